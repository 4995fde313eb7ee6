"""Finds the user's own ArduCopter SITL."""

import os
import re
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from sparewing.errors import InputError

BINARY_VARIABLE = "SPAREWING_ARDUCOPTER"
DEFAULTS_VARIABLE = "SPAREWING_COPTER_PARM"
DEFAULTS_PLACES = ("copter.parm", "Tools/autotest/default_params/copter.parm")


class Installation(NamedTuple):
    binary: Path
    defaults: dict[str, str]
    """The parameters in its `copter.parm`, without which it cannot arm."""


def find_installation() -> Installation:
    """Raises `InputError`."""
    if sys.platform != "linux":
        raise InputError("the ArduPilot back end needs Linux, whose network namespaces keep SITL to itself")
    given = os.environ.get(BINARY_VARIABLE)
    if not given:
        raise InputError(f"set {BINARY_VARIABLE} to your ArduCopter SITL binary; Sparewing brings none")
    found = shutil.which(os.path.expanduser(given))
    if not found:
        raise InputError(f"{BINARY_VARIABLE}: {given} is not a program that can be run")
    binary = Path(found).resolve()
    path = _find_defaults(binary)
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{DEFAULTS_VARIABLE}: cannot read {path}: {error.strerror}") from None
    defaults = dict(re.findall(r"^[ \t]*([A-Z]\w*)[ \t,=]+(-?[\d.][^\s#,]*)", text, re.MULTILINE))
    if not defaults:
        raise InputError(f"{path} holds no parameters; set {DEFAULTS_VARIABLE} to ArduPilot's copter.parm")
    return Installation(binary, defaults)


def _find_defaults(binary: Path) -> Path:
    if given := os.environ.get(DEFAULTS_VARIABLE):
        return Path(given).expanduser()
    beside, in_tree = DEFAULTS_PLACES
    for path in (binary.parent / beside, *(folder / in_tree for folder in binary.parents)):
        if path.is_file():
            return path
    raise InputError(
        f"found no copter.parm beside {binary} or in a source tree around it;"
        f" set {DEFAULTS_VARIABLE} to ArduPilot's {in_tree}"
    )
