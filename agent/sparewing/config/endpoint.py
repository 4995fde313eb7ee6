"""Where a link leads, read from a URL as pymavlink writes it."""

import re
from dataclasses import dataclass
from typing import Literal

Scheme = Literal["udpin", "udpout", "tcp", "tcpin"]

SCHEMES: dict[str, Scheme] = {
    "udpin": "udpin",
    "udp": "udpin",
    "udpout": "udpout",
    "tcp": "tcp",
    "tcpin": "tcpin",
}
DEFAULT_BAUD = 115_200
"""The same as pymavlink's."""
MAX_BAUD = 12_000_000
FORMS = (
    "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT, tcpin:HOST:PORT, "
    'or a serial device with its baud rate, such as "/dev/ttyUSB0,57600" or "COM3,57600"'
)


@dataclass(frozen=True)
class Socket:
    scheme: Scheme
    host: str
    port: int

    @property
    def listens(self) -> bool:
        return self.scheme in ("udpin", "tcpin")


@dataclass(frozen=True)
class Device:
    path: str
    baud: int


def parse_link(url: str) -> Socket | Device:
    """Raises `ValueError` with the mend."""
    word, colon, rest = url.strip().partition(":")
    if colon and (scheme := SCHEMES.get(word.lower())):
        socket = Socket(scheme, *parse_address(rest.removeprefix("//")))
        if socket.port == 0 and not socket.listens:
            raise ValueError(f"{scheme}: needs the other side's port, from 1 to 65535")
        return socket
    # The names under /dev/serial/by-path hold colons, so only digits at the very end are a baud rate.
    device = re.fullmatch(
        r"(?:serial:)?((?:/|\\\\\.\\|COM[0-9]).*?)(?:\s*[,:]\s*([0-9]{1,9}))?", url.strip(), re.IGNORECASE
    )
    if not device or "," in device[1] or "\0" in device[1]:
        raise ValueError(f"{url!r} is not a link; write {FORMS}")
    if device[1].lower().endswith((".tlog", ".tlog.gz", ".tlog.xz")):
        raise ValueError("a log is not a link; read it with `sparewing replay`")
    baud = int(device[2] or DEFAULT_BAUD)
    if not 0 < baud <= MAX_BAUD:
        raise ValueError(f"{baud} is not a baud rate; telemetry radios mostly use 57600")
    return Device(device[1], baud)


def parse_address(text: str) -> tuple[str, int]:
    """`HOST:PORT`, with an IPv6 host in brackets. Raises `ValueError` with the mend."""
    found = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+(?:%\w+)?)\]|([\w.-]+)):([0-9]{1,9})", text.strip())
    if not found:
        raise ValueError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:14551 (0.0.0.0 is every interface)")
    host, port = found[1] or found[2], int(found[3])
    if port > 65535:
        raise ValueError(f"port {port} is above 65535")
    try:
        host.encode("idna")
    except UnicodeError:
        raise ValueError(f"{host!r} is not a host name") from None
    return host, port


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
