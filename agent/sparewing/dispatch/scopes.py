"""A fleet or a pool as one station has it: the ledger, who may write it, and when to look at it again."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

from pydantic import TypeAdapter

from sparewing.dispatch.desk import Desk
from sparewing.dispatch.ledger import Bystander, FleetLedger, L, PoolLedger, Post, Record
from sparewing.events import PostState, Severity
from sparewing.protocol import BadMessage, Reply, Request, fleet_scope, pool_scope, prepare

Concerns = dict[str, tuple[str, Severity]]
"""Alarms by key."""


@functools.cache
def _adapter(ledger_type: type) -> TypeAdapter[Any]:
    return TypeAdapter(ledger_type)


class Scope(Generic[L]):
    record_type: type[Record[L]]
    ledger_type: type

    def __init__(self, desk: Desk, name: str, scope: str, stations: tuple[str, ...]) -> None:
        self.desk = desk
        self.name = name
        self.scope = scope
        self.stations = (desk.station,) if desk.rehearsal else stations
        """Those that may hold it, by precedence."""
        self.ledger: L = self.blank()
        self.version = (0, 0)
        self.author: str | None = None
        self.written = -math.inf
        self.record = b""
        """The ledger as it was last written or read."""
        self.epoch = 0
        """The highest that is known."""
        self.held = False
        self.commanding_since: float | None = None
        """None unless it is held, and this station is sure of that."""
        self.holder: str | None = None
        """The live station that holds it."""
        self.due = math.inf
        self.concerns: Concerns = {}
        self._content = b""

    def blank(self) -> L:
        raise NotImplementedError

    def fitted(self, ledger: L) -> L:
        """The part of a ledger that agrees with the configuration, which may have changed since."""
        raise NotImplementedError

    @property
    def commanding(self) -> bool:
        return self.commanding_since is not None

    @property
    def minded(self) -> bool:
        """This station writes the ledger. If no other ever may, it does so even without a broker."""
        return self.held or self.stations == (self.desk.station,)

    @property
    def record_key(self) -> str:
        return f"dispatch/{self.scope}"

    @property
    def outdated(self) -> bool:
        return abs(self.desk.now - self.written) > self.desk.rules.resume_within

    def touch(self) -> None:
        """Have it looked at again before the present call returns."""
        self.desk.touched[self.scope] = None

    def past(self, time: float) -> bool:
        """Whether `time` has come. If not, the scope is looked at again when it does."""
        if self.desk.now >= time:
            return True
        if time < self.due:
            self.due, self.desk.due = time, min(time, self.desk.due)
        return False

    def read(self, payload: bytes) -> bool:
        """Take a record, if it is later than ours. Raises `BadMessage`."""
        if payload == self.record:
            return False
        record = self.record_type.decode(payload)
        if record.version <= self.version:
            return False
        offset = self.desk.outbox.unix_offset
        record.ledger.shift(record.unix_offset - offset)
        self.version, self.author, self.written = record.version, record.station, record.written - offset
        self.ledger = self.blank() if self.outdated else self.fitted(record.ledger)
        self.record, self._content = payload, b""
        return True

    def restore(self, saved: str) -> None:
        try:
            self.read(saved.encode())
        except BadMessage as error:
            text = f"the journal's record of {self.scope} cannot be read ({error}), so it starts afresh"
            self.desk.alarms.raise_(f"unreadable-record:{self.scope}", text, self.desk.now)
        self.epoch = self.version[0]

    def write(self) -> bool:
        """Journal the ledger if it has changed, or would soon look abandoned. Says whether it did."""
        desk = self.desk
        content = _adapter(self.ledger_type).dump_json(self.ledger, exclude_none=True)
        epoch = self.epoch if self.held else self.version[0]
        renewal = desk.rules.resume_within / 4
        if content == self._content and epoch == self.version[0] and not self.past(self.written + renewal):
            return False
        self.version, self.author, self.written = (epoch, self.version[1] + 1), desk.station, desk.now
        self.past(self.written + renewal)
        record = self.record_type.model_construct(
            format=1,
            station=desk.station,
            version=self.version,
            written=desk.unix_time,
            unix_offset=desk.outbox.unix_offset,
            ledger=self.ledger,
        )
        text = record.model_dump_json(exclude_none=True)
        self.record, self._content = text.encode(), content
        desk.outbox.keep(self.record_key, text)
        return True

    def publish(self) -> None:
        desk = self.desk
        desk.outbox.publish(desk.topics.ledger(desk.station, self.scope), self.record, retain=True)

    def set_concerns(self, concerns: Concerns) -> None:
        """Make these the scope's alarms."""
        for key in self.concerns:
            if key not in concerns:
                self.desk.alarms.clear(key, self.desk.now)
        for key, (text, severity) in concerns.items():
            if self.concerns.get(key) != (text, severity):
                self.desk.alarms.raise_(key, text, self.desk.now, severity)
        self.concerns = concerns


class Pool(Scope[PoolLedger]):
    record_type = Record[PoolLedger]
    ledger_type = PoolLedger

    def __init__(self, desk: Desk, name: str) -> None:
        self.config = desk.config.reserves[name]
        self.fleets: list[Fleet] = []
        self.users: dict[Fleet, list[str]] = {}
        """The fleets whose ledgers name UAVs of this pool."""
        self.refused: dict[tuple[str, int], float] = {}
        """Until when each lost post of another station is taken to be still waiting for a UAV."""
        super().__init__(desk, name, pool_scope(name), desk.config.group.central)

    def blank(self) -> PoolLedger:
        return PoolLedger()

    def fitted(self, ledger: PoolLedger) -> PoolLedger:
        return PoolLedger(loans=[loan for loan in ledger.loans if loan.uav in self.config.uavs])


