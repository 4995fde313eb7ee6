"""`sparewing init [LOG]`: print a commented configuration."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from sparewing.errors import InputError

if TYPE_CHECKING:
    from sparewing.config.starter import Seen


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs",
        metavar="LOG",
        nargs="*",
        type=Path,
        help="a .tlog (also .gz or .xz), or a folder of recordings",
    )
    parser.epilog = "Keep the result with: sparewing init flight.tlog > group.toml"


def run(args: argparse.Namespace) -> int:
    from sparewing.config.starter import starter

    print(starter(_survey(args.logs) if args.logs else None), end="")
    return 0


def _survey(logs: list[Path]) -> "list[Seen]":
    from sparewing.config.starter import Seen
    from sparewing.events import HealthEvent
    from sparewing.runtime.logs import Logs
    from sparewing.runtime.replay import Replay

    replay, flew = Replay(Logs(logs)), set()
    for events in replay.steps():
        flew |= {event.uav for event in events if isinstance(event, HealthEvent) and event.flying}
    if not (uavs := replay.core.snapshot().uavs):
        raise InputError(
            f"{', '.join(map(str, logs))}: no vehicle sent a heartbeat in it. Use a log made while one was"
            " connected, or leave the log out to get an example"
        )
    return [Seen(uav.id, uav.id in flew, uav.position) for uav in uavs]
