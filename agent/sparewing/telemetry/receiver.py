"""One link's bytes become frames: a buffer for each sender, and signatures where the link has a key."""

from collections.abc import Hashable, Sequence

import numpy as np

from sparewing.telemetry import signing
from sparewing.telemetry.dialect import MESSAGES, RADIO, UNKNOWN
from sparewing.telemetry.frames import FRAME, SHORTEST, Frames
from sparewing.telemetry.packed import Packed, senders_of
from sparewing.telemetry.stream import TAIL_BYTES, scan_pieces

MAX_SENDERS = 1024
"""For each link. Beyond it the sender known longest gives up its buffer, and at worst one frame."""


class Receiver:
    def __init__(
        self,
        link: int,
        networks: tuple[str | None, ...],
        key: bytes | None = None,
        streams: signing.Streams | None = None,
    ) -> None:
        """Links of one network share `streams`, so that a frame from one cannot be replayed on another."""
        self._link = link
        self._networks = networks
        self._key = key
        self._streams = {} if streams is None else streams
        self._slots: dict[Hashable, int] = {}
        self._next_slot = 0
        self.senders: list[Hashable] = []
        """By the `sender` of a frame."""
        self._tails = np.empty((MAX_SENDERS, TAIL_BYTES), np.uint8)
        self._tail_sizes = np.zeros(MAX_SENDERS, np.int64)
        self._systems = np.zeros(256, bool)
        self.refused_frames = 0

    def receive(
        self, pieces: Sequence[tuple[bytes, Hashable]], now: float, unix_time: float = 0.0
    ) -> tuple[Frames, list[int]]:
        """The frames in `pieces`, and the system id of each one that was refused as forged."""
        if isinstance(pieces, Packed):
            joined, stride, sizes = pieces.data, pieces.stride, pieces.sizes
        else:
            joined, stride, sizes = (
                b"".join([data for data, _ in pieces]),
                0,
                [len(data) for data, _ in pieces],
            )
        senders = senders_of(pieces)
        try:
            slots = list(map(self._slots.__getitem__, senders))
        except KeyError:
            slots = [self._slot(sender) for sender in senders]
        room = len(joined) + TAIL_BYTES * (min(len(slots), len(self.senders)) + 1)
        data, table = np.empty(room, np.uint8), np.empty(room // SHORTEST + 2, FRAME)
        count, bad_bytes = scan_pieces(
            np.frombuffer(joined, np.uint8), stride, np.array(sizes, np.int64), np.array(slots, np.int64),
            self._tails, self._tail_sizes, MESSAGES, self._systems, data, table, self._link, float(now),
        )  # fmt: skip
        data.flags.writeable = False
        frames = Frames(data, table[:count], self._networks, bad_bytes)
        return (frames, []) if self._key is None else self._check_signatures(frames, self._key, unix_time)

    def _check_signatures(self, frames: Frames, key: bytes, unix_time: float) -> tuple[Frames, list[int]]:
        """A second radio repeats frames too, so a repeat is refused but is no forgery.

        Radios cannot sign their own status, and an untestable frame may be noise: both go without blame.
        """
        data, table = frames.data.tobytes(), frames.table
        passed, forged = [], []
        columns = (table[name].tolist() for name in ("start", "size", "system", "kind"))
        for row, (start, size, system, kind) in enumerate(zip(*columns, strict=True)):
            frame = data[start : start + size]
            if not signing.is_signed(frame, key):
                if kind not in (RADIO, UNKNOWN):
                    forged.append(system)
            elif signing.take_once(frame, self._streams, unix_time):
                passed.append(row)
            else:
                self.refused_frames += 1
        self.refused_frames += len(forged)
        return frames._replace(table=table[passed]), forged

    def _slot(self, sender: Hashable) -> int:
        if sender not in self._slots:
            slot, self._next_slot = self._next_slot, (self._next_slot + 1) % MAX_SENDERS
            if slot < len(self.senders):
                del self._slots[self.senders[slot]]
                self.senders[slot] = sender
            else:
                self.senders.append(sender)
            self._slots[sender], self._tail_sizes[slot] = slot, 0
        return self._slots[sender]
