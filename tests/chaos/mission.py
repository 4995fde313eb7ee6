"""One seeded mission: a calm start, a storm of faults, and the time that the group takes to come to rest."""

import heapq
import itertools
from collections import Counter
from random import Random

from sparewing.actions import Approve, Resume
from sparewing.protocol import Topics
from tests.chaos.broker import Broker
from tests.chaos.faults import Faults
from tests.chaos.groups import LAYOUTS, TELEMETRY_EVERY_S, audible, config_of, place
from tests.chaos.judge import RESTLESS, Judge
from tests.chaos.processes import Depot, Station
from tests.chaos.vehicles import Vehicle

SAFEGUARDS = ("fencing", "journal", "depot-journal")
LOOK_EVERY_S = 4.0
AT_REST_S = 12.0
"""Longer than any message is delayed, any command lives, or any silence goes unnoticed."""
PATIENCE_S = 120.0


class Mission:
    STORM_AT = 3.0

    def __init__(self, seed, *, without=None, trace=None):
        self.random, self.without, self.trace = Random(seed), without, trace
        self.layout = LAYOUTS[seed % len(LAYOUTS)]
        self.config = config_of(self.layout)
        self.topics = Topics(self.config.group.name)
        self.now, self.counts, self.lost_for_good = 0.0, Counter(), set()
        self._agenda, self._order = [], itertools.count()
        self.broker, self.judge = Broker(self), Judge(self)
        self.vehicles = {uav: Vehicle(self, uav) for uav in self.config.uavs}
        self.depots = {name: Depot(self, name) for name in self.config.depots}
        self.stations = {
            name: Station(self, name, audible(self.layout, name)) for name in self.config.stations
        }
        self.faults = Faults(self, self.STORM_AT)

    def run(self):
        """The invariants that were broken, each with a detail."""
        self.log(self.layout)
        for uav, member in self.config.uavs.items():
            if member.post:
                vehicle = self.vehicles[uav]
                vehicle.post = member.fleet, member.post
                vehicle.phase, vehicle.at = "on_post", place(*vehicle.post)
        for process in (*self.depots.values(), *self.stations.values()):
            process.start()
        self.at(0.1, self._broadcast)
        self.at(1.6, self._send, list(self.vehicles))
        self._run_until(self.faults.calm_at)
        at_rest_since = self.now
        while self.now < at_rest_since + AT_REST_S and self.now < self.faults.calm_at + PATIENCE_S:
            self._run_until(self.now + LOOK_EVERY_S)
            if unsettled := self.judge.unsettled():
                self._answer_questions()
            at_rest_since = self.now if unsettled else max(at_rest_since, self.judge.last_command)
        if self.now < at_rest_since + AT_REST_S:
            self.judge.violations += unsettled or [(RESTLESS, "commands keep coming")]
        self.counts["seconds flown"] += round(self.now)
        return self.judge.violations

    def at(self, time, function, *arguments):
        heapq.heappush(self._agenda, (time, next(self._order), function, arguments))

    def after(self, delay_s, function, *arguments):
        self.at(self.now + delay_s, function, *arguments)

    def log(self, *words):
        if self.trace:
            self.trace(f"{self.now:8.3f}", *words)

    def moved(self, vehicle):
        self.log("UAV", vehicle.uav, vehicle.phase, vehicle.post, "unheard" * vehicle.mute)
        self.after(0, self._send, [vehicle.uav])
        self.after(0, self.depots[self.config.uavs[vehicle.uav].depot].notice, vehicle)

    def _answer_questions(self):
        """The operator approves what is proposed and releases what is held, and does nothing else."""
        for station in self.stations.values():
            if station.alive:
                view = station.core.snapshot().dispatch
                for command in (command for command in view.commands if command.stage == "proposed"):
                    station.act(Approve(id=command.id))
                for post in (post for post in view.posts if post.state == "held"):
                    released = station.act(Resume(fleet=post.fleet, post=post.number))
                    self.counts["held posts released by the operator"] += released

    def _broadcast(self):
        self._send(list(self.vehicles))
        self.after(TELEMETRY_EVERY_S, self._broadcast)

    def _send(self, uavs):
        frames = {uav: self.vehicles[uav].frames() for uav in uavs}
        for station in self.stations.values():
            station.hear(b"".join(frames[uav] for uav in station.audible if uav in frames))

    def _run_until(self, end):
        agenda, stations = self._agenda, list(self.stations.values())
        while True:
            station = min(stations, key=lambda station: station.due)
            if min(station.due, agenda[0][0]) > end:
                break
            if station.due <= agenda[0][0]:
                self.now = max(self.now, station.due)
                station.tick()
            else:
                time, _, function, arguments = heapq.heappop(agenda)
                self.now = max(self.now, time)
                function(*arguments)
        self.now = end
