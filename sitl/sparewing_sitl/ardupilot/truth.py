"""Enters in the ledger what a simulated copter really does."""

from sparewing.depot.copter import GUIDED
from sparewing.depot.wire import mavlink
from sparewing_sitl.ardupilot.craft import Craft
from sparewing_sitl.ledger import Ledger
from sparewing_sitl.site import Site

OFF_THE_GROUND_M = 0.5
AT_HEIGHT_M = 3.0
AT_ONCE = ("silent", "disarm")


class Witness:
    """It goes by where the simulator has put the vehicle, never by the agent's events."""

    def __init__(self, craft: Craft, motors: int, site: Site, ledger: Ledger) -> None:
        self._craft = craft
        self._site = site
        self._ledger = ledger
        self._fatal = (*AT_ONCE, "motor-out") if motors == 4 else AT_ONCE
        self._in_air = craft.uav in site.first

    def look(self, t: float) -> None:
        craft, ledger, vehicle = self._craft, self._ledger, self._craft.vehicle
        state, target = vehicle.latest("SIM_STATE"), vehicle.latest("POSITION_TARGET_GLOBAL_INT")
        # SITL's barometer is some 4 % off, so a commanded height is compared with the autopilot's own.
        fix = vehicle.latest("GLOBAL_POSITION_INT")
        if state is None:
            return
        was_in_air, self._in_air = self._in_air, state.alt - self._site.ground_m > OFF_THE_GROUND_M
        if self._in_air and not was_in_air and vehicle.armed and not any(map(craft.faults.get, self._fatal)):
            ledger.launched(t, craft.uav)
        here = self._site.post_near(None, state.lat_int / 1e7, state.lon_int / 1e7)
        fatal = next((kind for kind in self._fatal if craft.faults[kind]), None)
        if fatal or not (here and self._in_air and vehicle.armed and vehicle.mode == GUIDED):
            ledger.left(t, craft.uav, fatal or self._why_it_left())
        elif target and fix and abs(fix.alt / 1e3 - target.alt) <= AT_HEIGHT_M:
            # One that only passes over a post does not hold it.
            bound_for = self._site.post_near(None, target.lat_int / 1e7, target.lon_int / 1e7)
            if bound_for == here:
                ledger.arrived(t, craft.uav, here, target.alt)

    def _why_it_left(self) -> str:
        beat, faults = self._craft.vehicle.latest("HEARTBEAT"), list(self._craft.faults)
        failsafe = beat and beat.system_status == mavlink.MAV_STATE_CRITICAL
        if not failsafe and self._craft.vehicle.mode != GUIDED:
            return "recall"
        return faults[-1] if faults else "battery" if failsafe else "drift"
