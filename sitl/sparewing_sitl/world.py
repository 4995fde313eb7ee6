"""Everything in a scenario but the stations and the broker: the vehicles, the depots, and the truth."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sparewing_sitl.backend import Options
from sparewing_sitl.crew import Crew
from sparewing_sitl.faults import Fault
from sparewing_sitl.flight import LEAN, SPARSE, USUAL, Sky, Streams, Vehicle, VehicleSpec
from sparewing_sitl.ledger import Ledger, Post
from sparewing_sitl.scenario import Scenario
from sparewing_sitl.site import Site

STREAMS = {"usual": USUAL, "lean": LEAN, "sparse": SPARSE}
LIFT_OFF_SHARE = 0.5
"""A reserve lifts off after this share of its depot's launch time, as in the recorded flights."""
BRISK_SPEED_M_S, BRISK_CLIMB_M_S = 100.0, 25.0


class World:
    """At time 0 each active UAV hovers at its post. A `brisk` reserve lifts off at once and hurries."""

    def __init__(
        self,
        scenario: Scenario,
        options: Options | None = None,
        *,
        streams: Streams | None = None,
        brisk: bool = False,
    ) -> None:
        config = scenario.config
        self.options = options or Options()
        self.site = site = Site(config)
        self.ledger = Ledger(tuple(site.posts), scenario.duration)
        specs = [_spec(scenario, site, uav) for uav in config.uavs]
        if brisk:
            specs = [replace(spec, speed_m_s=BRISK_SPEED_M_S, climb_m_s=BRISK_CLIMB_M_S) for spec in specs]
        self.sky = Sky(specs, streams or STREAMS[scenario.telemetry])
        self.on_ground_fault: Callable[[str, str, bool], None] = lambda kind, target, active: None
        """Called with a fault's kind and target as it begins and ends, for the back end to act it out."""
        self._in_force: Counter[tuple[str, str]] = Counter()
        self._post_of: dict[str, Post | None] = dict(site.first)
        self._in_air = set(site.first)
        self.crews: dict[str, Crew] = {}
        for uav, vehicle in self.sky.vehicles.items():
            vehicle.set_charge(scenario.vehicle(uav).charge)
            vehicle.watchers.append(self._note)
            if uav in site.first:
                vehicle.start_at(site.posts[site.first[uav]])
        for name, depot in config.depots.items():
            own = {uav: self.sky[uav] for uav, home in site.depot_of.items() if home == name}
            lift_off_s = 0.0 if brisk else depot.launch_time * LIFT_OFF_SHARE
            self.crews[name] = Crew(config, name, own, self.sky.clock, lift_off_s)
        for fault in scenario.timeline():
            self.sky.clock.call(partial(self.inject, fault), fault.at)

    @property
    def now(self) -> float:
        return self.sky.clock.now

    def suffers(self, kind: str, target: str) -> bool:
        return self._in_force[kind, target] > 0

    def inject(self, fault: Fault) -> None:
        """Now, whatever its `at`."""
        self._announce(fault, active=True)
        if fault.uav:
            self.sky.inject(fault.uav, fault.kind, fault.lasts)
        if fault.lasts:
            self.sky.clock.call(partial(self._announce, fault, active=False), fault.lasts)

    def _announce(self, fault: Fault, *, active: bool) -> None:
        kind, target = fault.kind, fault.target
        self.ledger.injected(self.now, kind, target, active=active)
        self.options.on_fault(self.ledger.faults[-1])
        if fault.uav:
            return
        before = self.suffers(kind, target)
        self._in_force[kind, target] += 1 if active else -1
        if self.suffers(kind, target) != before:
            if kind == "depot-refuses":
                self.crews[target].refusing = active
            self.on_ground_fault(kind, target, active)

    def _note(self, vehicle: Vehicle) -> None:
        uav, ledger = vehicle.id, self.ledger
        if not vehicle.flying:
            self._in_air.discard(uav)
        elif uav not in self._in_air:
            self._in_air.add(uav)
            ledger.launched(self.now, uav)
        if vehicle.phase != "on_post":
            self._post_of.pop(uav, None)
            ledger.left(self.now, uav, vehicle.left_because)
        elif not vehicle.heard:
            ledger.left(self.now, uav, "silent")
        elif post := self._post_held_by(vehicle):
            ledger.arrived(self.now, uav, post, vehicle.place.alt_m)

    def _post_held_by(self, vehicle: Vehicle) -> Post | None:
        if vehicle.id not in self._post_of:
            crew = self.crews.get(self.site.depot_of[vehicle.id] or "")
            fleet = crew.bound_for.get(vehicle.id) if crew else None
            self._post_of[vehicle.id] = self.site.post_near(fleet, vehicle.goal.lat, vehicle.goal.lon)
        return self._post_of[vehicle.id]


def _spec(scenario: Scenario, site: Site, uav: str) -> VehicleSpec:
    config, own = scenario.config, scenario.vehicle(uav)
    return VehicleSpec(
        uav,
        site.pads[uav],
        motors=own.motors,
        speed_m_s=config.airframes[config.uavs[uav].airframe].speed,
        endurance_s=own.endurance or math.inf,
        failsafe_percent=own.failsafe,
        recharge_s=own.recharge,
        repair_s=math.inf if own.repair is None else own.repair,
    )
