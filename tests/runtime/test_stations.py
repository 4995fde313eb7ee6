"""Real processes and a real Mosquitto, killed, frozen and starved of disk."""

import signal
import sys
import time

import pytest

from sparewing.runtime.storage.journal import read_events, read_state
from tests.support.mosquitto import Listener, Mosquitto
from tests.support.stations import Field, plant
from tests.support.waiting import wait_for

SCOPES = {"fleet:north", "fleet:south", "pool:main"}
TAKEOVER_S = 5


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def listener(broker):
    with Listener(broker.port) as listener:
        yield listener


def activations(listener):
    return [command for command in listener.on("/commands") if command["kind"] == "activate"]


def scopes(station):
    latest = {event["scope"]: event["held"] for event in station.seen("authority", station=station.name)}
    return {scope for scope, held in latest.items() if held}


def holders(station, fleet):
    (found,) = (each for each in station.state["fleets"] if each["name"] == fleet)
    return [post["uav"] if post["state"] == "covered" else None for post in found["posts"]]


def watching(station):
    wait_for(lambda: holders(station, "north") == ["1", "2", "3"] and station.state["broker_connected"])


def test_an_agent_killed_in_mid_command_repeats_the_same_id_with_its_posts_and_rates(
    tmp_path, broker, listener
):
    with Field(plant(tmp_path, mqtt={"url": broker.url})) as field:
        (ops,) = field.start("ops")
        watching(ops)
        (prior,) = ops.state["airframes"]
        field.crash("2")
        wait_for(lambda: holders(ops, "north") == ["1", "4", "3"])

        field.deaf_depots = True
        field.crash("12")
        command = wait_for(lambda: [c for c in activations(listener) if c["uav"] == "14"])[0]
        (learned,) = wait_for(lambda: [each for each in ops.state["airframes"] if each["failures"] == 2])
        ops.kill()
        wait_for(lambda: listener.on("/ops/state")[-1] == {"online": False})
        listener.messages.clear()

        (ops,) = field.start("ops")
        wait_for(lambda: activations(listener))
        (resumed,) = ops.state["airframes"]
        field.deaf_depots = False
        wait_for(lambda: holders(ops, "south") == ["11", "14", "13"])

        assert {(c["id"], c["uav"]) for c in activations(listener)} == {(command["id"], "14")}
        assert holders(ops, "north") == ["1", "4", "3"]
        assert field.launches == ["4", "14"]
        assert resumed["failures"] == ops.state["airframes"][0]["failures"] == 2
        assert resumed["rate"] == pytest.approx(learned["rate"], rel=1e-3)
        assert resumed["rate"] > 1.2 * prior["rate"]


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_a_standby_takes_over_from_a_frozen_or_dead_leader_and_nothing_is_launched_twice(
    tmp_path, broker, listener
):
    central = {"central": ["ops", "standby"]}
    with Field(plant(tmp_path, mqtt={"url": broker.url}, group=central, stations={"standby": {}})) as field:
        ops, standby = field.start("ops", "standby")
        wait_for(lambda: scopes(ops) == SCOPES and not scopes(standby))
        watching(ops)

        ops.process.send_signal(signal.SIGSTOP)
        frozen_at = time.monotonic()
        field.crash("2")
        wait_for(lambda: scopes(standby) == SCOPES)
        assert time.monotonic() - frozen_at < TAKEOVER_S
        wait_for(lambda: field.launches)

        # It wakes believing that it leads, with the frames of the crash waiting in its socket.
        ops.process.send_signal(signal.SIGCONT)
        wait_for(lambda: ops.seen("health", uav="2", state="failed"))
        wait_for(lambda: scopes(ops) == SCOPES and not scopes(standby) and holders(ops, "north")[1] == "4")
        assert not ops.seen("health", uav="1", state="silent")
        assert {(c["station"], c["uav"]) for c in activations(listener)} == {("standby", "4")}

        ops.kill()
        dead_at = time.monotonic()
        wait_for(lambda: scopes(standby) == SCOPES)
        assert time.monotonic() - dead_at < TAKEOVER_S
        field.crash("12")
        wait_for(lambda: "14" in field.launches)
        assert field.launches == ["4", "14"]


