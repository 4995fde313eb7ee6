"""The 104 deployment strategies of Terenyk and Kharchenko, under our names and their Ukrainian codes."""

import itertools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import astuple, dataclass

from sparewing.config.mistakes import shown, suggest

FEATURES = {
    "interruption": {"forbidden": "ПН", "allowed": "ПП"},
    "maintenance": {"none": "БО", "regular": "ОР", "on-demand": "ОП"},
    "redundancy": {
        "none": "БР",
        "sets-in-shifts": "РЦ-ПР",
        "sets-on-demand": "РЦ-РП",
        "single-uavs": "РД-РП",
    },
    "obstacles": {"static": "СП", "moving": "ДП"},
    "delivery": {
        "from-start": "БМ-ПТ",
        "from-middle": "БМ-СТ",
        "one-carrier": "МО-ПТ",
        "two-carriers": "МД-СТ",
    },
}
"""Each feature's choices, with their codes."""

# Latin letters that look like those of the codes, and the separators that people type.
_ALIKE = str.maketrans("opcmt", "орсмт")
_SEPARATORS = re.compile(r"[\s_/\-‐‑‒–—−]+")


@dataclass(frozen=True, slots=True)
class Strategy:
    interruption: str
    maintenance: str
    redundancy: str
    obstacles: str
    delivery: str

    @property
    def name(self) -> str:
        return "/".join(astuple(self))

    @property
    def code(self) -> str:
        codes = (choices[getattr(self, feature)] for feature, choices in FEATURES.items())
        return "{}/{}/{}/{}-{}".format(*codes)

    @property
    def carriers(self) -> int:
        return {"one-carrier": 1, "two-carriers": 2}.get(self.delivery, 0)

    @property
    def from_middle(self) -> bool:
        return self.delivery in ("from-middle", "two-carriers")

    @property
    def whole_sets(self) -> bool:
        return self.redundancy in ("sets-in-shifts", "sets-on-demand")


def _possible(strategy: Strategy) -> bool:
    if strategy.redundancy == "none":
        return strategy.interruption == "allowed" and strategy.maintenance == "none"
    return strategy.interruption == "allowed" or strategy.maintenance == "none"


STRATEGIES = tuple(filter(_possible, itertools.starmap(Strategy, itertools.product(*FEATURES.values()))))


def _key(text: object) -> str:
    return _SEPARATORS.sub("", unicodedata.normalize("NFKC", str(text)).casefold()).translate(_ALIKE)


def parse_choice(feature: str, text: object) -> str:
    """The choice that a name or a code stands for. Raises `ValueError` for anything else."""
    choices = FEATURES[feature]
    for name, code in choices.items():
        if _key(text) in (_key(name), _key(code)):
            return name
    listed = ", ".join(f"{name} ({code})" for name, code in choices.items())
    raise ValueError(f"{shown(text)} is no choice of {feature}; write one of {listed}")


def parse_strategy(text: object) -> Strategy:
    """The strategy with this whole name or code. Raises `ValueError` for anything else."""
    for strategy in STRATEGIES:
        if _key(text) in (_key(strategy.name), _key(strategy.code)):
            return strategy
    raise ValueError(
        f"{shown(text)} is none of the 104 strategies; `sparewing plan strategy --list` has them"
    )


def select(words: Iterable[str], among: Iterable[Strategy] = STRATEGIES) -> list[Strategy]:
    """The strategies that match `words`: whole strategies, choices, codes, or `feature=choice`.

    Words about one feature are alternatives. Raises `ValueError` for an unknown or ambiguous word.
    """
    wanted: dict[str, set[str]] = {}
    for word in words:
        feature, choice = _read_word(word)
        wanted.setdefault(feature, set()).add(choice)
    return [each for each in among if all(getattr(each, key) in values for key, values in wanted.items())]


def _read_word(word: str) -> tuple[str, str]:
    if "/" in word:
        return "name", parse_strategy(word).name
    named, equals, choice = word.rpartition("=")
    if equals:
        if (feature := named.strip().casefold()) not in FEATURES:
            raise ValueError(f"there is no feature {shown(named)}; {suggest(named, FEATURES, 'features')}")
        return feature, parse_choice(feature, choice)
    found = [
        (feature, name)
        for feature, choices in FEATURES.items()
        for name, code in choices.items()
        if _key(word) in (_key(name), _key(code))
    ]
    if len(found) > 1:
        raise ValueError(f"{shown(word)} is ambiguous; write {' or '.join(map('='.join, found))}")
    if not found:
        known = dict.fromkeys(word for each in FEATURES.values() for word in (*each, *each.values()))
        raise ValueError(f"there is no choice {shown(word)}; {suggest(word, known, 'choices')}")
    return found[0]
