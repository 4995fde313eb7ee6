"""MAVLink messages to bytes and back, for the few vehicles of one depot."""

import time
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from sparewing.telemetry.signing import Packer, Streams, is_signed, take_once

__all__ = ["Codec", "Message", "mavlink"]

Message = Any
"""One of pymavlink's message objects."""

CHECKSUM_BYTES = 2
SIZE_KNOWN_BYTES = 3
"""A frame's marker, length and flags tell its size."""


class Codec:
    """Speaks as one component on one link. With a `key` it signs, and takes only signed frames, once.

    Links of one network share `streams`, so that a frame from one cannot be replayed on another.
    """

    def __init__(
        self, system: int, component: int, key: bytes | None = None, streams: Streams | None = None
    ) -> None:
        self._key = key
        self._streams = {} if streams is None else streams
        self._reader = mavlink.MAVLink(None)
        self._packer = Packer(mavlink.MAVLink(None, system, component), key)

    def encode(self, message: Message) -> bytes:
        return self._packer.pack(message, time.time())

    def decode(self, buffer: bytearray) -> list[Message]:
        """Take the whole frames out of `buffer`. Noise costs only its own bytes."""
        messages, at = [], 0
        while at + SIZE_KNOWN_BYTES <= len(buffer):
            size = _frame_size(*buffer[at : at + SIZE_KNOWN_BYTES])
            if at + size > len(buffer):
                break
            frame = buffer[at : at + size]
            message = self._message(frame) if frame else None
            at += size if message else 1
            if message and self._is_genuine(bytes(frame)):
                messages.append(message)
        del buffer[:at]
        return messages

    def _message(self, frame: bytearray) -> Message | None:
        try:
            message = self._reader.decode(frame)
        except mavlink.MAVError:
            return None
        return None if isinstance(message, mavlink.MAVLink_unknown) else message

    def _is_genuine(self, frame: bytes) -> bool:
        if self._key is None:
            return True
        return is_signed(frame, self._key) and take_once(frame, self._streams, time.time())


def _frame_size(marker: int, length: int, flags: int) -> int:
    """0 if no frame starts so."""
    if marker == mavlink.PROTOCOL_MARKER_V1:
        return int(mavlink.HEADER_LEN_V1 + length + CHECKSUM_BYTES)
    if marker == mavlink.PROTOCOL_MARKER_V2 and flags in (0, mavlink.MAVLINK_IFLAG_SIGNED):
        signature = mavlink.MAVLINK_SIGNATURE_BLOCK_LEN if flags else 0
        return int(mavlink.HEADER_LEN_V2 + length + CHECKSUM_BYTES + signature)
    return 0
