"""A value over time, in bounded memory."""

from bisect import bisect_right

Point = tuple[float, float]


class Trend:
    """A stepped series of at most `size` points, over the last `window_s` or, without one, over all time.

    Time is cut into slots, which widen as the series grows. A slot keeps its lowest, highest and last point,
    so a dip that lasted a moment is still there after a week.
    """

    def __init__(self, size: int, *, window_s: float | None = None) -> None:
        self._size = size
        self._window_s = window_s
        self._points: list[Point] = []

    def add(self, t: float, value: float) -> None:
        points = self._points
        if points and points[-1][0] == t:
            points.pop()
        if points and points[-1][1] == value:
            return
        points.append((t, value))
        if len(points) > self._size:
            self._thin()

    def points(self) -> list[Point]:
        """(time, value) pairs. Each value holds until the next."""
        return list(self._points)

    def _thin(self) -> None:
        points, end = self._points, self._points[-1][0]
        if self._window_s is not None:
            # The last point before the window gives the value at its start.
            del points[: max(0, bisect_right(points, (end - self._window_s,)) - 1)]
        start = points[0][0] if self._window_s is None else max(points[0][0], end - self._window_s)
        width = (end - start) / (self._size // 4) or 1.0
        slots: dict[float, list[Point]] = {}
        for point in points[1:]:
            slots.setdefault((point[0] - start) // width, []).append(point)
        self._points = points[:1]
        for slot in slots.values():
            self._points += sorted({min(slot, key=_value), max(slot, key=_value), slot[-1]})


def _value(point: Point) -> float:
    return point[1]
