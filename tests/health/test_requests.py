import itertools

from pymavlink.dialects.v20 import all as mav

from tests.support.scripted import KEY, Station, Vehicle, group, signing

ASKING = group([1], links=[{"url": "udpin:127.0.0.1:0", "request_streams": True}])


def asked(station, since=0):
    parser = mav.MAVLink(None)
    return [(t, parser.decode(bytearray(each.data))) for t, each in station.uplink if t >= since]


def test_nothing_is_sent_by_default():
    assert Station(Vehicle().only("heartbeat"), config=group([1])).run(60).uplink == []


def test_it_asks_the_sender_only_for_what_is_missing_and_not_as_a_ground_station():
    vehicle = Vehicle().set("battery_status").set("nav_controller_output").stop("attitude")
    station = Station(vehicle, config=ASKING).run(5)
    commands = [command for _, command in asked(station)]
    assert [(c.param1, c.param2) for c in commands] == [(30, 250_000), (245, 1_000_000)]
    assert {(c.command, c.target_system, c.target_component) for c in commands} == {(511, 1, 1)}
    assert all(command.get_srcSystem() != 255 for command in commands)
    assert {each.sender for _, each in station.uplink} == {id(vehicle)}


def test_it_backs_off_and_asks_afresh_after_a_reboot():
    vehicle = Vehicle().only("heartbeat")
    station = Station(vehicle, config=ASKING).run(300)
    times = [t for t, command in asked(station) if command.param1 == 30]
    assert [round(b - a) for a, b in itertools.pairwise(times)] == [4, 8, 16, 32, 64, 128]
    vehicle.set("attitude")
    station.run(10)
    vehicle.stop("attitude")
    assert [c.param1 for _, c in asked(station.run(9), since=300)] == [30]


def test_requests_on_a_keyed_link_are_signed():
    config = group([1], links=[ASKING["links"][0] | {"signing_key": KEY.hex()}])
    station = Station(signing(Vehicle().only("heartbeat")), config=config).run(5)
    vehicle = signing(Vehicle()).encoder
    assert all(vehicle.decode(bytearray(each.data)).get_signed() for _, each in station.uplink)
    assert len(station.uplink) == 11
