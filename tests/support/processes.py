"""`sparewing` as a process of its own."""

import json
import re
import signal
import socket
import subprocess
import sys
import threading
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from tests.support.waiting import wait_for

__all__ = ["Sparewing", "free_port", "wait_for"]

COLD_START_S = 240
"""The first process of a test run may have to compile the kernels."""


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(socket.AF_INET, kind) as sock:
        sock.bind(("127.0.0.1", 0))
        return sock.getsockname()[1]


class Sparewing:
    """Starts at once. Leaving its `with` block kills it if it still runs."""

    def __init__(
        self, *words, env=None, start=("-m", "sparewing"), stdout=subprocess.PIPE, python=sys.executable
    ):
        self.process = subprocess.Popen(
            [python, *start, *map(str, words)],
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            env=env,
        )
        self.lines, self._errors = [], []
        self._readers = [
            threading.Thread(target=_collect, args=pair, daemon=True)
            for pair in ((self.process.stderr, self._errors), (self.process.stdout, self.lines))
            if pair[0]
        ]
        for reader in self._readers:
            reader.start()

    @property
    def events(self):
        """What it has printed so far, given `--json`."""
        return [json.loads(line) for line in list(self.lines)]

    def seen(self, event, **values):
        """The events of one kind that have these values."""
        return [found for found in self.events if found.items() >= {"event": event, **values}.items()]

    @property
    def stderr(self):
        return "".join(self._errors)

    def said(self, pattern):
        """Wait for `pattern` on standard error, and return its first group."""

        def found():
            ended = not self._readers[0].is_alive()
            match = re.search(pattern, self.stderr)
            assert match or not ended, f"it ended without saying {pattern!r}:\n{self.stderr}"
            return match

        return wait_for(found, COLD_START_S)[1]

    @property
    def http_url(self):
        return self.said(r"Console: (http://[^/\s]+)")

    @property
    def link_address(self):
        """Of the first link that listens."""
        return "127.0.0.1", int(self.said(r"Telemetry: \w+:\S+:(\d+)"))

    def request(self, path, body=None, token=None):
        """The status and the text of its answer. With a body it is a POST."""
        headers = {"Content-Type": "application/json"} | (
            {"Authorization": f"Bearer {token}"} if token else {}
        )
        data = None if body is None else json.dumps(body).encode()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(
                urllib.request.Request(self.http_url + path, data, headers), timeout=30
            ) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    @property
    def state(self):
        return json.loads(self.request("/api/v1/state")[1])

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.request("/metrics")[1])
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        assert samples, f"there is no metric {name}"
        return sum(sample.value for sample in samples if sample.labels.items() >= labels.items())

    def wait_ready(self):
        wait_for(lambda: self.request("/readyz")[0] == 200)
        return self

    def wait(self, timeout=COLD_START_S):
        """Its exit status, once all its output has been read."""
        status = self.process.wait(timeout)
        for reader in self._readers:
            reader.join()
        return status

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.wait(30)

    def kill(self):
        self.process.kill()
        self.wait()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(*self.lines[-60:], self.stderr, sep="")


def _collect(stream, lines):
    with stream:
        for line in stream:
            lines.append(line)
