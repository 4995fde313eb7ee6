"""A newcomer is kept apart from whoever may still be at the post, and the surplus is recalled."""

import math

from sparewing.dispatch import orders, posts, reserves
from sparewing.dispatch.ledger import Bystander, Order, Post
from sparewing.dispatch.scopes import Fleet
from sparewing.dispatch.sight import is_able, is_unheard
from sparewing.events import Stage
from sparewing.protocol import Place, Why

_RECALLED_FOR: dict[Why, str] = {
    "failed": "it has failed and is still flying",
    "battery": "its relief has arrived",
    "risk": "its relief has arrived",
    "operator": "the operator took it off its post",
}
HEIGHT_NOISE_M = 2.0


def target(fleet: Fleet, post: Post) -> Place | None:
    """The post's place, at the lowest height that is `separation` from everyone who may be there."""
    place = posts.locate(fleet, post)
    if place is None or place.alt_m is None:
        return place
    present = [(other.uav, other.alt_m) for other in fleet.bystanders_at(post) if _may_be_there(fleet, other)]
    if post.holder:
        present.append((post.holder, posts.holder_alt_m(fleet, post)))
    heights = []
    for uav, alt_m in present:
        heights.append(place.alt_m if alt_m is None else alt_m)
        at = fleet.desk.sight.observer.position(uav) if fleet.desk.sight.report(uav).flying else None
        if at and at.alt_m is not None and abs(at.alt_m - heights[-1]) > HEIGHT_NOISE_M:
            heights.append(at.alt_m)
    alt_m, separation = place.alt_m, fleet.config.separation
    for height in sorted(heights):
        if abs(alt_m - height) < separation - 1e-6:
            alt_m = height + separation
    return Place(lat=place.lat, lon=place.lon, alt_m=round(alt_m, 3))


def _may_be_there(fleet: Fleet, bystander: Bystander) -> bool:
    report = fleet.desk.sight.report(bystander.uav)
    if bystander.must_cancel and not (bystander.sortie and bystander.sortie.stage == "rejected"):
        return True
    if is_unheard(report):
        return bystander.aloft and bystander.uav in fleet.ledger.heard_by and not bystander.fell
    return report.flying


def dismiss(fleet: Fleet, post: Post, stage: Stage, reason: str, *, why: Why = "surplus") -> None:
    """End the order for the post's incoming reserve, and have it cancelled if it was sent."""
    desk, order = fleet.desk, post.incoming
    assert order is not None
    was_sent, aloft = order.stage != "proposed", order.stage == "launched"
    orders.end(fleet, order, stage, reason)
    post.incoming = None
    report, ack = desk.sight.report(order.uav), desk.depots.answer(order.id)
    fenced = ack is not None and ack.epoch is not None
    on_other_business = stage == "rejected" and report.flying and not desk.depots.took_on(order.id)
    if not was_sent or fenced or on_other_business:
        return
    # It is not the reserve's fault if this station was away while the command ran out.
    away = fleet.commanding_since is None or fleet.commanding_since > order.since
    blamed = stage in ("rejected", "failed") or (stage == "expired" and not away) or why == "operator"
    fleet.ledger.bystanders.append(
        Bystander(
            uav=order.uav,
            post=post.number,
            why=why,
            since=desk.now,
            alt_m=order.target.alt_m if order.target else None,
            sortie=order,
            aloft=aloft,
            # One that was lost on its way did what it was told, and is treated like a lost holder.
            must_cancel=why in ("surplus", "operator"),
            recall_at=desk.now + (posts.RECALL_FAILED_AFTER_S if why == "failed" else 0),
            passed_over_until=_retry_at(fleet) if blamed else None,
        )
    )


def welcome_back(fleet: Fleet, post: Post) -> None:
    """A UAV that was silent, or had turned home, holds its post again. Its replacement is the surplus."""
    if post.vacancy is None:
        return
    sight, uav, sortie = fleet.desk.sight, post.active, None
    returner = next(
        (b for b in fleet.bystanders_at(post) if b.may_return and is_able(sight.report(b.uav))), None
    )
    sent = post.incoming is not None and post.incoming.stage != "proposed"
    if returner:
        if sent and sum(lost == returner.uav for lost, _ in posts.recent_losses(fleet, post)) > 1:
            # Its link comes and goes, and must not turn one reserve after another round.
            return
        forget(fleet, returner, "it holds its post again")
        uav, sortie = returner.uav, returner.sortie
    elif (
        sent or not is_able(sight.report(uav)) or uav in fleet.ledger.uavs() or fleet.desk.depots.sortie(uav)
    ):
        return
    if post.incoming:
        dismiss(fleet, post, "cancelled" if sent else "withdrawn", f"UAV {uav} is back at the post")
    posts.seat(fleet, post, uav)
    post.sortie = sortie


def mind(fleet: Fleet, bystander: Bystander) -> None:
    """Recall a bystander that stays on, and let go of one that is down."""
    desk = fleet.desk
    report = desk.sight.report(bystander.uav)
    bystander.fell = report.fell or (bystander.fell and not report.has_flown)
    if report.flying or desk.now >= desk.sight.settled_at(bystander.uav):
        bystander.aloft = report.flying
    if bystander.listed and not desk.depots.sortie(bystander.uav):
        bystander.listed = bystander.must_cancel = False
    if bystander.recall:
        _follow_recall(fleet, bystander, bystander.recall)
    if bystander.recall:
        return
    if bystander.must_cancel or stays_on(fleet, bystander):
        depot = desk.depots.of(bystander.uav)
        reachable = fleet.commanding and depot is not None and depot.online is not False
        if reachable and bystander.recall_at is not None and fleet.past(bystander.recall_at):
            recall(fleet, bystander, approved=_only_cancels(fleet, bystander))
    elif _is_down(fleet, bystander):
        forget(fleet, bystander)


