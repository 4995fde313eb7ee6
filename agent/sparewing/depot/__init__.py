"""The depot's side of the protocol, and the reference depot that flies vehicles over MAVLink."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparewing.depot.service import Depot, Refused

__all__ = ["Depot", "Refused"]


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that `logbook` can be imported without asyncio and an MQTT client.
    if name in __all__:
        from sparewing.depot import service

        return getattr(service, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
