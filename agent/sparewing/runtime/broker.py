"""The broker that a single station runs when none is configured."""

import asyncio
import contextlib
import hmac
import ipaddress
import logging
import socket
from typing import Any, Self

from amqtt.broker import Broker

from sparewing.config.endpoint import join_address
from sparewing.errors import InputError
from sparewing.runtime.loop import cancel
from sparewing.runtime.sockets import listen

MAX_CLIENTS = 500
STOP_TIMEOUT_S = 2.0

log = logging.getLogger(__name__)


class _Broker(Broker):  # type: ignore[misc]
    def __init__(self, login: tuple[str, str] | None) -> None:
        # We accept the connections ourselves, which gives us the real port and a plain error.
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        self._login = login

    async def _authenticate(self, session: Any, _: object) -> bool:
        # amqtt queues without limit for a client that is away, unless it is anonymous.
        session.is_anonymous = True
        if self._login is None:
            return True
        given = "\0".join((session.username or "", session.password or ""))
        return hmac.compare_digest(given.encode(), "\0".join(self._login).encode())

    async def _publish_retained_messages_for_subscription(
        self, wanted: tuple[str, int], session: Any
    ) -> None:
        # amqtt would greet each new client with what is retained for everyone else's subscriptions.
        if any(other is session for other, _ in self._subscriptions.get(wanted[0], ())):
            await super()._publish_retained_messages_for_subscription(wanted, session)


class EmbeddedBroker:
    """MQTT 3.1.1 without TLS. With a `login` (user name and password), every client must give it."""

    def __init__(self, host: str, port: int, login: tuple[str, str] | None = None) -> None:
        self._address = host, port
        self._login = login
        self._clients: dict[asyncio.Task[Any] | None, asyncio.StreamWriter] = {}
        self.url = ""
        """Where a client on this computer finds it."""

    async def __aenter__(self) -> Self:
        sock = listen(
            *self._address,
            socket.SOCK_STREAM,
            purpose="the embedded broker",
            mend="If a broker runs there, name it in [mqtt] url; otherwise change [mqtt] listen.",
        )
        host, port = sock.getsockname()[:2]
        address = ipaddress.ip_address(host)
        if not address.is_loopback and self._login is None:
            sock.close()
            raise InputError(
                f"mqtt.listen: anyone who can reach {join_address(host, port)} could launch a UAV; "
                "set [mqtt] username and password, or listen on 127.0.0.1"
            )
        if address.is_unspecified:
            host = "127.0.0.1" if address.version == 4 else "::1"
        self.url = f"mqtt://{join_address(host, port)}"
        for library in ("amqtt", "transitions"):
            # They log a traceback for each client that drops out, and whole packets at lower levels.
            logging.getLogger(library).setLevel(logging.CRITICAL)
        self._broker = _Broker(self._login)
        await self._broker.start()
        self._server = await asyncio.start_server(self._serve, sock=sock)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        for writer in self._clients.values():
            writer.close()
        if tasks := [task for task in self._clients if task]:
            await asyncio.wait(tasks, timeout=STOP_TIMEOUT_S)
            await cancel(*tasks)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._broker.shutdown(), STOP_TIMEOUT_S)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.current_task()
        self._clients[task] = writer
        try:
            if len(self._clients) <= MAX_CLIENTS:
                writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                await self._broker.stream_connected(reader, writer, "default")
        except (Exception, asyncio.CancelledError):
            # amqtt raises all kinds of errors for bytes that are not MQTT. They end only that client.
            log.debug("A client of the embedded broker failed.", exc_info=True)
        finally:
            del self._clients[task]
            writer.close()
