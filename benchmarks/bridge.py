"""Twenty fleet stations and a central one, as processes on two bridged brokers, beside one agent."""

import contextlib
import json
import socket
import statistics
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path

from benchmarks.measure import cpu_seconds, resident_mb, row, spread
from sparewing.config import parse_config
from sparewing.core import Core
from sparewing_sitl.flight import LEAN, Sky, VehicleSpec
from sparewing_sitl.site import Site
from tests.support.mosquitto import Listener, Mosquitto
from tests.support.processes import Sparewing, free_port, wait_for

FLEETS = [f"f{number}" for number in range(1, 21)]
POOL = "pool"
QUIET_S = 20.0
BRIDGE = "connection centre\naddress 127.0.0.1:{port}\ntopic sparewing/# both 1\n"


def configuration(ports: dict[str, int], field: str, centre: str, folder: Path) -> str:
    """Each station hears one network. The fleets' stations are on one broker, the centre on the other."""
    lines = [
        '[group]\nname = "wide"\nscheme = "decentralized"\ncentral = ["pool"]\nmode = "auto"',
        f'[storage]\ndirectory = "{folder}"\n[http]\nlisten = "127.0.0.1:0"',
        # With so heavy a prior, the stations' different experience does not move their rates apart.
        '[airframes.quad]\nfailure_rate = "5e-2 /h"\nprior_hours = 1e12',
        '[depots.pad]\nposition = [47.4, 8.5]\nlaunch_time = "10 min"',
        '[depots.hangar]\nposition = [47.4, 8.51]\nlaunch_time = "10 min"',
        f'[reserves.main]\nairframe = "quad"\ndepot = "hangar"\nnetwork = "{POOL}"',
        f"uavs = {list(range(1, 11))}",
    ]
    for name, port in ports.items():
        link = f'links = [{{ url = "udpin:127.0.0.1:{port}", network = "{name}" }}]'
        broker = f'mqtt = {{ url = "{centre if name == POOL else field}" }}'
        lines.append(f'[stations.{name}]\nfailure_rate = "1e-5 /h"\n{link}\n{broker}')
    for name in FLEETS:
        lines.append(
            f'[fleets.{name}]\nairframe = "quad"\ndepot = "pad"\nreserve = "main"\nstation = "{name}"'
        )
        lines.append(f'network = "{name}"\nactive = [1, 2, 3, 4, 5, 6]\nspares = [7, 8, 9]')
    return "\n".join(lines)


class Air:
    """Sends each network's telemetry to its station, and all of it to one core for comparison."""

    def __init__(self, text: str, ports: dict[str, int]) -> None:
        config = parse_config(text)
        site = Site(config)
        self.sky = Sky([VehicleSpec(uav, pad) for uav, pad in site.pads.items()], LEAN)
        for uav, post in site.first.items():
            self.sky[uav].start_at(site.posts[post])
        links = tuple(config.links_of(name)[0] for name in ports)
        everything = config.stations[POOL].model_copy(update={"links": links})
        self.single = Core(
            config.model_copy(update={"stations": config.stations | {POOL: everything}}), rehearsal=True
        )
        self.lock, self.stop, self._ports = threading.Lock(), threading.Event(), ports

    def fly(self) -> None:
        start = time.monotonic()
        with socket.socket(type=socket.SOCK_DGRAM) as radio:
            while not self.stop.wait(0.1):
                with self.lock:
                    bursts = self.sky.advance(now := time.monotonic() - start)
                    for link, (network, port) in enumerate(self._ports.items()):
                        for datagram in bursts[network].datagrams():
                            radio.sendto(datagram, ("127.0.0.1", port))
                        self.single.receive(link, [(bursts[network].data, None)], now)

    def unreliability(self) -> float:
        with self.lock:
            return self.single.snapshot().figures.unreliability


def compare(moment: str, air: Air, stations: dict[str, Sparewing]) -> None:
    time.sleep(8)
    single = air.unreliability()
    figures = [station.metric("sparewing_group_unreliability") for station in stations.values()]
    worst = max(abs(figure / single - 1) for figure in figures)
    row(f"unreliability {moment}: one agent", f"{single:.12e}")
    row("  the 21 stations differ from it by at most", f"{worst:.1e} of it", "equal", worst < 1e-9)


def traffic(listener: Listener, stations: dict[str, Sparewing]) -> None:
    listener.messages.clear()
    cpu = {name: cpu_seconds(station.process.pid) for name, station in stations.items()}
    time.sleep(QUIET_S)
    sizes = defaultdict(list)
    for topic, payload in list(listener.messages):
        sender = payload["station"] if topic.endswith("/events") else topic.split("/")[4]
        sizes[sender].append(len(topic) + len(json.dumps(payload, separators=(",", ":"))))
    shares = {
        name: 100 * (cpu_seconds(each.process.pid) - cpu[name]) / QUIET_S for name, each in stations.items()
    }
    row(
        "a fleet's station publishes, when calm",
        spread([len(sizes[name]) / QUIET_S for name in FLEETS], "messages/s"),
    )
    row("  of topic and payload", spread([statistics.mean(sizes[name]) for name in FLEETS], "bytes", 0))
    row("  and takes", spread([shares[name] for name in FLEETS], "% of a core", 1))
    row("  and", spread([resident_mb(stations[name].process.pid) for name in FLEETS], "MB", 0))
    row(
        "the central station publishes",
        f"{sum(sizes[POOL]) / QUIET_S:.0f} bytes/s, and takes {shares[POOL]:.1f} %",
    )


def main() -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        centre = stack.enter_context(Mosquitto(folder))
        field = stack.enter_context(Mosquitto(folder, BRIDGE.format(port=centre.port)))
        ports = {name: free_port(socket.SOCK_DGRAM) for name in (POOL, *FLEETS)}
        (path := folder / "wide.toml").write_text(text := configuration(ports, field.url, centre.url, folder))
        air, listener = Air(text, ports), stack.enter_context(Listener(centre.port))
        (flying := threading.Thread(target=air.fly)).start()
        stack.callback(flying.join)
        stack.callback(air.stop.set)
        stations = {
            name: stack.enter_context(Sparewing("run", path, "--station", name, "--json")).wait_ready()
            for name in ports
        }
        compare("when calm", air, stations)
        traffic(listener, stations)

        with air.lock:
            for spare in (7, 8, 9):
                air.sky.inject(f"f7/{spare}", "gps-lost")
        compare("with f7's spares unfit", air, stations)
        with air.lock:
            air.sky.inject("f7/1", "motor-out")
        command = wait_for(lambda: listener.on("hangar/commands"))[0]
        listener.publish("sparewing/v1/wide/depots/hangar/acks", {"id": command["id"], "status": "accepted"})
        failed, sent = (
            stations["f7"].seen("health", state="failed")[0],
            wait_for(lambda: stations["f7"].seen("command"))[0],
        )
        crossed = listener.on("/requests") and listener.on("/replies") and command["replaces"] == "f7/1"
        result = f"{command['uav']} commanded {1000 * (sent['t'] - failed['t']):.0f} ms after the verdict"
        row("f7/1 fails", result, "a request crosses the bridge", bool(crossed))
        compare("with a pool UAV on its way", air, stations)


if __name__ == "__main__":
    main()
