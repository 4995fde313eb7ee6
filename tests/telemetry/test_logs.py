import bz2
import gzip
import lzma
import random

import numpy as np
import pytest

from sparewing.cli.main import main
from sparewing.runtime.logs import Logs
from tests.support.logs import flight, records, tlog

PAIRS = records(flight("reserve-ready"))
WHOLE = tlog(PAIRS)
TIMES = np.array([stamp - PAIRS[0][0] for stamp, _ in PAIRS]) / 1e6
MIDDLE = 2000
HOUR = 3_600_000_000


@pytest.fixture
def read(tmp_path):
    def read(data, piece_bytes=1 << 20):
        (path := tmp_path / "a log.tlog").write_bytes(data)
        warnings = []
        batches = list(Logs([path], warn=warnings.append, piece_bytes=piece_bytes))
        return np.concatenate([batch.table["t"] for batch in batches]), warnings

    return read


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: lzma.compress(data, preset=0)])
@pytest.mark.parametrize("piece_bytes", [997, 1 << 20])
def test_a_whole_log_is_read_without_a_warning(read, pack, piece_bytes):
    times, warnings = read(pack(WHOLE), piece_bytes)
    assert (times.tolist(), warnings) == (TIMES.tolist(), [])


def test_a_time_that_looks_like_the_start_of_a_frame_is_only_a_time(read):
    times, warnings = read(tlog((0x0005FDFE_FDFE0000 + 253 * n, frame) for n, (_, frame) in enumerate(PAIRS)))
    assert (len(times), warnings) == (len(PAIRS), [])


@pytest.mark.parametrize("lost", range(1, 8 + len(PAIRS[-1][1]), 3))
def test_a_cut_end_costs_only_the_cut_frame(read, lost):
    times, [warning] = read(WHOLE[:-lost])
    assert times.tolist() == TIMES[:-1].tolist()
    assert f"byte {len(tlog(PAIRS[:-1]))};" in warning


@pytest.mark.parametrize("junk", [bytes(50_000), random.Random(1).randbytes(50_000), b"\xfd", b"\xfe" * 9])
@pytest.mark.parametrize("at", [0, MIDDLE, len(PAIRS)])
def test_noise_or_zeros_anywhere_cost_no_frame_and_give_one_warning(read, junk, at):
    before = tlog(PAIRS[:at])
    times, [warning] = read(before + junk + tlog(PAIRS[at:]), 5000)
    assert times.tolist() == TIMES.tolist()
    assert f"byte {len(before)};" in warning


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: lzma.compress(data, preset=0)])
def test_a_cut_archive_gives_what_is_whole(read, pack):
    times, warnings = read(pack(WHOLE)[:-3000])
    assert 0.7 * len(TIMES) < len(times) < len(TIMES)
    assert "compression is damaged" in warnings[0]


@pytest.mark.parametrize(
    "wrong", [0, 2**63, PAIRS[0][0] + HOUR, PAIRS[0][0] - HOUR, PAIRS[MIDDLE][0] + 9_000_000]
)
def test_one_wrong_time_moves_nothing_else(read, wrong):
    times, [_] = read(tlog([*PAIRS[:MIDDLE], (wrong, PAIRS[MIDDLE][1]), *PAIRS[MIDDLE + 1 :]]))
    assert np.delete(times, MIDDLE).tolist() == np.delete(TIMES, MIDDLE).tolist()
    assert times[MIDDLE] == TIMES[MIDDLE - 1]


@pytest.mark.parametrize("step", [-HOUR, -10_000_000, 8_000_000, 59_000_000, HOUR // 10, 9000 * HOUR])
def test_a_step_of_the_recorders_clock_is_taken_out(read, step):
    times, [warning] = read(
        tlog(PAIRS[:MIDDLE]) + tlog((stamp + step, frame) for stamp, frame in PAIRS[MIDDLE:])
    )
    assert (np.diff(times) >= 0).all()
    assert np.abs(times - TIMES).max() < 0.6
    assert "clock jumps" in warning


def test_a_link_that_stalls_and_then_catches_up_keeps_its_gap(read):
    start = PAIRS[MIDDLE][0]
    times, warnings = read(
        tlog(
            (max(t, start + 8_000_000 + (t - start) // 10) if t >= start else t, frame) for t, frame in PAIRS
        )
    )
    assert (np.diff(times).max() >= 8, warnings) == (True, [])


def test_a_long_gap_that_the_vehicle_lived_through_is_kept(read):
    pairs = records(flight("healthy"))
    times, warnings = read(tlog(pairs[:2000] + pairs[9000:]))
    assert (times[-1], warnings) == ((pairs[-1][0] - pairs[0][0]) / 1e6, [])


def test_a_folder_of_recordings_is_merged_by_time_with_their_networks(tmp_path):
    (tmp_path / "1.tlog").write_bytes(tlog(PAIRS[:MIDDLE]))
    (tmp_path / "2.tlog").write_bytes(tlog(PAIRS[MIDDLE:]))
    (tmp_path / "1@east.tlog.gz").write_bytes(gzip.compress(WHOLE))
    (tmp_path / "3.tlog").write_bytes(b"")

    def merged(piece_bytes):
        return [
            (t, batch.networks[link], batch.data[at : at + size].tobytes())
            for batch in Logs([tmp_path], piece_bytes=piece_bytes)
            for t, link, at, size in batch.table[["t", "link", "start", "size"]].tolist()
        ]

    frames = merged(3000)
    assert frames == merged(1 << 20)
    assert [t for t, _, _ in frames] == np.repeat(TIMES, 2).tolist()
    for network in (None, "east"):
        assert [frame for _, name, frame in frames if name == network] == [frame for _, frame in PAIRS]


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (b"\xa3\x95\x80\x80\x59FMT\0BBnNZ" + bytes(500), "DataFlash"),
        (gzip.compress(b"\xa3\x95\x80\x80\x59FMT\0BBnNZ"), "DataFlash"),
        (b"FMT, 128, 89, FMT, BBnNZ", "DataFlash"),
        (b"ULog\x01\x12\x35\x01" + bytes(500), "PX4 ULog"),
        (b"".join(frame for _, frame in PAIRS), "raw MAVLink capture"),
        (b"".join(frame for _, frame in PAIRS[:5]), "raw MAVLink capture"),
        (bz2.compress(WHOLE), "bzip2"),
        (b"[group]\nname = 'plant'\n", "no MAVLink frames"),
        (None, "no such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_other_file_is_named_for_what_it_is(tmp_path, capsys, data, named):
    path = tmp_path / "flight.tlog"
    if data is not None:
        path.write_bytes(data)
    assert main(["replay", str(path), "--json"]) == 2
    out, err = capsys.readouterr()
    assert (out, named in err, str(path) in err) == ("", True, True)
