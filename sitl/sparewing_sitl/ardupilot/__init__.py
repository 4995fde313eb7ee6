"""The back end that flies a scenario on real ArduCopter SITL instances."""

from sparewing_sitl.ardupilot.mission import fly

__all__ = ["fly"]
