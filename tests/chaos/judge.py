"""The invariants. They are judged by what the depots and the vehicles really did."""

from collections import Counter

from tests.chaos.groups import FLEETS, commanders

TWO_POSTS = "a UAV was given two posts"
TWICE = "a command was carried out twice"
DEPOSED = "a deposed station was obeyed"
SHARED_EPOCH = "two stations used one epoch"
EXTRA = "an extra launch was not recalled"
UNFILLED = "a vacant post was not filled"
UNTRUE = "the station in command has the wrong posts"
RESTLESS = "the group never came to rest"


class Judge:
    def __init__(self, mission):
        self.mission = mission
        self.violations = []
        self.last_command = 0.0
        self._obeyed, self._fences, self._owners = set(), {}, {}

    def station_said(self, station, events):
        mission = self.mission
        for event in events:
            if mission.trace and event.event != "reliability":
                mission.log(
                    station.name, *list(event.to_dict().values())[:1], *list(event.to_dict().values())[2:]
                )
            if event.event == "authority" and event.held:
                mission.counts["scopes taken after the start"] += mission.now > mission.STORM_AT
                if self._owners.setdefault((event.scope, event.epoch), station.name) != station.name:
                    self.violations.append((SHARED_EPOCH, f"{event.epoch} of {event.scope}"))
            elif event.event == "command":
                self.last_command = mission.now
                if event.kind == "activate":
                    self._check_ledger(station)

    def depot_received(self, depot, command):
        key = depot.name, command.scope
        self._fences[key] = max(self._fences.get(key, 0), command.epoch)
        self.mission.counts["commands from a deposed station"] += command.epoch < self._fences[key]

    def depot_obeys(self, depot, command, vehicle):
        self.mission.log(depot.name, "obeys", command.id, command.kind, command.uav)
        self.mission.counts[f"carried out: {command.kind}"] += 1
        if command.id in self._obeyed:
            self.violations.append((TWICE, command.id))
        self._obeyed.add(command.id)
        if command.epoch < self._fences[depot.name, command.scope]:
            self.violations.append((DEPOSED, f"{command.id} of {command.station}"))
        if command.kind == "activate" and vehicle.post:
            self.violations.append((TWO_POSTS, f"{command.id} sends {vehicle.uav}, which has {vehicle.post}"))

    def unsettled(self):
        """What must not stay as it is, now that the faults have stopped."""
        mission = self.mission
        vehicles, members = mission.vehicles.values(), mission.config.uavs
        found = [
            (RESTLESS, f"{v.uav} is {v.phase}")
            for v in vehicles
            if v.phase not in ("parked", "on_post", "wrecked")
        ]
        pools_commanded = any(mission.stations[name].alive for name in mission.layout.central)
        for fleet, (active, _) in FLEETS.items():
            pool = mission.config.fleets[fleet].reserve if pools_commanded else ""
            reserves = [
                v.uav
                for v in vehicles
                if v.phase == "parked" and (members[v.uav].fleet == fleet or members[v.uav].pool == pool)
            ]
            for number in range(1, len(active) + 1):
                there = [v.uav for v in vehicles if v.post == (fleet, number)]
                if len(there) > 1:
                    found.append((EXTRA, f"{fleet}/{number} has {there}"))
                if not there and reserves:
                    found.append((UNFILLED, f"{fleet}/{number}, though {reserves} could go"))
        return found or self._disagreements()

    def _disagreements(self):
        """Each fleet has one station in command, and that one knows who really holds each post."""
        mission, found = self.mission, []
        views = {name: s.core.snapshot().dispatch for name, s in mission.stations.items() if s.alive}
        for fleet in FLEETS:
            holders = [name for name, view in views.items() if f"fleet:{fleet}" in view.stations[0].scopes]
            if len(holders) != 1 or holders[0] not in commanders(mission.layout, fleet):
                found.append((UNTRUE, f"{fleet} is commanded by {holders}"))
                continue
            for post in views[holders[0]].posts:
                there = [v.uav for v in mission.vehicles.values() if v.post == (post.fleet, post.number)]
                if post.fleet == fleet and there != [uav for uav in (post.uav, post.incoming) if uav]:
                    found.append((UNTRUE, f"{fleet}/{post.number} has {there}, and {holders[0]} says {post}"))
        return found

    def _check_ledger(self, station):
        view = station.core.snapshot().dispatch
        posts = [post for post in view.posts if f"fleet:{post.fleet}" in view.stations[0].scopes]
        given = Counter(uav for post in posts for uav in (post.uav, post.incoming) if uav)
        sent = [post.incoming for post in posts if post.incoming]
        self.violations += [(TWO_POSTS, f"{station.name} has {uav} twice") for uav in sent if given[uav] > 1]
