"""`sparewing demo`: the real agent, broker and console around a simulated group."""

from sparewing_sitl.demo.show import run_demo

__all__ = ["run_demo"]
