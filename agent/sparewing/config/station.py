"""What a station connects to, listens on and keeps."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from sparewing.config.base import Many, Name, RelativePath, Table
from sparewing.config.endpoint import parse_address, parse_link
from sparewing.config.secrets import Secret
from sparewing.config.units import Bytes, PerHour, Seconds

MAX_LINKS = 1000


def _address(address: str) -> str:
    parse_address(address)
    return address.strip()


def _link_url(url: str) -> str:
    parse_link(url)
    return url.strip()


def _broker_url(url: str) -> str:
    if "@" in url:
        raise ValueError("must not hold credentials; give them as username and password")
    try:
        parts = urlsplit(url.strip())
        if parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0:
            return parts.geturl()
    except ValueError:
        pass
    raise ValueError('must be "mqtt://HOST:PORT" or, for TLS, "mqtts://HOST:PORT"')


class LinkConfig(Table):
    url: Annotated[str, AfterValidator(_link_url)]
    network: Name | None = None
    request_streams: bool = False
    signing_key: Secret | None = None


class MqttConfig(Table):
    url: Annotated[str, AfterValidator(_broker_url)] | None = None
    """Without it the agent runs a broker of its own."""
    listen: Annotated[str, AfterValidator(_address)] = "127.0.0.1:1883"
    """Where that broker listens."""
    username: str | None = None
    password: Secret | None = None
    ca_file: RelativePath | None = None
    cert_file: RelativePath | None = None
    key_file: RelativePath | None = None


class HttpConfig(Table):
    listen: Annotated[str, AfterValidator(_address)] = "127.0.0.1:9464"
    token: Secret | None = None
    hosts: Many[str] = ()
    """Further host names under which the console may act."""


class StorageConfig(Table):
    directory: RelativePath | None = None
    """None for the user's state folder."""
    retention: Seconds = Field(default=30 * 86_400.0, gt=0)
    max_size: Bytes = Field(default=2 * 10**9, gt=0)


class StationConfig(Table):
    """`links`, `mqtt`, `http` and `storage` replace the top-level ones."""

    failure_rate: PerHour = 1e-4
    links: Many[LinkConfig] | None = Field(default=None, max_length=MAX_LINKS)
    mqtt: MqttConfig | None = None
    http: HttpConfig | None = None
    storage: StorageConfig | None = None
