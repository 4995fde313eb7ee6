"""From telemetry to each UAV's state, battery forecast and failure rate."""
