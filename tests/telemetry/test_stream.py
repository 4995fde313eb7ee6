import itertools

import numba
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparewing.telemetry.dialect import UNKNOWN
from sparewing.telemetry.packed import Packed
from sparewing.telemetry.receiver import MAX_SENDERS, Receiver
from sparewing.telemetry.tlog import TlogReader
from tests.support.logs import tlog
from tests.support.scripted import Vehicle, message

_encoder, _signer = Vehicle().encoder, Vehicle().encoder
_signer.signing.secret_key, _signer.signing.sign_outgoing = bytes(32), True
V1 = bytes(message("heartbeat", type=2).pack(_encoder, force_mavlink1=True))
V2 = bytes(message("attitude", roll=0.5, time_boot_ms=0xFDFEFDFE).pack(_encoder))
SIGNED = bytes(message("vfr_hud", throttle=40).pack(_signer))
UNKNOWN_ID = bytes([0xFD, 3, 0, 0, 7, 1, 1, 0x39, 0xE3, 0, 1, 2, 3, 0xAA, 0xBB])

good_frames = st.sampled_from([V1, V2, SIGNED])
noise = st.lists(
    st.binary(max_size=40) | st.sampled_from([b"\xfd", b"\xfe", b"\xfd\xff\0", b"\xfe\xff", V2[:12], V1[:7]]),
    max_size=6,
).map(b"".join)


def known(frames):
    rows = frames.table[frames.table["kind"] != UNKNOWN]
    return [frames.data[start : start + size].tobytes() for start, size in rows[["start", "size"]].tolist()]


def scan(*pieces):
    receiver = Receiver(0, (None,))
    return [frame for piece in pieces for frame in known(receiver.receive([(piece, None)], 0.0)[0])]


def cut(data, places):
    edges = sorted({0, len(data), *(place % (len(data) + 1) for place in places)})
    return [data[start:end] for start, end in itertools.pairwise(edges)]


def test_bounds_checks_are_on():
    assert numba.config.BOUNDSCHECK


def test_versions_and_signed_frames_share_a_link_a_byte_at_a_time():
    assert scan(*(bytes([each]) for each in V1 + V2 + SIGNED + V1)) == [V1, V2, SIGNED, V1]


@pytest.mark.parametrize("start", [b"\xfe\xf0\0", b"\xfd\xf0\0", b"\xfe\xff\0\1\1\0", UNKNOWN_ID[:10]])
def test_noise_that_claims_a_length_neither_costs_nor_delays_a_frame(start):
    assert scan(start + V1) == [V1]
    assert scan(start + V2 * 20) == [V2] * 20


def test_noise_that_passes_the_checksum_with_a_wrong_length_swallows_nothing():
    assert scan(b"\xfe\x10\0\0\0x" + V1) == [V1]


def test_a_frame_with_an_unknown_id_is_counted_and_is_no_bad_bytes():
    frames, _ = Receiver(0, (None,)).receive([(V1 + UNKNOWN_ID + V2, None)], 0.0)
    assert (len(frames.table), frames.bad_bytes, known(frames)) == (3, 0, [V1, V2])


def test_a_frame_inside_a_file_transfer_is_not_telemetry():
    outer = bytes(message("file_transfer_protocol", payload=list((V1 + b"x" * 251)[:251])).pack(_encoder))
    assert scan(V2, outer[:100], outer[100:]) == [V2, outer]


def test_each_sender_has_its_own_buffer():
    pieces = [(V2[:9], "a"), (V1[:5], "b"), (V2[9:], "a"), (V1[5:], "b")]
    assert known(Receiver(0, (None,)).receive(pieces, 0.0)[0]) == [V2, V1]


def test_senders_are_bounded_and_whole_frames_still_pass():
    receiver = Receiver(0, (None,))
    frames, _ = receiver.receive([(V1 + V2[:9], port) for port in range(3 * MAX_SENDERS)], 0.0)
    assert known(frames) == [V1] * 3 * MAX_SENDERS
    assert len(receiver.senders) == MAX_SENDERS


@settings(max_examples=400)
@given(st.lists(st.tuples(noise, good_frames), max_size=8), st.lists(st.integers(0, 2000), max_size=12))
def test_every_good_frame_is_found_after_any_noise_in_any_pieces(parts, places):
    data = b"".join(junk + frame for junk, frame in parts)
    found = iter(scan(*cut(data, places)))
    # Noise is made of frames' beginnings, which now and then add up to a whole one.
    assert all(frame in found for _, frame in parts)


@settings(max_examples=200)
@given(
    st.lists(noise | good_frames | st.just(UNKNOWN_ID) | st.just(b"\xfe" * 600), max_size=12),
    st.integers(1, 700),
)
def test_any_bytes_are_all_accounted_for_and_never_stall_the_scanner(parts, size):
    data, receiver, used = b"".join(parts) + V1, Receiver(0, (None,)), 0
    for start in range(0, len(data), size):
        frames, _ = receiver.receive([(data[start : start + size], None)], 0.0)
        used += frames.bad_bytes + frames.table["size"].sum()
    assert used == len(data)
    assert known(frames)[-1] == V1


@settings(max_examples=300)
@given(
    st.lists(st.tuples(noise, good_frames), min_size=2, max_size=8),
    noise,
    st.lists(st.integers(0, 2000), max_size=5),
)
def test_a_log_with_any_noise_between_records_keeps_its_frames_and_times(parts, tail, places):
    start = 1_800_000_000_000_000
    data = (
        tlog([(start, V1)] * 2)
        + b"".join(j + tlog([(start + n, f)]) for n, (j, f) in enumerate(parts))
        + tail
    )
    reader = TlogReader()
    batches = [*(reader.read(piece) for piece in cut(data, places)), reader.read(b"", last=True)]
    found = iter(
        (t - start, batch.data[at : at + size].tobytes())
        for batch in batches
        for t, at, size in batch.table[["t", "start", "size"]].tolist()
    )
    assert all((n, frame) in found for n, (_, frame) in enumerate(parts))


def test_a_packed_batch_reads_as_its_pairs_and_gives_their_frames():
    pieces = [(V2[:9], "a"), (b"", "b"), (V1, "b"), (V2[9:], "a")]
    data = b"".join(data.ljust(40, b"\xfd") for data, _ in pieces)
    packed = Packed(data, 40, [len(data) for data, _ in pieces], [sender for _, sender in pieces])
    assert (list(packed), packed[-1], packed[1:3]) == (pieces, pieces[-1], pieces[1:3])
    frames, _ = Receiver(0, (None,)).receive(packed, 0.0)
    assert (known(frames), frames.bad_bytes) == ([V1, V2], 0)
