"""What goes wrong in a mission. All of it is over by `calm_at`, except that some stations stay dead."""

from sparewing.actions import Activate
from tests.chaos.groups import FLEETS, commanders

STORM_S = 20.0


class Faults:
    def __init__(self, mission, start):
        self.mission, self.random = mission, mission.random
        self.calm_at = start + STORM_S
        self._vanished = False
        random = self.random
        mission.at(start, self._spoil_network)
        losses = [self._crash, self._crash, self._vanish, self._go_silent, self._failsafe, self._relieve]
        upsets = [self._kill_station, self._kill_in_mid_command, self._freeze, self._partition]
        upsets += [
            self._kill_depot,
            self._kill_depot_in_mid_command,
            self._freeze_in_mid_command,
            self._split,
            self._restart_broker,
            self._deafen,
            self._trouble_depot,
        ]
        moments = [random.uniform(start, self.calm_at - 3) for _ in range(random.randint(2, 5))]
        for moment in moments:
            mission.at(moment, self._inject, random.choice(losses))
        if random.random() < 0.15:
            mission.at(start, self._inject, self._split)
        for _ in range(random.randint(1, 5)):
            # Most come just as a loss is being answered, when they can do the most harm.
            moment = random.choice(moments) + random.uniform(-1, 1) * random.choice((0.01, 2, 8))
            mission.at(min(max(moment, start), self.calm_at - 1), self._inject, random.choice(upsets))
        mission.at(self.calm_at, self._calm)

    def restart(self, process):
        """Kill it, with or without its will, and start it again later."""
        mission = self.mission
        mission.log(process.name, "dies")
        if process.session and self.random.random() < 0.7:
            mission.broker.accept(*process.will)
        process.kill()
        if process.name in mission.stations and self._is_spare(process) and self.random.random() < 0.3:
            mission.lost_for_good.add(process.name)
        else:
            self._later(self._start, process)

    def _inject(self, fault):
        self.mission.log("fault", fault.__name__)
        self.mission.counts[f"faults: {fault.__name__.strip('_').replace('_', ' ')}"] += 1
        fault()

    def _later(self, function, *arguments):
        mission = self.mission
        delay_s = self.random.uniform(0.1, self.random.choice((2, 10, 20)))
        mission.at(min(mission.now + delay_s, self.calm_at), function, *arguments)

    def _start(self, process):
        self.mission.log(process.name, "starts")
        process.start()

    def _is_spare(self, station):
        """Without it, every fleet that it may command still has a station, and every UAV is still heard."""
        layout, gone = self.mission.layout, self.mission.lost_for_good | {station.name}
        needed = [commanders(layout, fleet) for fleet in FLEETS] + [layout.central] * layout.sharded
        return all(set(stations) - gone for stations in needed)

    def _spoil_network(self):
        broker, choice = self.mission.broker, self.random.choice
        broker.loss, broker.delay, broker.doubling = (choice((0, 0.03, 0.1, 0.3)) for _ in range(3))

    def _calm(self):
        broker = self.mission.broker
        broker.loss = broker.delay = broker.doubling = 0
        broker.split.clear()
        for process in (*self.mission.stations.values(), *self.mission.depots.values()):
            process.in_mid_command = None

    def _strike(self, harm):
        """Each fleet's first UAV is spared, since the loss of all at once is rightly taken for deafness."""
        spared = {str(active[0]) for active, _ in FLEETS.values()}
        flying = [
            vehicle
            for vehicle in self.mission.vehicles.values()
            if vehicle.phase in ("outbound", "on_post") and vehicle.uav not in spared and not vehicle.mute
        ]
        if flying:
            harm(self.random.choice(flying))

    def _crash(self):
        self._strike(lambda vehicle: vehicle.crash())

    def _failsafe(self):
        self._strike(lambda vehicle: vehicle.go_home("failsafe"))

    def _vanish(self):
        def harm(vehicle):
            vehicle.mute, self._vanished = not self._vanished, True
            vehicle.crash()

        self._strike(harm)

    def _go_silent(self):
        def harm(vehicle):
            vehicle.mute = True
            self.mission.at(
                min(self.mission.now + self.random.uniform(8, 20), self.calm_at),
                setattr,
                vehicle,
                "mute",
                False,
            )

        self._strike(harm)

    def _relieve(self):
        fleet = self.random.choice(list(FLEETS))
        action = Activate(fleet=fleet, post=self.random.randint(2, len(FLEETS[fleet][0])))
        for station in self.mission.stations.values():
            station.act(action)

    def _one(self, processes):
        """One of those that run; most often the first, which is likely to be in command."""
        running = [process for process in processes if process.alive]
        return self.random.choice(running[:1] + running) if running else None

    def _kill_station(self):
        if station := self._one(self.mission.stations.values()):
            self.restart(station)

    def _kill_depot(self):
        if depot := self._one(self.mission.depots.values()):
            self.restart(depot)

    def _kill_in_mid_command(self):
        if station := self._one(self.mission.stations.values()):
            station.in_mid_command = self.restart

    def _kill_depot_in_mid_command(self):
        for depot in self.mission.depots.values():
            depot.in_mid_command = self.restart

    def _freeze_in_mid_command(self):
        if station := self._one(self.mission.stations.values()):
            station.in_mid_command = self._suspend

    def _split(self):
        stations = self.mission.stations.values()
        if lone := self._one(stations):
            self.mission.log(lone.name, "is split from the other stations")
            others = [station for station in stations if station is not lone]
            self.mission.broker.split |= {pair for other in others for pair in ((lone, other), (other, lone))}

    def _freeze(self):
        if (station := self._one(self.mission.stations.values())) and station.backlog is None:
            self._suspend(station)

    def _suspend(self, station):
        self.mission.log(station.name, "freezes")
        station.freeze()
        self._later(station.wake)

    def _deafen(self):
        if station := self._one(self.mission.stations.values()):
            self.mission.log(station.name, "goes deaf")
            station.deaf = True
            self._later(setattr, station, "deaf", False)

    def _trouble_depot(self):
        depot, trouble = (
            self.random.choice(list(self.mission.depots.values())),
            self.random.choice(("refuses", "botches")),
        )
        setattr(depot, trouble, True)
        self._later(setattr, depot, trouble, False)

    def _partition(self):
        """Nothing passes, and it takes both ends a while to find out, if they do at all."""
        mission = self.mission
        client = self._one([*mission.stations.values(), *mission.depots.values()])

        def time_out():
            if client.partitioned and client.session:
                client.disconnect()
                mission.broker.accept(*client.will)

        def heal():
            client.partitioned = False
            client.connect()

        if client:
            mission.log(client.name, "is partitioned")
            client.partitioned = True
            mission.after(self.random.uniform(0, 15), time_out)
            self._later(heal)

    def _restart_broker(self):
        mission = self.mission

        def start():
            mission.broker.up = True
            for client in (*mission.stations.values(), *mission.depots.values()):
                mission.after(self.random.uniform(0, 2), client.connect)

        mission.broker.stop(persistent=self.random.random() < 0.3)
        self._later(start)
