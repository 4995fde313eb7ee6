# From the root of the project: docker build -f deploy/Dockerfile -t sparewing .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/sparewing && /opt/sparewing/bin/pip install --no-cache-dir /source

FROM python:3.11-slim
RUN useradd --system --uid 10001 sparewing && install -d -o sparewing /var/lib/sparewing
COPY --from=build /opt/sparewing /opt/sparewing
# Kernels are compiled for the processor that runs them, so their cache is in the volume, not the image.
ENV PATH=/opt/sparewing/bin:$PATH \
    XDG_STATE_HOME=/var/lib \
    NUMBA_CACHE_DIR=/var/lib/sparewing/kernels
USER sparewing
VOLUME /var/lib/sparewing
EXPOSE 9464/tcp 14551/udp
HEALTHCHECK --interval=10s --start-period=3m \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/readyz', timeout=3)"]
ENTRYPOINT ["sparewing"]
CMD ["run", "/etc/sparewing/sparewing.toml"]
