"""An MQTT broker on virtual time: filters, retained messages and wills. It delivers at once, in order."""

import functools
from collections import deque
from collections.abc import Sequence
from typing import Protocol

from paho.mqtt.client import topic_matches_sub

from sparewing.protocol import Will


class Client(Protocol):
    @property
    def subscriptions(self) -> Sequence[str]: ...

    @property
    def will(self) -> Will: ...

    def on_broker(self, connected: bool) -> None: ...

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None: ...


class Broker:
    def __init__(self) -> None:
        self.up = True
        self._clients: list[Client] = []
        self._retained: dict[str, bytes] = {}
        self._readers: dict[str, list[Client]] = {}
        self._queue: deque[tuple[Client, str, bytes, bool]] = deque()

    def join(self, client: Client) -> None:
        """The client connects now, and again whenever the broker comes back."""
        self._clients.append(client)
        self._readers.clear()
        if self.up:
            self._connect(client)

    def lose(self, client: Client) -> None:
        """The client has died."""
        self._clients.remove(client)
        self._readers.clear()
        self._queue = deque(entry for entry in self._queue if entry[0] is not client)
        self.publish(*client.will)

    def set_up(self, up: bool) -> None:
        """A broker that comes back has forgotten its retained messages."""
        if up == self.up:
            return
        self.up = up
        self._retained.clear()
        self._queue.clear()
        for client in self._clients:
            client.on_broker(up)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        if not self.up:
            return
        if retain:
            self._retained[topic] = payload
        if topic not in self._readers:
            self._readers[topic] = [client for client in self._clients if _reads(client, topic)]
        self._queue.extend((client, topic, payload, False) for client in self._readers[topic])

    def deliver(self) -> None:
        """Hand out every message, and those that they bring about."""
        while self._queue:
            client, topic, payload, retained = self._queue.popleft()
            client.on_message(topic, payload, retained)

    def _connect(self, client: Client) -> None:
        stored = [(topic, payload) for topic, payload in self._retained.items() if payload]
        self._queue.extend(
            (client, topic, payload, True) for topic, payload in stored if _reads(client, topic)
        )
        client.on_broker(True)


def _reads(client: Client, topic: str) -> bool:
    return any(_matches(pattern, topic) for pattern in client.subscriptions)


_matches = functools.lru_cache(maxsize=65_536)(topic_matches_sub)
