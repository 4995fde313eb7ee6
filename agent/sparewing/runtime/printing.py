"""Printing that cannot hold up the event loop, however slow the terminal or the pipe."""

import contextlib
import logging
import queue
import threading
from collections.abc import Callable, Iterator
from typing import Generic, Self, TypeVar

T = TypeVar("T")

MAX_WAITING = 10_000
PATIENCE_S = 2.0


class BackgroundPrinter(Generic[T]):
    """Calls `write` from a thread of its own. In a full queue the oldest give way, so the last is kept.

    Once `write` fails, as on a closed pipe, `on_closed` is called from that thread, and it stops.
    """

    def __init__(self, write: Callable[[T], object], on_closed: Callable[[], object] = lambda: None) -> None:
        self.dropped = 0
        self._write = write
        self._on_closed = on_closed
        self._closed = False
        self._written = 0
        self._waiting: queue.SimpleQueue[tuple[T] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="sparewing-printer", daemon=True)

    def print(self, item: T) -> None:
        if self._closed:
            return
        if self._waiting.qsize() >= MAX_WAITING:
            with contextlib.suppress(queue.Empty):
                self._waiting.get_nowait()
                self.dropped += 1
        self._waiting.put((item,))

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Waits for the rest to be written, for as long as the reader takes any of it."""
        self._waiting.put(None)
        written = -1
        while self._thread.is_alive() and written != self._written:
            written = self._written
            self._thread.join(PATIENCE_S)

    def _work(self) -> None:
        try:
            while entry := self._waiting.get():
                self._write(entry[0])
                self._written += 1
        except OSError:
            self._closed = True
            self._on_closed()


class _Handler(logging.Handler):
    def __init__(self, printer: BackgroundPrinter[logging.LogRecord]) -> None:
        super().__init__()
        self._printer = printer

    def emit(self, record: logging.LogRecord) -> None:
        self._printer.print(record)


@contextlib.contextmanager
def background_logging() -> Iterator[None]:
    """Meanwhile, the root logger's handlers run in a thread."""
    root = logging.getLogger()
    handlers = root.handlers
    with BackgroundPrinter[logging.LogRecord](lambda record: [h.handle(record) for h in handlers]) as printer:
        root.handlers = [_Handler(printer)]
        try:
            yield
        finally:
            root.handlers = handlers