@dataclass(slots=True)
class Ask:
    """A request for a pool UAV, and what came of it."""

    request: Request
    since: float
    sent: float = -math.inf
    reply: Reply | None = None
    in_vain: bool = False
    """The one before went unanswered, so the post no longer waits for the pool."""


class Wish(NamedTuple):
    """The operator has sent a reserve to a post, and it is still to be found."""

    uav: str | None
    until: float


class Fleet(Scope[FleetLedger]):
    record_type = Record[FleetLedger]
    ledger_type = FleetLedger

    def __init__(self, desk: Desk, name: str, pool: Pool | None) -> None:
        group, own = desk.config.group, desk.config.station_of(name)
        standbys = group.central if own is None or group.takeover else ()
        self.config = desk.config.fleets[name]
        self.pool = pool
        self.members = self.config.uavs
        self.asks: dict[int, Ask] = {}
        self.wishes: dict[int, Wish] = {}
        self.unmet: dict[int, tuple[str, float]] = {}
        """Why a wish for a post came to nothing, and when."""
        self.repeated: dict[str, float] = {}
        """When each open order was last published."""
        self.announced: dict[int, tuple[PostState, str | None]] = {}
        self.notices: dict[int, tuple[float, float]] = {}
        """The notice that each post's relief needed when last worked out: from a spare, and at the most."""
        self.surveyed = desk.now
        self.blind = False
        """The station has gone deaf to the whole fleet."""
        self.hears_again_at = desk.now + desk.sight.silent_after(self.members[0])
        """When a reserve that launched while the station was deaf or down would have been heard."""
        stations = tuple(dict.fromkeys((own, *standbys) if own else standbys))
        super().__init__(desk, name, fleet_scope(name), stations)
        if pool:
            pool.fleets.append(self)

    def blank(self) -> FleetLedger:
        actives = enumerate(self.config.active, 1)
        return FleetLedger(posts=[Post(number=number, active=uav, holder=uav) for number, uav in actives])

    def fitted(self, ledger: FleetLedger) -> FleetLedger:
        named = list(ledger.uavs())
        posts = [(post.number, post.active) for post in ledger.posts]
        fits = (
            posts == list(enumerate(self.config.active, 1))
            and len(set(named)) == len(named)
            and all(map(self.may_use, named))
            and all(self.may_use(order.uav) for order in ledger.orders())
            and all(self.desk.config.uavs[order.uav].depot for order in ledger.orders())
            and all(post.holder or post.vacancy for post in ledger.posts)
        )
        if not fits:
            return self.blank()
        for order in ledger.orders():
            self.desk.depots.track(order.id, order.kind, order.uav, self.name)
        return ledger

    def may_use(self, uav: str) -> bool:
        member = self.desk.config.uavs.get(uav)
        return member is not None and (
            member.fleet == self.name or (member.pool is not None and member.pool == self.config.reserve)
        )

    def borrowed(self) -> list[str]:
        members = self.desk.config.uavs
        return [uav for uav in self.ledger.uavs() if members[uav].pool]

    def register(self) -> bool:
        """Let the pool know which of its UAVs the ledger names. Says whether that has changed."""
        if self.pool is None or (borrowed := self.borrowed()) == self.pool.users.get(self, []):
            return False
        if borrowed:
            self.pool.users[self] = borrowed
        else:
            del self.pool.users[self]
        return True

    def drop_wish(self, number: int, reason: str) -> None:
        if self.wishes.pop(number, None):
            self.unmet[number] = reason, self.desk.now
            self.touch()

    def bystander(self, uav: str) -> Bystander | None:
        return next((bystander for bystander in self.ledger.bystanders if bystander.uav == uav), None)

    def bystanders_at(self, post: Post) -> Iterator[Bystander]:
        return (bystander for bystander in self.ledger.bystanders if bystander.post == post.number)

    def listen(self) -> None:
        """Note whether the station is deaf, and which of the ledger's UAVs are heard."""
        desk, ledger = self.desk, self.ledger
        own = desk.sight.observer.reports
        reports = [own[uav] for uav in self.members]
        blind = any(r.excused for r in reports) and not any(r.flying and r.heard for r in reports)
        if self.blind and not blind:
            self.hears_again_at = desk.now + desk.sight.silent_after(self.members[0])
        self.blind = blind
        lender = self.pool.holder if self.pool else None
        heard_by = {}
        for uav in ledger.uavs():
            if own[uav].heard:
                heard_by[uav] = desk.station
            elif uav in ledger.heard_by:
                heard_by[uav] = ledger.heard_by[uav]
            elif lender and desk.sight.report(uav).heard:
                heard_by[uav] = lender
        ledger.heard_by = heard_by


AnyScope = Fleet | Pool


class Scopes:
    """Every scope of the group, whoever holds it."""

    def __init__(self, desk: Desk) -> None:
        self.pools = {name: Pool(desk, name) for name in desk.config.reserves}
        self.fleets = {
            name: Fleet(desk, name, self.pools.get(fleet.reserve or ""))
            for name, fleet in desk.config.fleets.items()
        }
        self.all: list[AnyScope] = [*self.fleets.values(), *self.pools.values()]
        self.by_key = {scope.scope: scope for scope in self.all}
        self.needed = [
            scope
            for scope in self.all
            if desk.station in scope.stations
            or (isinstance(scope, Fleet) and scope.pool and desk.station in scope.pool.stations)
        ]
        """Those that this station may hold, or may lend to."""
        self._desk = desk
        if not desk.rehearsal:
            # So that no command waits for a validator to be built.
            prepare()
            for scope in self.all:
                _adapter(scope.ledger_type)

    def touch_all(self) -> None:
        self._desk.touched = dict.fromkeys(self.by_key)
