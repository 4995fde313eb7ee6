"""MAVLink 2 signatures: a frame counts only if the key signed it, and only once."""

import hashlib
import hmac

import numpy as np

from sparewing.telemetry.dialect import RADIO, UNKNOWN
from sparewing.telemetry.frames import FLAG_SIGNED, MAGIC_V2, SIGNATURE_BYTES, Frames

EPOCH_UNIX = 1_420_070_400
TICKS_PER_SECOND = 100_000
NEW_STREAM_AGE_S = 60
"""The protocol's limit on how old the first frame of a stream may be."""
DIGEST_BYTES = 6

Streams = dict[tuple[int, int, int], int]
"""The latest timestamp by system, component and the signer's link id."""


def signing_time(unix_time: float) -> int:
    return max(0, int((unix_time - EPOCH_UNIX) * TICKS_PER_SECOND))


def check(frames: Frames, key: bytes, streams: Streams, unix_time: float) -> tuple[Frames, list[int], int]:
    """The frames that pass, the system id of each forged one, and the number that were old or repeated.

    A second radio repeats frames too, so a repeat is no sign of an attack. Radios cannot sign their own
    status, and an untestable frame may be noise: both are dropped without blame.
    """
    data, table = frames.data.tobytes(), frames.table
    oldest = signing_time(unix_time - NEW_STREAM_AGE_S)
    passed = np.zeros(len(table), bool)
    forged, repeated = [], 0
    columns = (table[name].tolist() for name in ("start", "size", "system", "component", "kind"))
    for row, (start, size, system, component, kind) in enumerate(zip(*columns, strict=True)):
        frame = data[start : start + size]
        digest = hashlib.sha256(key + frame[:-DIGEST_BYTES]).digest()[:DIGEST_BYTES]
        signed = frame[0] == MAGIC_V2 and frame[2] & FLAG_SIGNED
        if not (signed and hmac.compare_digest(digest, frame[-DIGEST_BYTES:])):
            if kind not in (RADIO, UNKNOWN):
                forged.append(system)
            continue
        stream = (system, component, frame[-SIGNATURE_BYTES])
        timestamp = int.from_bytes(frame[1 - SIGNATURE_BYTES : -DIGEST_BYTES], "little")
        if timestamp > streams.get(stream, oldest - 1):
            streams[stream] = timestamp
            passed[row] = True
        else:
            repeated += 1
    return frames._replace(table=table[passed]), forged, repeated