def test_a_broker_restart_loses_no_command(tmp_path, broker, listener):
    with Field(plant(tmp_path, mqtt={"url": broker.url})) as field:
        (ops,) = field.start("ops")
        watching(ops)
        field.deaf_depots = True
        field.crash("2")
        in_flight = wait_for(lambda: activations(listener))[0]

        broker.stop()
        wait_for(lambda: ops.seen("alarm", key="broker", active=True))
        field.deaf_depots = False
        field.crash("12")
        wait_for(lambda: ops.metric("sparewing_uav_state", uav="12", state="failed"))
        assert (ops.request("/readyz")[0], field.launches) == (200, [])

        broker.start()
        wait_for(lambda: len(ops.seen("stage", kind="activate", stage="accepted")) == 2)
        assert sorted(field.launches) == ["14", "4"]
        assert [event["id"] for event in ops.seen("command", uav="4")] == [in_flight["id"]]
        assert ops.seen("alarm", key="broker", active=False)


def test_a_fleets_station_borrows_from_the_pool_and_outlives_the_central_one(tmp_path, broker, listener):
    config = plant(
        tmp_path,
        mqtt={"url": broker.url},
        group={"scheme": "partial"},
        stations={"north-station": {}},
        fleets={"north": {"station": "north-station"}},
    )
    with Field(config) as field:
        ops, north = field.start("ops", "north-station")
        wait_for(lambda: (scopes(ops), scopes(north)) == (SCOPES - {"fleet:north"}, {"fleet:north"}))
        watching(north)
        wait_for(
            lambda: north.request("/api/v1/actions/service", {"uav": "4", "in_service": False})[0] == 200
        )
        field.crash("1")
        (borrowed,) = wait_for(lambda: field.launches)
        assert [reply["uav"] for reply in listener.on("/replies")][-1] == borrowed in ("21", "22")

        ops.kill()
        wait_for(lambda: [each for each in north.state["stations"] if each["online"] is False])
        assert north.request("/api/v1/actions/service", {"uav": "4", "in_service": True})[0] == 200
        field.crash("2")
        wait_for(lambda: field.launches == [borrowed, "4"])
        assert {command["station"] for command in activations(listener)} == {"north-station"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_on_a_full_disk_the_watch_and_the_commands_go_on_and_the_journal_catches_up(tmp_path, broker):
    import resource

    journal = tmp_path / "state" / "plant" / "ops" / "journal.sqlite"
    with Field(plant(tmp_path, mqtt={"url": broker.url})) as field:
        (ops,) = field.start("ops")
        watching(ops)
        # With no byte of any file allowed, each write fails as it would on a full disk.
        usual = resource.prlimit(ops.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(ops.process.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        field.crash("2")
        wait_for(lambda: field.launches == ["4"])
        wait_for(lambda: all(ops.seen("alarm", key=key, active=True) for key in ("journal", "recording")))
        (command,) = wait_for(lambda: ops.seen("command", kind="activate"))
        assert ops.metric("sparewing_uav_state", uav="2", state="failed") == 1
        assert not list(read_events(journal, kinds=["command"]))

        resource.prlimit(ops.process.pid, resource.RLIMIT_FSIZE, usual)
        wait_for(lambda: all(ops.seen("alarm", key=key, active=False) for key in ("journal", "recording")))
        assert command in [event for _, event in read_events(journal)]
        assert command["id"] in str(read_state(journal))
        assert ops.stop() == 0
        assert "Traceback" not in ops.stderr


def test_an_agent_that_cannot_write_from_the_start_still_watches_and_commands(tmp_path, broker):
    # Permissions do not bind root, so a file in the folder's place stands for a read-only disk.
    (tmp_path / "state").touch()
    with Field(plant(tmp_path, mqtt={"url": broker.url})) as field:
        (ops,) = field.start("ops")
        watching(ops)
        field.crash("2")
        wait_for(lambda: field.launches == ["4"])
        assert ops.stop() == 0
        assert "cannot write the journal" in ops.stderr
        assert "Traceback" not in ops.stderr
