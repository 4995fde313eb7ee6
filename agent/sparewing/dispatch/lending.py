"""The pool's station picks and promises a pool UAV; the fleet's station commands the one that it gets."""

from collections.abc import Collection
from enum import Enum

from sparewing.dispatch import reserves
from sparewing.dispatch.ledger import Loan
from sparewing.dispatch.relief import Need
from sparewing.dispatch.reserves import Choice
from sparewing.dispatch.scopes import Ask, Fleet, Pool
from sparewing.protocol import Place, Reply, Request, timestamp

SENDS_OF_A_REQUEST = 3
"""A request lives for this many times `resend_every`, and a refusal stands for as long."""


class Pending(Enum):
    """The pool's station has been asked, and has not answered yet."""

    ANSWER = 1


def borrow(
    need: Need, place: Place | None, named: str | None, *, vouched_only: bool
) -> Choice | Pending | None:
    fleet, post, pool = need.fleet, need.post, need.fleet.pool
    if pool is None or pool.holder is None:
        return None
    avoid = [] if named else post.refused
    if pool.commanding:
        return _pick(
            pool, (fleet.name, post.number), place, need.lost, named, avoid, vouched_only, need.below_rate
        )
    desk, life_s = fleet.desk, _life_s(pool)
    ask = fleet.asks.get(post.number)
    if (
        ask is None
        or (ask.request.why, ask.request.uav) != (need.why, named)
        or fleet.past(ask.since + life_s)
    ):
        unanswered = ask is not None and ask.reply is None and desk.now >= ask.since + life_s
        request = Request(
            id=desk.new_id(),
            station=desk.station,
            fleet=fleet.name,
            post_number=post.number,
            post=place,
            pool=pool.name,
            why=need.why,
            lost=need.lost,
            epoch=fleet.epoch,
            uav=named,
            avoid=(*avoid, *fleet.borrowed()),
            vouched_only=vouched_only,
            below_rate=need.below_rate,
            expires_at=timestamp(desk.unix_time + life_s),
        )
        ask = fleet.asks[post.number] = Ask(request, desk.now, in_vain=unanswered)
        fleet.past(ask.since + life_s)
    if ask.reply:
        uav = ask.reply.uav
        usable = uav and uav not in fleet.ledger.uavs() and not reserves.objection(desk, uav)
        return Choice(uav, ask.reply.vouched, ask.reply.reason) if uav and usable else None
    if fleet.past(ask.sent + desk.rules.resend_every):
        ask.sent = desk.now
        fleet.past(ask.sent + desk.rules.resend_every)
        desk.outbox.publish(desk.topics.requests, ask.request.encode())
    return None if ask.in_vain else Pending.ANSWER


def take_reply(fleet: Fleet, reply: Reply) -> bool:
    """Says whether the reply was for this fleet."""
    pool = fleet.pool
    for ask in fleet.asks.values():
        if pool and ask.request.id == reply.id and ask.reply is None:
            from_holder = reply.station in pool.stations and reply.epoch >= pool.epoch
            if from_holder and (reply.uav is None or reply.uav in pool.config.uavs):
                ask.reply = reply
                return True
    return False


def lend(pool: Pool, request: Request) -> None:
    """Answer a request. A repeat gets the same UAV, since that one is already promised to the post."""
    desk, to = pool.desk, (request.fleet, request.post_number)
    promised = next((loan.uav for loan in pool.ledger.loans if (loan.fleet, loan.post) == to), None)
    choice = None
    for named in dict.fromkeys((request.uav or promised, request.uav)):
        choice = choice or _pick(
            pool,
            to,
            request.post,
            request.lost,
            named,
            request.avoid,
            request.vouched_only,
            request.below_rate,
        )
    just_started = choice and desk.now < desk.started + desk.sight.silent_after(choice.uav)
    if choice and just_started and not (choice.vouched or request.uav):
        return  # It may yet be heard in the air. The request will be repeated.
    pool.refused.pop(to, None)
    if choice:
        until = desk.now + _life_s(pool) + desk.rules.expire_after
        pool.ledger.loans = [loan for loan in pool.ledger.loans if loan.uav != choice.uav]
        pool.ledger.loans.insert(
            0, Loan(uav=choice.uav, fleet=request.fleet, post=request.post_number, until=until)
        )
    elif request.lost and not (request.uav or request.vouched_only):
        pool.refused[to] = desk.now + 2 * _life_s(pool)
    reply = Reply(
        id=request.id,
        station=desk.station,
        epoch=pool.epoch,
        uav=choice.uav if choice else None,
        vouched=bool(choice and choice.vouched),
        reason=choice.words if choice else f"pool {pool.name} has no UAV to give",
    )
    desk.outbox.publish(desk.topics.replies, reply.encode())


def mind(pool: Pool) -> None:
    pool.ledger.loans = [loan for loan in pool.ledger.loans if not pool.past(loan.until)]
    pool.refused = {post: until for post, until in pool.refused.items() if not pool.past(until)}


def _pick(
    pool: Pool,
    to: tuple[str, int],
    place: Place | None,
    lost: bool,
    named: str | None,
    avoid: Collection[str],
    vouched_only: bool,
    below_rate: float | None,
) -> Choice | None:
    if not lost and not reserves.is_in_reach(pool, place):
        return None
    for vouched in (True,) if vouched_only else (True, False):
        free = reserves.unpromised(pool, vouched=vouched, to=to)
        # Lost posts come before reliefs, also when they are another station's.
        spoken_for = 0 if lost else len(pool.refused)
        if len(free) > spoken_for and (
            choice := reserves.best(pool.desk, free, place, avoid=avoid, named=named, below_rate=below_rate)
        ):
            return choice
    return None


def _life_s(pool: Pool) -> float:
    return SENDS_OF_A_REQUEST * pool.desk.rules.resend_every
