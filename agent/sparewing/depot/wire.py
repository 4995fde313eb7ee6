"""MAVLink messages to bytes and back, for the few vehicles of one depot."""

import hashlib
import hmac
import time
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

__all__ = ["Codec", "Message", "mavlink"]

Message = Any
"""One of pymavlink's message objects."""

SIGNING_EPOCH_UNIX = 1_420_070_400
TICKS_PER_SECOND = 100_000
NEW_STREAM_AGE_S = 60


def _signing_time() -> int:
    return int((time.time() - SIGNING_EPOCH_UNIX) * TICKS_PER_SECOND)


class Codec:
    """Speaks as one component on one link. With a `key` it signs, and takes only signed frames, once."""

    def __init__(self, system: int, component: int, key: bytes | None = None) -> None:
        self._key = key
        self._streams: dict[tuple[int, int, int], int] = {}
        # pymavlink's own check lets a forged frame move a stream's timestamp on, so it gets no key to read.
        self._reader = mavlink.MAVLink(None)
        self._writer = mavlink.MAVLink(None, system, component)
        self._writer.signing.secret_key = key
        self._writer.signing.sign_outgoing = key is not None

    def encode(self, message: Message) -> bytes:
        writer = self._writer
        writer.signing.timestamp = max(writer.signing.timestamp, _signing_time())
        frame: bytes = message.pack(writer)
        writer.seq = (writer.seq + 1) % 256
        return frame

    def decode(self, buffer: bytearray) -> list[Message]:
        """Take the whole frames out of `buffer`. Noise costs only its own bytes."""
        messages, at = [], 0
        while at + 3 <= len(buffer):
            if buffer[at] == mavlink.PROTOCOL_MARKER_V2 and buffer[at + 2] <= mavlink.MAVLINK_IFLAG_SIGNED:
                size = 12 + buffer[at + 1] + buffer[at + 2] * mavlink.MAVLINK_SIGNATURE_BLOCK_LEN
            elif buffer[at] == mavlink.PROTOCOL_MARKER_V1:
                size = 8 + buffer[at + 1]
            else:
                at += 1
                continue
            if at + size > len(buffer):
                break
            message = self._message(buffer[at : at + size])
            at += size if message else 1
            if message and self._is_genuine(message):
                messages.append(message)
        del buffer[:at]
        return messages

    def _message(self, frame: bytearray) -> Message | None:
        try:
            message = self._reader.decode(frame)
        except mavlink.MAVError:
            return None
        return None if isinstance(message, mavlink.MAVLink_unknown) else message

    def _is_genuine(self, message: Message) -> bool:
        if self._key is None:
            return True
        frame = bytes(message.get_msgbuf())
        if frame[0] != mavlink.PROTOCOL_MARKER_V2 or not frame[2] & mavlink.MAVLINK_IFLAG_SIGNED:
            return False
        if not hmac.compare_digest(hashlib.sha256(self._key + frame[:-6]).digest()[:6], frame[-6:]):
            return False
        stream = (message.get_srcSystem(), message.get_srcComponent(), frame[-13])
        stamp = int.from_bytes(frame[-12:-6], "little")
        if stamp <= self._streams.get(stream, _signing_time() - NEW_STREAM_AGE_S * TICKS_PER_SECOND):
            return False
        self._streams[stream] = stamp
        return True
