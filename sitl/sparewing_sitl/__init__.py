"""Simulated fleets, scenarios and the ArduPilot SITL harness."""
