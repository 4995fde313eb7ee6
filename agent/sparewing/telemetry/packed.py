"""A batch of datagrams in one piece of memory."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class Packed(Sequence[tuple[bytes, Hashable]]):
    """Reads as (data, sender) pairs, but a receiver takes it without making an object for each."""

    data: bytes
    stride: int
    """The distance from the start of one datagram to that of the next."""
    sizes: Sequence[int]
    senders: Sequence[Hashable]

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, index: Any) -> Any:
        numbers = range(len(self.sizes))[index]
        if isinstance(numbers, range):
            return [self[number] for number in numbers]
        start = numbers * self.stride
        return self.data[start : start + self.sizes[numbers]], self.senders[numbers]


def senders_of(pieces: Sequence[tuple[bytes, Hashable]]) -> Sequence[Hashable]:
    return pieces.senders if isinstance(pieces, Packed) else [sender for _, sender in pieces]
