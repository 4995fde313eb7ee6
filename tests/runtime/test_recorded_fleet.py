"""The recorded fleet, sent over UDP to `sparewing run`, which has a real Mosquitto."""

import lzma
import socket
from collections import defaultdict
from types import SimpleNamespace

import pytest
from pymavlink import mavutil

from sparewing.protocol import Command, Topics
from tests.support import log_clock
from tests.support.mosquitto import Listener, Mosquitto
from tests.support.paths import FLIGHTS
from tests.support.processes import Sparewing, wait_for
from tests.support.stations import plant

STEP_S = 0.2
TOPICS = Topics("plant")


def frames_of(log):
    """(seconds, frame) for each record of a whole .tlog."""
    at, first = 0, int.from_bytes(log[:8], "big")
    while at < len(log):
        start = at + 8
        length = log[start + 1] + (12 + 13 * (log[start + 2] & 1) if log[start] == 0xFD else 8)
        yield (int.from_bytes(log[at:start], "big") - first) / 1e6, log[start : start + length]
        at = start + length


def play(frames, agent, clock, listener):
    """One frame a datagram. Depots accept at once, so the log waits while a command is on its way."""
    accepted, address = set(), agent.link_address
    due = defaultdict(list)
    for seconds, frame in frames:
        due[int(seconds / STEP_S)].append(frame)
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        for step in range(max(due) + 1):
            clock.set(step * STEP_S)
            for frame in due[step]:
                radio.sendto(frame, address)
            if sum('"event": "command"' in line for line in list(agent.lines)) > len(accepted):
                unanswered = lambda: [c for c in listener.on("/commands") if c["id"] not in accepted]  # noqa: E731
                command = wait_for(unanswered)[0]
                (event,) = agent.seen("command", id=command["id"])
                listener.publish(TOPICS.acks(event["depot"]), {"id": command["id"], "status": "accepted"})
                accepted.add(command["id"])


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    frames = list(frames_of(lzma.decompress((FLIGHTS / "fleet.tlog.xz").read_bytes())))
    clock = log_clock.LogClock.create(folder / "clock")
    with Mosquitto(folder) as broker, Listener(broker.port) as listener:
        config = plant(folder, mqtt={"url": broker.url}, storage={"max_size": "20 MB"})
        with Sparewing("run", config, "--json", start=(log_clock.__file__, str(folder / "clock"))) as agent:
            agent.wait_ready()
            wait_for(lambda: listener.on("/stations/ops/state"))
            play(frames, agent, clock, listener)
            wait_for(lambda: agent.metric("sparewing_frames_total") == len(frames))
            metrics = {
                "states": {
                    (uav, state): agent.metric("sparewing_uav_state", uav=uav, state=state)
                    for uav, state in [("1", "silent"), ("2", "failed"), ("3", "healthy"), ("4", "healthy")]
                },
                "activations": {
                    why: agent.metric("sparewing_commands_total", kind="activate", why=why)
                    for why in ("failed", "silent")
                },
                "reliability": agent.metric("sparewing_group_reliability"),
            }
            assert agent.stop() == 0
            wait_for(lambda: listener.on("/stations/ops/state")[-1] == {"online": False})
    recordings = folder / "state" / "plant" / "ops" / "recordings"
    return SimpleNamespace(**locals())


def test_the_three_activations_reach_mosquitto_in_time_and_no_other(flight):
    sent = {
        payload["id"]: (topic, Command.model_validate(payload))
        for topic, payload in flight.listener.messages
        if topic.endswith("/commands") and payload["kind"] == "activate"
    }
    assert [(topic, command.uav, command.replaces, command.why) for topic, command in sent.values()] == [
        (TOPICS.commands("north-pad"), "4", "2", "failed"),
        (TOPICS.commands("south-pad"), "14", "12", "failed"),
        (TOPICS.commands("hangar"), "22", "1", "silent"),
    ]
    times = [event["t"] for event in flight.agent.seen("command", kind="activate")]
    assert [110 <= times[0] <= 112, 150 <= times[1] <= 161, 200 <= times[2] <= 206] == [True] * 3, times


def test_the_metrics_show_the_losses(flight):
    assert set(flight.metrics["states"].values()) == {1}
    assert flight.metrics["activations"] == {"failed": 2, "silent": 1}
    figures = [event["reliability"] for event in flight.agent.seen("reliability")]
    assert flight.metrics["reliability"] < 0.99 < max(figures)


def test_every_event_is_printed_published_and_journalled_and_the_summary_is_last(flight):
    printed = flight.agent.events
    assert (printed[-1]["event"], printed[-1]["frames"]) == ("summary", len(flight.frames))
    assert flight.listener.on("/events") == [{"station": "ops"} | event for event in printed]
    with Sparewing("history", flight.config, "--json") as history:
        assert history.wait() == 0
    assert [{key: event[key] for key in event if key != "time"} for event in history.events] == printed


def test_the_recording_holds_every_frame_and_pymavlink_opens_it(flight):
    files = sorted(flight.recordings.iterdir())
    assert len(files) > 1
    recorded = [frame for file in files for _, frame in frames_of(file.read_bytes())]
    assert recorded == [frame for _, frame in flight.frames]
    log = mavutil.mavlink_connection(str(files[0]))
    assert log.recv_match(type="HEARTBEAT").get_srcSystem() in map(int, flight.agent.events[-1]["uavs"])
    log.close()


def test_the_recording_replays_to_the_same_health_events(flight):
    with Sparewing("replay", flight.recordings, "--config", flight.config, "--json") as replay:
        assert replay.wait() == 0
    live = flight.agent.seen("health")
    assert {event["state"] for event in live} >= {"healthy", "degraded", "failed", "silent"}
    assert replay.seen("health") == [event | {"t": pytest.approx(event["t"], abs=0.002)} for event in live]
