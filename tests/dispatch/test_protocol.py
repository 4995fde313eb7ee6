import json
import subprocess
import sys

import pytest

from sparewing.protocol import MAX_REASON_CHARS, Ack, BadMessage, Command, DepotState, StationState, Topics

COMMAND = {
    "id": "a",
    "kind": "activate",
    "uav": "4",
    "why": "failed",
    "post": {"lat": 47.4, "lon": 8.5, "alt_m": 530},
    "station": "ops",
    "scope": "fleet:north",
    "epoch": 1,
    "issued_at": "2027-01-15T08:00:00Z",
    "expires_at": "2027-01-15T09:00:30+01:00",
}


def test_a_command_survives_the_wire_and_keys_from_a_later_release():
    command = Command.decode(json.dumps(COMMAND | {"colour": "red"}).encode())
    assert Command.decode(command.encode()) == command
    assert (command.expires_at - command.issued_at).total_seconds() == 30


@pytest.mark.parametrize(
    "change",
    [
        {"expires_at": "2027-01-15T09:00:30"},
        {"issued_at": "9999-12-31T23:59:59Z"},
        {"epoch": -1},
        {"id": ""},
        {"post": {"lat": 91, "lon": 0}},
        {"post": {"lat": 0, "lon": 0, "alt_m": float("nan")}},
    ],
)
def test_a_command_that_is_ambiguous_or_impossible_is_malformed(change):
    with pytest.raises(BadMessage, match=f"malformed: {next(iter(change))}"):
        Command.decode(json.dumps(COMMAND | change).encode())


def test_a_depot_needs_to_send_very_little():
    assert Ack.decode(b'\xef\xbb\xbf{"id": "a", "status": "accepted", "reason": null}').status == "accepted"
    assert DepotState.decode(b'{"online": true, "ready": [4, "east/5"]}').ready == ("4", "east/5")
    assert not DepotState.decode(Topics("g").depot_will("pad").payload).online
    assert not StationState.decode(Topics("g").station_will("ops").payload).online


def test_a_long_reason_is_cut_so_that_the_rejection_still_counts():
    ack = Ack.decode(json.dumps({"id": "a", "status": "rejected", "reason": "x" * 5000}).encode())
    assert len(ack.reason) == MAX_REASON_CHARS


def test_the_protocol_imports_nothing_else_of_the_agent():
    code = "import sys, sparewing.protocol; print(*sorted(m for m in sys.modules if 'sparewing' in m))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["sparewing", "sparewing.protocol"]
