"""MAVLink 2 signatures: a frame counts only if the key signed it, and only once.

Depots use this too, so importing it must not load Numba.
"""

import hashlib
import hmac
from typing import Any

EPOCH_UNIX = 1_420_070_400
TICKS_PER_SECOND = 100_000
NEW_STREAM_AGE_S = 60
"""The protocol's limit on how old the first frame of a stream may be."""

# A signed frame's fields, counted from its start or from its end.
_MAGIC, _FLAGS, _SYSTEM, _COMPONENT = 0, 2, 5, 6
_LINK_ID, _TIMESTAMP, _DIGEST = -13, -12, -6
_MAGIC_V2, _FLAG_SIGNED = 0xFD, 1

Streams = dict[tuple[int, int, int], int]
"""The latest timestamp by system, component and the signer's link id."""


def signing_time(unix_time: float) -> int:
    return max(0, int((unix_time - EPOCH_UNIX) * TICKS_PER_SECOND))


class Packer:
    """Numbers the frames of `sender`, a pymavlink `MAVLink`, and signs them if there is a key."""

    def __init__(self, sender: Any, key: bytes | None) -> None:
        self._sender = sender
        sender.signing.secret_key = key
        sender.signing.sign_outgoing = key is not None

    def pack(self, message: Any, unix_time: float) -> bytes:
        sender = self._sender
        sender.signing.timestamp = max(sender.signing.timestamp, signing_time(unix_time))
        frame = bytes(message.pack(sender))
        sender.seq = (sender.seq + 1) % 256
        return frame


def is_signed(frame: bytes, key: bytes) -> bool:
    if frame[_MAGIC] != _MAGIC_V2 or not frame[_FLAGS] & _FLAG_SIGNED:
        return False
    given = frame[_DIGEST:]
    return hmac.compare_digest(hashlib.sha256(key + frame[:_DIGEST]).digest()[: len(given)], given)


def take_once(frame: bytes, streams: Streams, unix_time: float) -> bool:
    """Move a signed frame's stream on to it. False if the frame is old or repeated.

    pymavlink's own check will not do, since it lets a forged frame move the stream on.
    """
    stream = (frame[_SYSTEM], frame[_COMPONENT], frame[_LINK_ID])
    timestamp = int.from_bytes(frame[_TIMESTAMP:_DIGEST], "little")
    earliest = streams[stream] + 1 if stream in streams else signing_time(unix_time - NEW_STREAM_AGE_S)
    if timestamp < earliest:
        return False
    streams[stream] = timestamp
    return True
