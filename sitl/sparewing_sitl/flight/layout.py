"""Turns `messages.FIELDS` into the encoder's tables. Ids, offsets and checksum seeds are pymavlink's."""

import functools
import math
import re
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from sparewing_sitl.flight.messages import FIELDS, Source

MESSAGE = np.dtype(
    [("id", "i8"), ("seed", "i8"), ("length", "i8"), ("every_ticks", "i8"), ("first", "i8"), ("last", "i8")]
)
"""`first` and `last` bound the message's rows in the table of fields."""
FIELD = np.dtype([("offset", "i8"), ("size", "i8"), ("is_float", "i8"), ("signal", "i8"), ("factor", "f8")])
LONGEST_PAYLOAD = 255


def _signal_of(source: Source) -> tuple[str, float] | None:
    return (source, 1.0) if isinstance(source, str) else source if isinstance(source, tuple) else None


_NAMES = {found[0] for fields in FIELDS.values() for found in map(_signal_of, fields.values()) if found}
SIGNALS = {name: index for index, name in enumerate(sorted(_NAMES))}


class Layout(NamedTuple):
    tick_s: float
    """Every message goes at a whole multiple of this."""
    messages: NDArray[Any]
    fields: NDArray[Any]
    constants: NDArray[np.uint8]
    """Each message's payload, with its constants filled in."""


@functools.cache
def layout(streams: tuple[tuple[str, float], ...]) -> Layout:
    """The tables for these messages at these rates a second."""
    if unknown := [name for name, rate in streams if name not in FIELDS or not 0 < rate <= 1000]:
        raise ValueError(f"cannot send {', '.join(unknown)}: give 0 to 1000 a second of {', '.join(FIELDS)}")
    periods_ms = [round(1000 / rate) for _, rate in streams]
    tick_ms = math.gcd(*periods_ms)
    constants = np.zeros((len(streams), LONGEST_PAYLOAD), np.uint8)
    messages: list[tuple[int, ...]] = []
    fields: list[tuple[float, ...]] = []
    for (name, _), period_ms, payload in zip(streams, periods_ms, constants, strict=True):
        message = getattr(mavlink, f"MAVLink_{name.lower()}_message")
        places = dict(_places(message))
        first = len(fields)
        for field, source in FIELDS[name].items():
            offset, code = places[field.removesuffix("[0]")]
            if signal := _signal_of(source):
                fields.append((offset, struct.calcsize(code), code == "f", SIGNALS[signal[0]], signal[1]))
            else:
                values = source if isinstance(source, list) else [source]
                struct.pack_into(f"<{len(values)}{code}", payload.data, offset, *values)
        every = period_ms // tick_ms
        messages.append((message.id, message.crc_extra, message.unpacker.size, every, first, len(fields)))
    return Layout(tick_ms / 1000, np.array(messages, MESSAGE), np.array(fields, FIELD), constants)


def _places(message: Any) -> Iterator[tuple[str, tuple[int, str]]]:
    """Each field's offset in the payload, and the `struct` code of its elements."""
    offset = 0
    codes = re.findall(r"(\d*)([a-zA-Z])", message.unpacker.format)
    for name, (count, code) in zip(message.ordered_fieldnames, codes, strict=True):
        yield name, (offset, code)
        offset += struct.calcsize(f"<{count}{code}")
