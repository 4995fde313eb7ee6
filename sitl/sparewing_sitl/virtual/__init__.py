"""The built-in back end: real cores and simulated vehicles, depots and broker, on virtual time."""

from sparewing_sitl.virtual.mission import Mission, fly

__all__ = ["Mission", "fly"]
