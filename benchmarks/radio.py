"""Sends frames as single datagrams over loopback, as cheaply as Linux allows."""

import ctypes
import socket
import struct

import numpy as np

from sparewing_sitl.flight import Burst

UDP_SEGMENT, SEGMENTS = 103, 64
"""The option that cuts one large send into equal datagrams, and the most that it makes."""
IP_PKTINFO = 8
SYSTEM_OFFSET = 5
MOST_AT_ONCE = 1024

_sendmmsg = ctypes.CDLL(None, use_errno=True).sendmmsg
_sendmmsg.argtypes = (ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int)


class Tape:
    """One network's frames, laid out for `sendmmsg` on a 64-bit system. System N sends from 127.0.1.N."""

    def __init__(self, burst: Burst, address: tuple[str, int]) -> None:
        self.times, self.played = burst.times, 0
        data, sizes = np.frombuffer(burst.data, np.uint8), np.diff(burst.ends, prepend=0)
        starts = burst.ends - sizes
        name = struct.pack("=H", socket.AF_INET) + struct.pack(
            "!H4s8x", address[1], socket.inet_aton(address[0])
        )
        sources = b"".join(
            struct.pack("=Qiii4B8x", 28, socket.IPPROTO_IP, IP_PKTINFO, 0, 127, 0, 1, system)
            for system in range(256)
        )
        to, by = np.frombuffer(name, np.uint8), np.frombuffer(sources, np.uint8)
        vectors = np.column_stack([data.ctypes.data + starts, sizes])
        self.headers = np.zeros((len(sizes), 8), np.int64)
        self.headers[:, :6] = to.ctypes.data, len(to), vectors.ctypes.data, 1, by.ctypes.data, 32
        self.headers[:, 2] += 16 * np.arange(len(sizes))
        self.headers[:, 4] += 32 * data[starts + SYSTEM_OFFSET].astype(np.int64)
        self.first_header = self.headers.ctypes.data
        self._pointed_at = data, to, by, vectors


class Radio:
    def __init__(self) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)

    def play(self, tape: Tape, until: float) -> int:
        count = min(MOST_AT_ONCE, int(tape.times.searchsorted(until)) - tape.played)
        sent = _sendmmsg(self.socket.fileno(), tape.first_header + 64 * tape.played, count, 0)
        if sent < 0:
            raise OSError(ctypes.get_errno(), "sendmmsg")
        tape.played += sent
        return sent

    def flood(self, burst: Burst, address: tuple[str, int]) -> int:
        """For 600,000 a second: frames of one size go together, from one sender, and arrive singly."""
        data, sizes = np.frombuffer(burst.data, np.uint8), np.diff(burst.ends, prepend=0)
        for size in np.unique(sizes).tolist():
            same = data[burst.ends[sizes == size, None] - np.arange(size, 0, -1)]
            option = [(socket.IPPROTO_UDP, UDP_SEGMENT, struct.pack("H", size))]
            for first in range(0, len(same), SEGMENTS):
                self.socket.sendmsg([same[first : first + SEGMENTS].tobytes()], option, 0, address)
        return len(burst)
