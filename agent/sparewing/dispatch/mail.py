"""What a message from the broker changes."""

from sparewing.dispatch import lending, manual
from sparewing.dispatch.authority import Authority
from sparewing.dispatch.bulletin import Bulletin
from sparewing.dispatch.depots import is_fencing, is_overtaken
from sparewing.dispatch.desk import Desk
from sparewing.dispatch.peers import Peers
from sparewing.dispatch.scopes import AnyScope, Fleet, Pool, Scopes
from sparewing.dispatch.settings import OUT_OF_SERVICE
from sparewing.dispatch.tally import Tally
from sparewing.protocol import (
    Ack,
    BadMessage,
    Command,
    DepotState,
    Reply,
    Request,
    StationState,
)


class Ignored(Exception):
    """The message is well-formed, and not to be believed. The argument is the reason to count it under."""


class Mail:
    """Each handler marks the scopes that must be looked at again as due."""

    def __init__(
        self,
        desk: Desk,
        peers: Peers,
        authority: Authority,
        tally: Tally,
        scopes: Scopes,
        bulletin: Bulletin,
    ) -> None:
        self._desk, self._peers, self._authority, self._tally = desk, peers, authority, tally
        self._fleets, self._pools = scopes.fleets, scopes.pools
        self._scopes, self._bulletin = scopes.by_key, bulletin
        self._served: dict[str, list[AnyScope]] = {name: [] for name in desk.config.depots}
        for scope in scopes.all:
            if scope.config.depot:
                self._served[scope.config.depot].append(scope)
        self._needed = scopes.needed
        self._root = desk.topics.root
        self.politics = False
        """Who holds what may have to change."""

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        desk = self._desk
        levels = topic[len(self._root) :].split("/") if topic.startswith(self._root) else []
        if not payload and levels:
            return  # Someone is deleting a retained message.
        try:
            match levels:
                case ["stations", desk.station, "state"]:
                    self._own_state(payload)
                case ["stations", name, "state"] if name in self._peers.by_name:
                    self._station_state(name, StationState.decode(payload), retained)
                case ["stations", name, "ledgers", scope] if (
                    name == desk.station or name in self._peers.by_name
                ):
                    self._ledger(scope, payload)
                case ["depots", name, "state"] if name in desk.config.depots:
                    self._depot_state(name, DepotState.decode(payload), retained)
                case ["depots", _, "acks" | "commands"] | ["requests" | "replies"] if retained:
                    raise Ignored("retained")
                case ["depots", name, "acks"] if name in desk.config.depots:
                    self._ack(name, Ack.decode(payload))
                case ["depots", name, "commands"] if name in desk.config.depots:
                    self._command(name, Command.decode(payload))
                case ["requests"]:
                    self._request(Request.decode(payload))
                case ["replies"]:
                    reply = Reply.decode(payload)
                    self._touch(
                        *(fleet for fleet in self._fleets.values() if lending.take_reply(fleet, reply))
                    )
                case ["events"]:
                    pass
                case _:
                    raise Ignored("unknown_sender")
        except BadMessage as error:
            desk.ignored[error.reason] += 1
        except Ignored as error:
            desk.ignored[str(error)] += 1

    def _touch(self, *scopes: AnyScope) -> None:
        for scope in scopes:
            scope.touch()

    def _own_state(self, payload: bytes) -> None:
        peers, was_in_touch = self._peers, self._peers.in_touch
        if peers.echo(payload):
            self.politics |= peers.in_touch != was_in_touch
        elif not StationState.decode(payload).online:
            # The will of an earlier connection has overwritten the retained state.
            self._bulletin.news = True

    def _station_state(self, name: str, state: StationState, retained: bool) -> None:
        desk, peer = self._desk, self._peers.by_name[name]
        before, was_online = peer.state, peer.online
        if not self._peers.hear(name, state):
            return
        if not retained:
            desk.check_clock("station", name, state.clock)
        self.politics |= peer.online != was_online or before is None
        if not state.online:
            return
        if before:
            self.politics |= bool(state.wants) or state.epochs != before.epochs or self._authority.waiting
        for key, epoch in state.epochs.items():
            if (scope := self._scopes.get(key)) and name in scope.stations:
                self._authority.learn(scope, epoch)
                if epoch == scope.epoch:
                    self._summary(scope, state)
        for key, epoch in state.overtaken.items():
            if (scope := self._scopes.get(key)) and epoch > scope.epoch:
                self._authority.learn(scope, epoch)
                self.politics = True
        for key, version in state.knows.items():
            if (scope := self._scopes.get(key)) and version != scope.version:
                self.politics |= version[0] > scope.epoch
                self._authority.catch_up(scope, version)
        for key in desk.settings.merge(state.settings):
            if key.startswith(OUT_OF_SERVICE) and not state.settings[key].on and not retained:
                manual.vouch_for(desk, self._fleets, key.removeprefix(OUT_OF_SERVICE))
            self._touch(*self._scopes.values())

    def _summary(self, scope: AnyScope, state: StationState) -> None:
        tally = self._tally
        if isinstance(scope, Fleet) and (summary := state.fleets.get(scope.name)):
            if tally.fleet_summaries.get(scope.name) != summary:
                tally.fleet_summaries[scope.name] = summary
                self._touch(scope)
        elif isinstance(scope, Pool) and (stock := state.pools.get(scope.name)):
            before = tally.pool_summaries.get(scope.name)
            if self._desk.sight.relay(scope.name, stock.lent, self._desk.outbox.unix_offset, self._desk.now):
                self._touch(*scope.users, *(fleet for fleet in scope.fleets if fleet.minded))
            if before != stock:
                tally.pool_summaries[scope.name] = stock
                self._touch(scope)
            if before is None or set(stock.free) - set(before.free):
                for fleet in scope.fleets:
                    for number in [n for n, ask in fleet.asks.items() if ask.reply and not ask.reply.uav]:
                        del fleet.asks[number]
                        self._touch(fleet)

    def _ledger(self, key: str, payload: bytes) -> None:
        scope = self._scopes.get(key)
        if scope is None:
            raise Ignored("unknown_sender")
        epoch = scope.version[0]
        if self._peers.by_name and scope.read(payload):
            self._authority.learn(scope, scope.version[0])
            if scope in self._needed:
                self._desk.outbox.keep(scope.record_key, payload.decode())
            self.politics |= scope.holder is None or scope.version[0] != epoch
            self._touch(scope)

    def _depot_state(self, name: str, state: DepotState, retained: bool) -> None:
        desk, depot = self._desk, self._desk.depots.by_name[name]
        if is_overtaken(state.clock, depot.clock):
            return
        if not retained:
            desk.check_clock("depot", name, state.clock)
        before = depot.online, depot.ready, depot.sorties
        for uav in sorted(desk.depots.update(name, state)):
            manual.vouch_for(desk, self._fleets, uav, by_depot=True)
        if before == (depot.online, depot.ready, depot.sorties) and not depot.sorties:
            return
        if state.online:
            desk.alarms.clear(f"depot-offline:{name}", desk.now)
        else:
            desk.alarms.raise_(
                f"depot-offline:{name}", f"depot {name} is offline, so it is passed over", desk.now
            )
        for scope in self._served[name]:
            users = list(scope.users) if isinstance(scope, Pool) else [scope]
            self._touch(scope, *users)
            if state.online and before[0] is not True:
                for fleet in users:
                    _try_again(fleet, name)
        self._touch(*(self._fleets[s.fleet] for s in depot.sorties.values() if s.fleet in self._fleets))

    def _ack(self, depot: str, ack: Ack) -> None:
        self._desk.check_clock("depot", depot, ack.clock)
        name = self._desk.depots.acknowledge(depot, ack)
        if name is None:
            raise Ignored("unknown_command")
        if ack.epoch is not None and is_fencing(ack):
            self._authority.learn(self._fleets[name], ack.epoch)
            self.politics = True
        self._touch(self._fleets[name])

    def _command(self, depot: str, command: Command) -> None:
        desk, fleet = self._desk, self._fleets.get(command.fleet or "")
        if not (fleet and command.station in fleet.stations and fleet.may_use(command.uav)):
            raise Ignored("forged")
        if not desk.depots.keeps(depot, command.uav) or command.scope != fleet.scope:
            raise Ignored("forged")
        if command.station != desk.station:
            desk.depots.overhear(command, fleet.name)
            self.politics |= command.epoch > fleet.epoch
            self._authority.learn(fleet, command.epoch)
            self._touch(fleet)

    def _request(self, request: Request) -> None:
        fleet, pool = self._fleets.get(request.fleet), self._pools.get(request.pool)
        if not (fleet and pool and fleet.pool is pool and request.station in fleet.stations):
            raise Ignored("forged")
        if request.post_number > len(fleet.ledger.posts):
            raise Ignored("forged")
        if not pool.commanding:
            return
        if request.epoch < fleet.epoch or request.expires_at.timestamp() <= self._desk.unix_time:
            raise Ignored("outdated")
        lending.lend(pool, request)
        self._touch(pool)


def _try_again(fleet: Fleet, depot: str) -> None:
    """What failed while a depot was away need not wait now that it is back."""
    for bystander in fleet.ledger.bystanders if fleet.minded else ():
        if fleet.desk.depots.keeps(depot, bystander.uav) and not bystander.told:
            if bystander.sortie and bystander.sortie.stage == "expired":
                bystander.passed_over_until = None
            if bystander.must_cancel and bystander.recall_at is not None:
                bystander.recall_at = fleet.desk.now
