"""`sparewing demo`: a simulated group, its depots, a broker and the agent, on loopback."""

import argparse

from sparewing.cli.flags import duration, speed
from sparewing.errors import InputError

MAX_SPEED = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--duration", type=duration, default=120.0, metavar="TIME", help="of simulated time (default: 2min)")
    add("--speed", type=speed, default=1.0, metavar="N", help="times real time (default: 1)")
    add("--json", action="store_true", help="print each event as a line of JSON")


def run(args: argparse.Namespace) -> int:
    if args.speed > MAX_SPEED:
        raise InputError(
            f"--speed: real sockets keep up to {MAX_SPEED} at most; `sparewing simulate` goes faster"
        )

    from sparewing_sitl.demo import run_demo

    run_demo(args.duration, args.speed, json=args.json)
    return 0
