"""What is decided about a scope: the values that survive a crash and that a standby carries on from.

Times are on the core's clock. A `Record` notes how that clock stood to the wall clock, and `shift` moves
them to the clock of whoever reads it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import Field

from sparewing.events import PostState, Stage
from sparewing.protocol import Epoch, Kind, Name, Place, RetainedMessage, Why

UnixTime = Annotated[float, Field(ge=-1e10, le=1e11)]


@dataclass(slots=True, kw_only=True)
class Order:
    """A command, and how far it has got."""

    id: Name
    kind: Kind
    uav: Name
    why: Why
    post: Annotated[int, Field(ge=1)] | None
    replaces: Name | None = None
    cancels: Name | None = None
    target: Place | None = None
    choice: str = ""
    vouched: bool = False
    stage: Stage = "proposed"
    reason: str = ""
    since: float
    """When it was sent; until then, when it was proposed."""
    issued: UnixTime = 0.0
    """The same moment by the wall clock, so that every repeat carries the same times."""
    acknowledged: bool = False


@dataclass(slots=True, kw_only=True)
class Bystander:
    """A UAV that holds no post and is not yet a reserve again. It may still be at the post it had."""

    uav: Name
    post: int | None
    why: Why
    since: float
    alt_m: float | None = None
    sortie: Order | None = None
    """The activation that sent it."""
    must_cancel: bool = False
    """The depot has not confirmed that `sortie` is cancelled, so it may launch at any moment."""
    listed: bool = False
    """It stands here only because its depot still lists that sortie."""
    may_return: bool = False
    """If it turns up in good health, the post is its own again."""
    aloft: bool = False
    """When last heard, it was in the air."""
    fell: bool = False
    recall: Order | None = None
    told: bool = False
    """The depot has accepted a recall."""
    recall_at: float | None = None
    """The earliest time for the next recall; None for never."""
    passed_over_until: float | None = None


@dataclass(slots=True, kw_only=True)
class Vacancy:
    uav: Name
    why: Why
    reason: str
    since: float
    left: bool = False
    """It left without a fault, and may only be the first to land at the end of the mission."""
    wait_until: float | None = None


@dataclass(slots=True, kw_only=True)
class Post:
    number: int
    active: Name
    holder: Name | None = None
    watched: bool = False
    rewound: bool = False
    """It waits for a new mission, so what its UAV did in the last one does not count."""
    sortie: Order | None = None
    """The activation that sent the holder."""
    place: Place | None = None
    incoming: Order | None = None
    vacancy: Vacancy | None = None
    unaccounted: bool = False
    hold: str | None = None
    """Why it is held for the operator."""
    short: bool = False
    """It needs a reserve, and there is none."""
    losses: list[tuple[Name, float]] = field(default_factory=list)
    refused: list[Name] = field(default_factory=list)
    """The reserves that the operator would not send here."""
    state: PostState = "waiting"
    reason: str = ""


@dataclass(slots=True, kw_only=True)
class FleetLedger:
    """A UAV stands in it at most once: as a holder, as incoming or as a bystander."""

    posts: list[Post]
    bystanders: list[Bystander] = field(default_factory=list)
    heard_by: dict[Name, Name] = field(default_factory=dict)
    """For each of those UAVs, a station that has heard it since it took up its duty."""
    activations: list[Name] = field(default_factory=list)
    """The latest ids, so that late news of one is not taken for a launch that was missed."""
    stood_down: bool = False
    gaps: int = 0
    gaps_s: float = 0.0

    def uavs(self) -> Iterator[str]:
        for post in self.posts:
            if post.holder:
                yield post.holder
            if post.incoming:
                yield post.incoming.uav
        for bystander in self.bystanders:
            yield bystander.uav

    def open_orders(self) -> Iterator[Order]:
        yield from (post.incoming for post in self.posts if post.incoming)
        yield from (bystander.recall for bystander in self.bystanders if bystander.recall)

    def orders(self) -> Iterator[Order]:
        yield from self.open_orders()
        yield from (post.sortie for post in self.posts if post.sortie)
        yield from (bystander.sortie for bystander in self.bystanders if bystander.sortie)

    def shift(self, seconds: float) -> None:
        for order in self.orders():
            order.since += seconds
        for post in self.posts:
            post.losses = [(uav, at + seconds) for uav, at in post.losses]
            if post.vacancy:
                post.vacancy.since += seconds
                post.vacancy.wait_until = _shifted(post.vacancy.wait_until, seconds)
        for bystander in self.bystanders:
            bystander.since += seconds
            bystander.recall_at = _shifted(bystander.recall_at, seconds)
            bystander.passed_over_until = _shifted(bystander.passed_over_until, seconds)


@dataclass(slots=True, kw_only=True)
class Loan:
    """A pool UAV is promised to a post, until no command that rests on the promise can still be valid."""

    uav: Name
    fleet: Name
    post: int
    until: float


@dataclass(slots=True, kw_only=True)
class PoolLedger:
    loans: list[Loan] = field(default_factory=list)

    def shift(self, seconds: float) -> None:
        for loan in self.loans:
            loan.until += seconds


L = TypeVar("L", FleetLedger, PoolLedger)


class Record(RetainedMessage, Generic[L]):
    """A ledger, as it is journalled and published. Of two, the one with the higher `version` holds."""

    format: Literal[1]
    station: Name
    version: tuple[Epoch, Epoch]
    """The epoch under which it was written, and its revision."""
    written: UnixTime
    unix_offset: float
    ledger: L


def _shifted(time: float | None, seconds: float) -> float | None:
    return None if time is None else time + seconds
