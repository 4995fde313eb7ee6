"""Reference cases, and `sparewing plan` run in this process."""

import contextlib
import io
import json
import shlex
from typing import NamedTuple

import pytest

from sparewing.cli.main import main
from tests.support.paths import REFERENCE


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def cases(name):
    return [json.loads(line) for line in (REFERENCE / f"{name}.jsonl").read_text().splitlines()]


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def sparewing(line, *more):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([*shlex.split(line), *map(str, more)])
    return Ran(status, out.getvalue(), err.getvalue())


def plan(line, *more):
    return sparewing(f"plan {line}", *more)


def plan_json(line, *more):
    ran = plan(line, *more, "--json")
    assert ran.status == 0, ran
    return json.loads(ran.out)


def as_flags(case, *outputs):
    return [f"--{key.replace('_', '-')}={value}" for key, value in case.items() if key not in outputs]
