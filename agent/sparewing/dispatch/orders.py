"""A command's life on the wire: proposed, sent, repeated until it is acknowledged or expires, and ended."""

from sparewing.dispatch.ledger import Order
from sparewing.dispatch.scopes import Fleet
from sparewing.events import CommandEvent, Stage, StageEvent
from sparewing.protocol import Ack, Command, timestamp

REMEMBERED_ACTIVATIONS = 16


def depot_of(fleet: Fleet, uav: str) -> str:
    depot = fleet.desk.config.uavs[uav].depot
    assert depot is not None, "only a UAV that has a depot is given orders"
    return depot


def needs_approval(fleet: Fleet) -> bool:
    return fleet.desk.settings.mode == "advise" and not fleet.desk.rehearsal


def propose(fleet: Fleet, order: Order) -> None:
    _announce(fleet, order, "proposed", order.choice)


def send(fleet: Fleet, order: Order) -> None:
    desk = fleet.desk
    order.stage, order.reason, order.since, order.issued = "sent", "", desk.now, round(desk.unix_time, 3)
    desk.depots.track(order.id, order.kind, order.uav, fleet.name, fleet.epoch)
    remember(fleet, order)
    desk.sent[order.kind, order.why] += 1
    desk.outbox.emit(
        CommandEvent(
            t=desk.now,
            id=order.id,
            kind=order.kind,
            uav=order.uav,
            replaces=order.replaces,
            why=order.why,
            fleet=fleet.name,
            depot=depot_of(fleet, order.uav),
            station=desk.station,
            cancels=order.cancels,
            post=order.target.model_dump() if order.target else None,
            choice=order.choice,
        )
    )
    if desk.rehearsal:
        desk.depots.acknowledge(depot_of(fleet, order.uav), Ack(id=order.id, status="accepted"))


def remember(fleet: Fleet, order: Order) -> None:
    fleet.desk.depots.track(order.id, order.kind, order.uav, fleet.name)
    activations = fleet.ledger.activations
    if order.kind == "activate" and order.id not in activations:
        activations.append(order.id)
        del activations[:-REMEMBERED_ACTIVATIONS]


def answer(fleet: Fleet, order: Order) -> Ack | None:
    """The depot's latest word on an order that was sent. While there is none, the order is repeated."""
    depots = fleet.desk.depots
    ack, sortie = depots.answer(order.id), depots.sortie(order.uav)
    if sortie and sortie.id == order.id and (ack is None or ack.status != sortie.status):
        depots.acknowledge(depot_of(fleet, order.uav), Ack(id=order.id, status=sortie.status))
        ack = depots.answer(order.id)
    if ack:
        order.acknowledged = True
    elif not order.acknowledged:
        _repeat(fleet, order)
    return ack


def overdue(fleet: Fleet, order: Order, seconds: float) -> bool:
    """Whether the order was sent that long ago. A station that was away first waits to hear what happened."""
    if fleet.commanding_since is None:
        return False
    return fleet.past(max(order.since + seconds, fleet.commanding_since + fleet.desk.rules.resend_every))


def expired(fleet: Fleet, order: Order) -> bool:
    return not order.acknowledged and overdue(fleet, order, fleet.desk.rules.expire_after)


def advance(fleet: Fleet, order: Order, stage: Stage, reason: str | None = None) -> None:
    if order.stage != stage:
        _announce(fleet, order, stage, reason or "")


def end(fleet: Fleet, order: Order, stage: Stage, reason: str | None = None) -> None:
    advance(fleet, order, stage, reason)
    fleet.repeated.pop(order.id, None)
    fleet.desk.ended.append((fleet.name, order))


def _announce(fleet: Fleet, order: Order, stage: Stage, reason: str) -> None:
    order.stage, order.reason = stage, "" if stage == "proposed" else reason
    fleet.desk.outbox.emit(
        StageEvent(t=fleet.desk.now, id=order.id, kind=order.kind, uav=order.uav, stage=stage, reason=reason)
    )


def _repeat(fleet: Fleet, order: Order) -> None:
    desk, rules = fleet.desk, fleet.desk.rules
    if not fleet.commanding or desk.now >= order.since + rules.expire_after:
        return
    if order.id in fleet.repeated and not fleet.past(fleet.repeated[order.id] + rules.resend_every):
        return
    fleet.repeated[order.id] = desk.now
    fleet.past(desk.now + rules.resend_every)
    command = Command(
        id=order.id,
        kind=order.kind,
        uav=order.uav,
        replaces=order.replaces,
        cancels=order.cancels,
        why=order.why,
        fleet=fleet.name,
        post=order.target,
        post_number=order.post,
        station=desk.station,
        scope=fleet.scope,
        epoch=fleet.epoch,
        issued_at=timestamp(order.issued),
        expires_at=timestamp(order.issued + rules.expire_after),
    )
    desk.outbox.publish(desk.topics.commands(depot_of(fleet, order.uav)), command.encode())
