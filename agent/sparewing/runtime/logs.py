"""Reads telemetry logs: plain or compressed, one or many, as frames on one clock that starts at 0."""

import gzip
import io
import logging
import lzma
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from sparewing.errors import InputError
from sparewing.telemetry.frames import Frames
from sparewing.telemetry.tlog import SECOND, TlogReader

log = logging.getLogger(__name__)

PIECE_BYTES = 1 << 19
SUFFIXES = (".tlog", ".tlog.gz", ".tlog.xz")
GZIP, XZ = b"\x1f\x8b", b"\xfd7zXZ\0"
NEEDED = "Sparewing needs a .tlog, the telemetry log that the ground station saves"
OTHER_FORMATS = {
    b"\xa3\x95\x80": f"is an ArduPilot DataFlash log, written on board. {NEEDED}",
    b"FMT,": f"is an ArduPilot DataFlash log in text form. {NEEDED}",
    b"ULog": f"is a PX4 ULog, written on board. {NEEDED}",
    b"\xd4\xc3\xb2\xa1": f"is a network capture (pcap). {NEEDED}",
    b"\x0a\x0d\x0d\x0a": f"is a network capture (pcapng). {NEEDED}",
    b"PK\x03\x04": "is a zip archive. Unpack the .tlog from it",
    b"BZh": "is compressed with bzip2. Unpack it first; .gz and .xz are read as they are",
    b"\x28\xb5\x2f\xfd": "is compressed with Zstandard. Unpack it first; .gz and .xz are read as they are",
}


def log_files(paths: Sequence[Path]) -> list[Path]:
    """The files given, with each folder's logs in the order of their names."""
    files: list[Path] = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file")
        found = (
            sorted(p for p in path.rglob("*") if p.name.lower().endswith(SUFFIXES))
            if path.is_dir()
            else [path]
        )
        if not found:
            raise InputError(f"{path}: this folder holds no .tlog")
        # A recording that was only just begun is no reason to refuse the others.
        files += [file for file in found if file.stat().st_size] or found
    return files


def network_of(path: Path) -> str | None:
    """A recording of a named network is called `STAMP@NETWORK.tlog`."""
    _, at, rest = path.name.partition("@")
    return (unquote(rest.rpartition(".tlog")[0]) or None) if at else None


@dataclass
class Logs:
    """Iterating gives the frames of `paths`. `network` is that of the files whose name gives none."""

    paths: Sequence[Path]
    network: str | None = None
    warn: Callable[[str], None] = log.warning
    piece_bytes: int = PIECE_BYTES
    bytes_read: int = 0
    start_unix: float = 0.0
    """When the first frame was recorded; known once there is one."""

    def __post_init__(self) -> None:
        self.files = log_files(self.paths)
        self.total_bytes = sum(file.stat().st_size for file in self.files)

    def __iter__(self) -> Iterator[Frames]:
        series: dict[str | None, list[Path]] = {}
        for file in self.files:
            series.setdefault(network_of(file) or self.network, []).append(file)
        origin = None
        for frames in _merge([self._read_series(files) for files in series.values()], tuple(series)):
            if len(frames.table):
                times = frames.table["t"]
                if origin is None:
                    origin = times[0]
                    self.start_unix = float(origin / SECOND)
                times -= origin
                times /= SECOND
            yield frames

    def _read_series(self, files: Sequence[Path]) -> Iterator[Frames]:
        latest = -np.inf
        for file in files:
            shift = None
            for frames in self._read_file(file):
                if len(times := frames.table["t"]):
                    if shift is None and (shift := max(0.0, latest - times[0])) > SECOND:
                        self.warn(
                            f"{file}: starts before the log in front of it ends; time goes on from there"
                        )
                    if shift:
                        times += shift
                    latest = times[-1]
                yield frames

    def _read_file(self, path: Path) -> Iterator[Frames]:
        reader = TlogReader(warn=lambda text: self.warn(f"{path}: {text}"))
        position = size = count = 0
        try:
            with path.open("rb") as file:
                for piece in self._pieces(path, file):
                    if not size:
                        _refuse_other_formats(path, piece)
                    size += len(piece)
                    frames = reader.read(piece, last=not piece)
                    if reader.lacks_times:
                        raise InputError(f"{path} is a raw MAVLink capture, which has no times. {NEEDED}")
                    count += len(frames.table)
                    if file.seekable():
                        self.bytes_read, position = self.bytes_read + file.tell() - position, file.tell()
                    yield frames
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        if not count:
            raise InputError(f"{path} {'holds no MAVLink frames' if size else 'is empty'}. {NEEDED}")

    def _pieces(self, path: Path, file: io.BufferedReader) -> Iterator[bytes]:
        """The last piece is empty."""
        source, size, piece = _unpacked(file), 0, b""
        try:
            # `read` would lose what it had unpacked before an error.
            while more := source.read1(self.piece_bytes):
                size, piece = size + len(more), piece + more
                if len(piece) >= self.piece_bytes // 4 and size >= len(XZ):
                    yield piece
                    piece = b""
        except (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError):
            self.warn(
                f"{path}: its compression is damaged or cut short after byte {size}; all before that is used"
            )
        if piece:
            yield piece
        yield b""


def _unpacked(file: io.BufferedReader) -> io.BufferedIOBase:
    head = file.peek(len(XZ))
    if head.startswith(GZIP):
        return gzip.GzipFile(fileobj=file)
    return lzma.LZMAFile(file) if head.startswith(XZ) else file


def _refuse_other_formats(path: Path, head: bytes) -> None:
    for magic, text in OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{path} {text}")


def _merge(series: Sequence[Iterator[Frames]], networks: tuple[str | None, ...]) -> Iterator[Frames]:
    """Several networks' frames in the order of their times, each network as one link."""
    if len(series) == 1:
        yield from (frames._replace(networks=networks) for frames in series[0])
        return
    heads: dict[int, Frames] = {}
    while True:
        bad_bytes = 0
        for link, each in enumerate(series):
            while link not in heads and (frames := next(each, None)) is not None:
                bad_bytes += frames.bad_bytes
                if len(frames.table):
                    frames.table["link"] = link
                    heads[link] = frames
        if not heads:
            return
        # Up to the end of the head that ends first. At that very time, only the links before it may go too.
        end, ending = min((head.table["t"][-1], link) for link, head in heads.items())
        datas, tables, offset = [], [], 0
        for link, head in sorted(heads.items()):
            count = np.searchsorted(head.table["t"], end, "right" if link <= ending else "left")
            table = head.table[:count].copy()
            table["start"] += offset
            table["payload"] += offset
            tables.append(table)
            datas.append(head.data)
            offset += len(head.data)
            heads[link] = head._replace(table=head.table[count:])
        heads = {link: head for link, head in heads.items() if len(head.table)}
        data, table = np.concatenate(datas), np.concatenate(tables, dtype=tables[0].dtype)
        data.flags.writeable = False
        yield Frames(data, table[np.argsort(table["t"], kind="stable")], networks, bad_bytes)
