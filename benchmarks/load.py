"""A thousand simulated UAVs that send over loopback, each frame a datagram, and the agent that hears them."""

import contextlib
import multiprocessing
import resource
import socket
import struct
import threading
import time
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from sparewing.config import parse_config
from sparewing.telemetry.dialect import mavlink
from sparewing_sitl.flight import FULL, Burst, Sky, VehicleSpec
from sparewing_sitl.site import Site
from tests.support.processes import Sparewing, free_port

NETWORKS = ("a", "b", "c", "d", "e")
FLEETS_A_NETWORK, POSTS, SPARES, POOL = 20, 6, 3, 20
STEP_S = 0.002
UDP_SEGMENT, SEGMENTS = 103, 64
"""Linux's option that cuts one large send into equal datagrams, and the most that it makes."""


def configuration(ports: list[int], broker_url: str, folder: Path) -> str:
    lines = [
        '[group]\nname = "bench"\nmode = "auto"',
        f'[mqtt]\nurl = "{broker_url}"\n[http]\nlisten = "127.0.0.1:0"\n[storage]\ndirectory = "{folder}"',
        '[airframes.quad]\nfailure_rate = "1e-2 /h"',
        # Nothing takes off here, so the agent must not give up waiting for it.
        '[depots.pad]\nposition = [47.4, 8.5]\nlaunch_time = "10 min"',
    ]
    for network, port in zip(NETWORKS, ports, strict=True):
        common = f'airframe = "quad"\ndepot = "pad"\nnetwork = "{network}"'
        lines.append(f'[[links]]\nurl = "udpin:127.0.0.1:{port}"\nnetwork = "{network}"')
        lines.append(f"[reserves.{network}]\n{common}\nuavs = {list(range(201, 201 + POOL))}")
        for fleet in range(FLEETS_A_NETWORK):
            ids = list(range(fleet * 10 + 1, fleet * 10 + 1 + POSTS + SPARES))
            uavs = f"active = {ids[:POSTS]}\nspares = {ids[POSTS:]}"
            lines.append(f'[fleets.{network}{fleet}]\n{common}\nreserve = "{network}"\n{uavs}')
    return "\n".join(lines)


@dataclass
class Load:
    """`faults` gives a UAV's failsafe its time in the run. `times` multiplies every stream's rate."""

    text: str
    ports: list[int]
    seconds: float
    times: int = 1
    faults: list[tuple[float, str]] = field(default_factory=list)

    def send(self, results: Connection) -> None:
        """Tell the number of frames sent, and for each fault the moment at which its proof was sent."""
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        site = Site(parse_config(self.text))
        streams = {name: hertz * self.times for name, hertz in FULL.items()}
        sky = Sky([VehicleSpec(uav, pad) for uav, pad in site.pads.items()], streams)
        for uav, post in site.first.items():
            sky[uav].start_at(site.posts[post])
        radios = {network: self._radios(port) for network, port in zip(NETWORKS, self.ports, strict=True)}
        step_s = STEP_S if self.times == 1 else 5 * STEP_S
        faults, proved_at, sent = sorted(self.faults, reverse=True), {}, 0
        sky.advance(step_s)
        results.send("ready")
        start = time.monotonic()
        while (now := time.monotonic() - start) < self.seconds:
            for network, burst in sky.advance(min(now + step_s, sky.clock.now + 10 * step_s)).items():
                sent += (_send_each if self.times == 1 else _send_segmented)(burst, radios[network])
            if faults and now >= faults[-1][0]:
                uav = faults.pop()[1]
                network, system = uav.split("/")
                proved_at[uav] = _prove_failsafe(radios[network][int(system)], int(system))
                sent += 2
            time.sleep(max(0.0, start + sky.clock.now - time.monotonic()))
        results.send((sent, proved_at))

    @staticmethod
    def _radios(port: int) -> list[socket.socket]:
        """A socket for each system id, so that the agent sees a thousand senders."""
        radios = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(256)]
        for radio in radios:
            radio.connect(("127.0.0.1", port))
        return radios

    @contextlib.contextmanager
    def running(self) -> Iterator[Connection]:
        """Enters as the sending starts. The connection gives the results when it ends."""
        ours, theirs = multiprocessing.Pipe()
        sender = multiprocessing.get_context("spawn").Process(target=self.send, args=(theirs,), daemon=True)
        sender.start()
        theirs.close()
        try:
            ours.recv()
            yield ours
        finally:
            sender.kill()
            sender.join()


def _send_each(burst: Burst, radios: list[socket.socket]) -> int:
    for frame in burst.frames():
        radios[frame[5]].send(frame)
    return len(burst)


def _send_segmented(burst: Burst, radios: list[socket.socket]) -> int:
    """Python cannot make 600,000 calls a second, so frames of one size go together and arrive singly."""
    data, sizes = np.frombuffer(burst.data, np.uint8), np.diff(burst.ends, prepend=0)
    for size in np.unique(sizes).tolist():
        same = data[burst.ends[sizes == size, None] - np.arange(size, 0, -1)]
        option = [(socket.IPPROTO_UDP, UDP_SEGMENT, struct.pack("H", size))]
        for first in range(0, len(same), SEGMENTS):
            radios[0].sendmsg([same[first : first + SEGMENTS].tobytes()], option)
    return len(burst)


def _prove_failsafe(radio: socket.socket, system: int) -> float:
    """The text alone fails nothing; the heartbeat after it is the proof."""
    encoder = mavlink.MAVLink(None, system, 1)
    radio.send(encoder.statustext_encode(2, b"Battery Failsafe").pack(encoder))
    heartbeat = encoder.heartbeat_encode(2, 3, 217, mavlink.COPTER_MODE_RTL, mavlink.MAV_STATE_CRITICAL)
    proof, now = heartbeat.pack(encoder), time.monotonic()
    radio.send(proof)
    return now


def free_ports() -> list[int]:
    return [free_port(socket.SOCK_DGRAM) for _ in NETWORKS]


@contextlib.contextmanager
def watched_agent(text: str, folder: Path) -> Iterator[Sparewing]:
    """The agent, recording, with what Prometheus and an open console ask of it."""
    (path := folder / "bench.toml").write_text(text)
    stop = threading.Event()
    with Sparewing("run", path, "--json") as agent:
        agent.wait_ready()

        def poll(route: str, every_s: float) -> None:
            while not stop.wait(every_s):
                agent.request(route)

        def follow_events() -> None:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with contextlib.suppress(OSError), direct.open(agent.http_url + "/api/v1/events") as stream:
                while stream.read1():
                    pass

        pollers = [threading.Thread(target=poll, args=job) for job in (("/metrics", 5), ("/api/v1/state", 1))]
        for thread in (*pollers, threading.Thread(target=follow_events, daemon=True)):
            thread.start()
        try:
            yield agent
        finally:
            stop.set()
            for thread in pollers:
                thread.join()
            agent.stop()
