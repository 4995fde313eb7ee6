import math

import pytest

from tests.support.scripted import Station, Vehicle, flying, group

LINKS = [{"url": f"udpin:127.0.0.1:{port}"} for port in (14001, 14002, 14003)]


def watch(links=(0, 0, 0)):
    """Three fly, and two spares stand by."""
    flyers = [Vehicle(n, link=link).fly() for n, link in enumerate(links, 1)]
    config = group([1, 2, 3], [4, 5], links=LINKS)
    station = Station(*flyers, Vehicle(4), Vehicle(5), config=config)
    station.take(station.core.set_broker(True, 0))
    return flyers, station.run(10)


def send(vehicles, sending):
    for vehicle in vehicles:
        vehicle.sending = sending


def replaced(station):
    return [event.replaces for event in station.of_kind("command") if event.kind == "activate"]


def test_silence_is_declared_at_its_limit_however_seldom_the_core_is_called():
    _, station = flying()
    station.take(station.core.tick(500))
    assert station.of_kind("health")[-1].t == 11.75 + 5


def test_one_uav_that_goes_quiet_among_others_is_replaced():
    flyers, station = watch()
    flyers[1].sending = False
    assert (replaced(station.run(5)), station.alarms().get("deaf")) == (["2"], None)


@pytest.mark.parametrize("links", [(0, 0, 0), (0, 1, 2)], ids=["one link", "a link each"])
@pytest.mark.parametrize("seconds", [4.75, 5, 5.25, 9.75, 20, 200])
def test_when_all_go_quiet_together_nothing_is_launched(links, seconds):
    _, station = watch(links)
    send(station.vehicles, False)
    station.run(seconds)
    if seconds >= 5:
        assert (station.verdict("3"), station.core.snapshot().stale) == (("silent", "link"), True)
    for vehicle in station.vehicles:
        vehicle.sending = True
        station.run(1)
    assert (replaced(station.run(20)), station.core.snapshot().stale) == ([], False)
    assert [event.active for event in station.of_kind("alarm") if event.key == "deaf"] in ([], [True, False])
    assert station.core.snapshot().airframes[0].failures == 0


def test_one_that_is_missing_when_the_link_returns_gets_its_time_again_and_is_then_replaced():
    flyers, station = watch()
    send(station.vehicles, False)
    station.run(23)
    send(set(station.vehicles) - {flyers[0]}, True)
    assert replaced(station.run(4.75)) == []
    assert (replaced(station.run(0.5)), station.core.snapshot().stale) == (["1"], False)


def test_one_radio_of_two_can_go_deaf():
    flyers, station = watch(links=(0, 1, 1))
    send(flyers[1:], False)
    assert (replaced(station.run(30)), station.verdict("1")) == ([], ("healthy", None))
    assert "deaf" in station.alarms()


def test_uavs_that_go_quiet_one_after_another_are_each_lost():
    flyers, station = watch()
    for vehicle in flyers[:2]:
        vehicle.sending = False
        station.run(3)
    assert replaced(station.run(5)) == ["1", "2"]


def test_a_lone_flyer_that_goes_quiet_with_its_spares_is_deafness_and_without_them_a_loss():
    for quiet, launches in ((2, []), (1, ["1"])):
        station = Station(Vehicle(1).fly(), Vehicle(2), config=group([1], [2]), rehearsal=True).run(10)
        send(station.vehicles[:quiet], False)
        assert replaced(station.run(20)) == launches


@pytest.mark.parametrize("trouble", ["stalled", "overloaded"])
def test_the_agents_own_trouble_is_nobodys_silence(trouble):
    flyers, station = watch()
    flyers[0].sending = False
    station.run(4).now += 30 * (trouble == "stalled")
    station.take(getattr(station.core, trouble)(station.now))
    assert station.run(4.75).states("1") == {"healthy"}
    assert replaced(station.run(0.5)) == ["1"]


def test_repeated_dropouts_degrade_the_link_and_two_do_not():
    vehicle, station = flying()
    for verdict in [("healthy", None), ("healthy", None), ("degraded", "link")]:
        vehicle.sending = False
        station.run(3)
        vehicle.sending = True
        assert station.run(5).verdict() == verdict
    assert station.run(60).verdict() == ("healthy", None)


def test_a_deaf_station_has_nothing_to_do_until_it_hears_again():
    vehicles = [Vehicle(1).fly(), Vehicle(2).fly()]
    station = Station(*vehicles).run(10)
    send(vehicles, False)
    assert station.run(100).core.deadline == math.inf
