"""The report's plots, as inline SVG on one time axis. They need neither matplotlib nor a script."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from xml.etree.ElementTree import Element

from sparewing.console.markup import clock, tag
from sparewing.console.trend import Point

WIDTH, LEFT, RIGHT, TOP, BOTTOM = 1000, 104, 24, 14, 26
LANE = 22
MOST_NINES = 9
MOST_LABEL_LETTERS = 14
TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400)
CONDITIONS = ("not heard", "on the ground", "not fit", "flying", "degraded", "silent", "failed")
"""What a lane shows, the worst last: a lane's values are places in this list."""
THICKNESS = {"on the ground": 2, "not fit": 4, "flying": 7, "degraded": 12}


class _Plot:
    def __init__(self, label: str, end: float, height: int) -> None:
        self.end = max(end, 1.0)
        self.height = height
        self.svg = tag(
            "svg.plot", viewBox=f"0 0 {WIDTH} {TOP + height + BOTTOM}", role="img", aria_label=label
        )
        days = 86_400 * math.ceil(self.end / 86_400 / 10)
        step = next((step for step in TIME_STEPS_S if self.end / step <= 10), days)
        for t in range(0, int(self.end) + 1, step):
            self.svg.append(tag("path.grid", d=f"M{self.x(t):.1f} {TOP}v{height}"))
            self.svg.append(tag("text.tick", clock(t), x=self.x(t), y=TOP + height + 17))

    def x(self, t: float) -> float:
        return LEFT + (WIDTH - LEFT - RIGHT) * t / self.end

    def y(self, share: float) -> float:
        return TOP + self.height * (1 - share)

    def level(self, share: float, label: str, kind: str = "grid") -> None:
        self.svg.append(tag(f"path.{kind}", d=f"M{LEFT} {self.y(share):.1f}H{WIDTH - RIGHT}"))
        self.svg.append(tag("text.level", label, x=LEFT - 8, y=self.y(share) + 4))

    def steps(self, kind: str, shares: Sequence[Point]) -> None:
        if shares:
            start = f"M{self.x(shares[0][0]):.1f} {self.y(shares[0][1]):.1f}"
            moves = "".join(f"H{self.x(t):.1f}V{self.y(share):.1f}" for t, share in shares[1:])
            self.svg.append(tag(f"path.series.{kind}", d=f"{start}{moves}H{WIDTH - RIGHT}"))


def _nines(unreliability: float) -> float:
    return -math.log10(max(unreliability, 10.0**-MOST_NINES))


def reliability(
    unreliability: Sequence[Point], required: float, launches: Iterable[float], end: float
) -> Element:
    """On a scale of nines, where the step from 0.9999 to 0.999 is as large as that from 0.99 to 0.9."""
    plot = _Plot("Reliability over time", end, 190)
    nines = [(t, _nines(value)) for t, value in unreliability]
    top = max(1, math.ceil(max([_nines(1 - required), *(value for _, value in nines)])))
    for level in range(top + 1):
        plot.level(level / top, f"0.{'9' * level}".removesuffix("."))
    plot.level(_nines(1 - required) / top, "", "required")
    plot.svg.extend(tag("path.launch", d=f"M{plot.x(t):.1f} {plot.y(0) - 9:.1f}l5 9h-10z") for t in launches)
    plot.steps("first", [(t, value / top) for t, value in nines])
    return plot.svg


def staffing(covered: Sequence[Point], reserves: Sequence[Point], posts: int, end: float) -> Element:
    plot = _Plot("Posts covered and reserves left over time", end, 130)
    top = int(max([1, posts, *(value for _, value in reserves)]))
    for level in range(top, -1, -math.ceil(top / 6)):
        plot.level(level / top, f"{level:,}")
    for kind, points in (("second", reserves), ("first", covered)):
        plot.steps(kind, [(t, value / top) for t, value in points])
    return plot.svg


def lanes(conditions: Mapping[str, Sequence[Point]], end: float) -> Element:
    """A row for each UAV. A condition has its own thickness and, where there is room, its name."""
    plot = _Plot("The state of each UAV over time", end, LANE * len(conditions))
    for row, (uav, points) in enumerate(conditions.items()):
        middle = TOP + LANE * (row + 0.5)
        label = uav if len(uav) <= MOST_LABEL_LETTERS else f"…{uav[1 - MOST_LABEL_LETTERS :]}"
        plot.svg.append(tag("text.level", label, x=LEFT - 8, y=middle + 4))
        plot.svg.extend(_spans(plot, uav, points, middle))
    return plot.svg


def lane_key() -> Element:
    key = tag("svg.plot", viewBox=f"0 0 {WIDTH} 20", aria_hidden="true")
    for place, word in enumerate(CONDITIONS[1:]):
        left = LEFT + 140 * place
        key.extend([_bar(word, left, 26, 10), tag("text", word, x=left + 33, y=14)])
    return key


def _bar(word: str, left: float, width: float, middle: float, *children: Element) -> Element:
    height = THICKNESS.get(word, 16)
    shape = f"rect.{word.replace(' ', '-')}"
    return tag(shape, *children, x=left, y=middle - height / 2, width=width, height=height, rx=2)


def _spans(plot: _Plot, uav: str, points: Sequence[Point], middle: float) -> Iterator[Element]:
    for (start, value), (stop, _) in pairwise([*points, (plot.end, 0)]):
        word = CONDITIONS[int(value)]
        if word == "not heard":
            continue
        left, width = plot.x(start), max(1.5, plot.x(stop) - plot.x(start))
        title = tag("title", f"UAV {uav}: {word} from {clock(start)} to {clock(stop)}")
        yield _bar(word, left, width, middle, title)
        if word in ("failed", "degraded") and width > 7 * len(word) + 10:
            yield tag("text.span", word, x=left + 6, y=middle + 4)
