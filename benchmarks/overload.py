"""Ten times the load: the agent must stay up and bounded, say so, and lose no UAV over it."""

import tempfile
import time
from pathlib import Path

from benchmarks.load import Load, configuration, free_ports, watched_agent
from benchmarks.measure import resident_mb, row
from tests.support.mosquitto import Mosquitto

SECONDS = 60.0


def main() -> None:
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        ports, memory, slowest = free_ports(), [], 0.0
        text = configuration(ports, broker.url, folder)
        with watched_agent(text, folder) as agent, Load(text, ports, SECONDS, times=10).running() as results:
            while not results.poll(0.5):
                memory.append(resident_mb(agent.process.pid))
                start = time.monotonic()
                assert agent.request("/healthz")[0] == 200
                slowest = max(slowest, time.monotonic() - start)
            sent, _ = results.recv()
            heard, dropped = (agent.metric(f"sparewing_frames{kind}_total") for kind in ("", "_dropped"))
            lost = [event for event in agent.seen("health") if event["state"] in ("silent", "failed")]
            commands, alarms = agent.seen("command"), agent.seen("alarm", key="overload", active=True)
    first, second = max(memory[: len(memory) // 2]), max(memory[len(memory) // 2 :])
    row(f"sent, for {SECONDS:.0f} s", f"{sent / SECONDS:,.0f} frames/s")
    row("taken", f"{heard / SECONDS:,.0f} frames/s")
    row(
        "reported as dropped", f"{dropped / SECONDS:,.0f} frames/s", "with an alarm", bool(dropped and alarms)
    )
    row("peak memory in each half", f"{first:.0f} and {second:.0f} MB", "bounded", second < 1.05 * first)
    row("slowest /healthz", f"{slowest * 1000:.0f} ms")
    row(
        "UAVs taken for lost, and commands",
        f"{len(lost)} and {len(commands)}",
        "none",
        not (lost or commands),
    )


if __name__ == "__main__":
    main()
