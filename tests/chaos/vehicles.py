"""What is really in the air, and the few MAVLink frames that show it."""

from functools import cache

from sparewing.telemetry.dialect import mavlink
from tests.chaos.groups import PAD

AIRBORNE = ("outbound", "on_post", "returning", "failsafe", "falling")
GUIDED, RTL = 4, 6


@cache
def frames(system, phase, at, sequence):
    flying, sound = phase in AIRBORNE, phase not in ("falling", "wrecked")
    armed = flying and phase != "falling"
    status = mavlink.MAV_STATE_CRITICAL if phase == "failsafe" else mavlink.MAV_STATE_ACTIVE
    lat, lon, alt = round(at.lat * 1e7), round(at.lon * 1e7), round(at.alt_m * 1000)
    messages = [
        mavlink.MAVLink_heartbeat_message(
            mavlink.MAV_TYPE_QUADROTOR,
            mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA,
            mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | armed * mavlink.MAV_MODE_FLAG_SAFETY_ARMED,
            RTL if phase in ("returning", "failsafe") else GUIDED,
            status if armed else mavlink.MAV_STATE_STANDBY,
            3,
        ),
        mavlink.MAVLink_sys_status_message(0, 0, 0, 100, 12600, 100, 95 if sound else 5, 0, 0, 0, 0, 0, 0),
        mavlink.MAVLink_gps_raw_int_message(0, 3, lat, lon, alt, 100, 100, 0, 0, 12),
        mavlink.MAVLink_ekf_status_report_message(0x33F, 0, 0, 0, 0, 0),
        mavlink.MAVLink_global_position_int_message(
            1, lat, lon, alt, alt - round(PAD.alt_m * 1000), 0, 0, 0, 0
        ),
    ]
    if not flying:
        messages.reverse()
        messages.append(messages[-1])
    link = mavlink.MAVLink(None, system, 1)
    link.seq = sequence
    return b"".join(message.pack(link) for message in messages)


class Vehicle:
    def __init__(self, mission, uav):
        self.mission, self.uav = mission, uav
        self.phase, self.at = "parked", PAD
        self.post = None
        """The fleet and number of the post that it holds or is making for."""
        self.activation = None
        self.mute = False
        self._sequence = 0
        self._plan = None

    def frames(self):
        self._sequence = (self._sequence + 1) % 8
        return b"" if self.mute else frames(int(self.uav), self.phase, self.at, self._sequence)

    def follow(self, *steps):
        """Go through (delay, phase, position) steps, in place of any earlier ones."""
        self._plan = plan = object()
        self._step(plan, steps)

    def launch(self, command, to):
        uniform = self.mission.random.uniform
        self.post, self.activation = (command.fleet, command.post_number), command.id
        above = PAD._replace(alt_m=PAD.alt_m + 5)
        self.follow((0, "starting", PAD), (uniform(1, 4), "outbound", above), (uniform(1, 4), "on_post", to))

    def go_home(self, phase="returning"):
        if self.phase == "starting":
            self.follow((0, "parked", PAD))
        elif self.phase in ("outbound", "on_post"):
            self.follow((0, phase, self.at), (self.mission.random.uniform(3, 7), "parked", PAD))

    def crash(self):
        self.follow((0, "falling", self.at), (3.5, "wrecked", self.at._replace(alt_m=PAD.alt_m)))

    def _step(self, plan, steps):
        while plan is self._plan and steps:
            (delay_s, phase, at), *steps = steps
            if delay_s:
                self.mission.after(delay_s, self._step, plan, [(0, phase, at), *steps])
                return
            self.phase, self.at = phase, at
            if phase not in ("starting", "outbound", "on_post"):
                self.post = None
            self.mission.moved(self)
