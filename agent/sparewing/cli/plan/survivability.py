"""`sparewing plan survivability`."""

import argparse
from dataclasses import asdict
from typing import Any

from sparewing.cli.plan.answer import Answer, Chart, Series, chance, spaced
from sparewing.cli.plan.flags import Flag

SUMMARY = "the survivability index of a fleet in a hazard, and what reaches a target"
FLAGS = (
    Flag("size", "count", "UAVs in the fleet", required=True),
    Flag("exposed", "count", "UAVs that meet the hazard (default all)"),
    Flag("resistance", "probability", "the chance that a UAV withstands it", required=True),
    Flag("hours", "hours", "how long the fleet works", required=True),
    Flag("recovery", "rate", "UAVs that the crews restore an hour", 0.0),
    Flag("damage_percent", "percent", "the part of the fleet that the task can lose", required=True),
    Flag("target", "probability", "the index to reach", 0.9),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    return


def answer(args: argparse.Namespace) -> Answer:
    from sparewing.planning.survivability import analyse_survivability

    inputs = {flag.name: getattr(args, flag.name) for flag in FLAGS}
    inputs["exposed"] = args.size if args.exposed is None else args.exposed
    plan = analyse_survivability(**inputs)
    figures = inputs | asdict(plan)
    conclusion = f"The index is {chance(plan.index)}, " + (
        f"which meets the target of {plan.target}."
        if plan.index >= plan.target
        else f"and reaches {plan.target} with a recovery of {plan.least_recovery:g} UAVs an hour"
        f" or a resistance of {plan.least_resistance:g}."
    )
    cases: dict[str, dict[str, Any]] = {
        "as given": {},
        "least recovery": {"recovery": plan.least_recovery},
        "least resistance": {"resistance": plan.least_resistance},
    }
    table = []
    for case, change in cases.items():
        changed = inputs | change
        result = analyse_survivability(**changed)
        table.append(
            {"case": case, "recovery /h": changed["recovery"], "resistance": changed["resistance"]}
            | {"UAVs left": result.left, "needed": result.needed, "index": chance(result.index)}
        )

    def chart(name: str, label: str, most: float) -> Chart:
        values = spaced(0, most, 201)
        varied: list[dict[str, Any]] = [inputs | {name: value} for value in values]
        indices = [analyse_survivability(**each).index for each in varied]
        series = [Series("index", values, indices), Series("as given", [inputs[name]], [plan.index], "star")]
        return Chart(f"Survivability by {name}", label, "index", series, {"target": plan.target})

    widest = 1.5 * max(args.recovery, plan.least_recovery) or 1 / args.hours
    return Answer(
        figures,
        [figures],
        {f"Survivability, with a target of {plan.target}": table},
        conclusion,
        lambda: [chart("recovery", "recovery (UAVs an hour)", widest), chart("resistance", "resistance", 1)],
        {
            "Survivability": {"index": plan.index},
            "UAVs at the end": {"left": plan.left, "needed": plan.needed},
            "To reach the target": {key: figures[key] for key in ("least_recovery", "least_resistance")},
        },
    )