def _only_cancels(fleet: Fleet, bystander: Bystander) -> bool:
    """Calling off a launch that has not happened moves nothing, so it needs no approval."""
    return bystander.must_cancel and not fleet.desk.sight.report(bystander.uav).flying


def stays_on(fleet: Fleet, bystander: Bystander) -> bool:
    report = fleet.desk.sight.report(bystander.uav)
    if not report.heard:
        # Nobody hears it, so it is told once, if it has been relieved.
        relieved = bystander.why in ("battery", "risk", "operator")
        may_fly = is_unheard(report) or (report.flying and report.state not in ("silent", "failed"))
        return relieved and may_fly and not bystander.told
    if not report.flying or report.leaving or report.fell:
        return False
    return not (bystander.may_return and report.state != "failed")


def recall(fleet: Fleet, bystander: Bystander, *, approved: bool) -> None:
    desk = fleet.desk
    failed = desk.sight.report(bystander.uav).state == "failed"
    why: Why = "failed" if failed else bystander.why if bystander.why in _RECALLED_FOR else "surplus"
    choice = _RECALLED_FOR.get(why, "its post has another UAV")
    if bystander.must_cancel and bystander.sortie:
        choice = f"its activation is called off: {bystander.sortie.reason}"
    bystander.may_return = False
    bystander.recall = Order(
        id=desk.new_id(),
        kind="recall",
        uav=bystander.uav,
        why=why,
        post=bystander.post,
        cancels=bystander.sortie.id if bystander.sortie else None,
        choice=choice,
        since=desk.now,
    )
    if approved or not orders.needs_approval(fleet):
        orders.send(fleet, bystander.recall)
        _follow_recall(fleet, bystander, bystander.recall)
    else:
        orders.propose(fleet, bystander.recall)


def forget(fleet: Fleet, bystander: Bystander, reason: str = "it is no longer needed") -> None:
    if bystander.recall:
        orders.end(fleet, bystander.recall, "withdrawn", reason)
    fleet.ledger.bystanders.remove(bystander)


def _follow_recall(fleet: Fleet, bystander: Bystander, order: Order) -> None:
    if order.stage == "proposed":
        if not (bystander.must_cancel or stays_on(fleet, bystander)):
            orders.end(fleet, order, "withdrawn", "it is no longer needed")
            bystander.recall = None
            return
        if not fleet.commanding or (orders.needs_approval(fleet) and not _only_cancels(fleet, bystander)):
            return
        orders.send(fleet, order)
    ack = orders.answer(fleet, order)
    if ack is None and not orders.expired(fleet, order):
        return
    bystander.recall = None
    bystander.recall_at = fleet.desk.now if ack and ack.epoch is not None else _retry_at(fleet)
    if ack is None:
        orders.end(fleet, order, "expired", "the depot did not answer")
    elif ack.status in ("rejected", "failed"):
        orders.end(fleet, order, ack.status, ack.reason or "the depot gave no reason")
        if ack.epoch is None and _cannot_launch(fleet, bystander):
            # A depot may refuse to call off what it never started, and that must not cost a reserve.
            bystander.must_cancel = False
    else:
        orders.end(fleet, order, "done", "the depot accepted it")
        bystander.must_cancel, bystander.told = False, True


def _cannot_launch(fleet: Fleet, bystander: Bystander) -> bool:
    """Its activation is over by the depot's own word, or was never answered and has long run out."""
    desk, order = fleet.desk, bystander.sortie
    if order is None or bystander.aloft or desk.depots.sortie(order.uav):
        return False
    if ack := desk.depots.answer(order.id):
        return ack.status in ("rejected", "failed")
    launch_time = desk.config.depots[orders.depot_of(fleet, order.uav)].launch_time
    return not order.acknowledged and desk.now >= order.since + desk.rules.expire_after + 2 * launch_time


def _is_down(fleet: Fleet, bystander: Bystander) -> bool:
    sight = fleet.desk.sight
    report = sight.report(bystander.uav)
    if report.flying:
        bystander.passed_over_until = None
        return False
    if bystander.fell or _was_a_vain_hope(fleet, bystander):
        return False
    if is_unheard(report):
        home = bystander.why not in ("silent", "failed") and reserves.voucher(fleet.desk, bystander.uav)
        if _may_be_there(fleet, bystander) and not home:
            return False
    elif report.heard and not fleet.past(sight.settled_at(bystander.uav)):
        return False
    return bystander.passed_over_until is None or fleet.past(bystander.passed_over_until)


def _was_a_vain_hope(fleet: Fleet, bystander: Bystander) -> bool:
    """A last resort that did not launch is not tried again until somebody vouches for it."""
    order = bystander.sortie
    failed = order is not None and order.stage == "failed" and not order.vouched
    return failed and bystander.why == "surplus" and not reserves.voucher(fleet.desk, bystander.uav)


def _retry_at(fleet: Fleet) -> float:
    """A log cannot answer a second try any differently."""
    return math.inf if fleet.desk.rehearsal else fleet.desk.now + fleet.desk.rules.retry_after
