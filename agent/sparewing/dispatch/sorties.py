"""Launches that the ledger missed: made by another station, or forgotten in a crash.

A depot's list of sorties is the truth about its UAVs. Each one either fills a post or is recalled.
"""

from sparewing.dispatch import apart, orders, posts, reserves
from sparewing.dispatch.ledger import Bystander, Order, Post
from sparewing.dispatch.scopes import Fleet
from sparewing.dispatch.sight import is_able
from sparewing.protocol import Command, Sortie


def reconcile(fleet: Fleet) -> None:
    desk = fleet.desk
    for uav in (*fleet.members, *(fleet.pool.config.uavs if fleet.pool and _pool_is_out(fleet) else ())):
        command = desk.depots.sortie(uav) or desk.depots.overheard.get(uav)
        if command is None or _is_an_earlier_flight(fleet, command):
            continue
        if isinstance(command, Sortie):
            _correct(fleet, command)
            _account_for(fleet, command)
        elif command.id not in fleet.ledger.activations and _is_live(fleet, command):
            _account_for(fleet, command)


def _is_an_earlier_flight(fleet: Fleet, command: Command) -> bool:
    """The depot never noticed the UAV come home, and it has since been seen to take off again."""
    took_off = fleet.desk.sight.took_off.get(command.uav)
    return took_off is not None and took_off > reserves.launched_by(fleet.desk, command)


def _pool_is_out(fleet: Fleet) -> bool:
    assert fleet.pool is not None
    depots = fleet.desk.depots
    return bool(depots.overheard or depots.by_name[fleet.pool.config.depot].sorties)


def _correct(fleet: Fleet, sortie: Sortie) -> None:
    """Take the UAV out of the ledger if it stands there under an activation that it is not obeying."""
    uav = sortie.uav
    reason = f"UAV {uav} is out under command {sortie.id} of station {sortie.station}"
    for post in fleet.ledger.posts:
        if post.incoming and post.incoming.uav == uav and _supersedes(fleet, sortie, post.incoming):
            apart.dismiss(
                fleet, post, "withdrawn" if post.incoming.stage == "proposed" else "rejected", reason
            )
            if bystander := fleet.bystander(uav):
                apart.forget(fleet, bystander)
        elif post.holder == uav and _supersedes(fleet, sortie, post.sortie):
            apart.forget(fleet, posts.vacate(fleet, post, posts.Loss("left", reason)))
            # An agent that has no record of the mission cannot tell what became of this post.
            post.unaccounted = not post.watched
    bystander = fleet.bystander(uav)
    if bystander and _supersedes(fleet, sortie, bystander.sortie):
        apart.forget(fleet, bystander, reason)


def _supersedes(fleet: Fleet, sortie: Sortie, ours: Order | None) -> bool:
    if ours is None or ours.stage == "proposed":
        return sortie.id not in fleet.ledger.activations and _is_live(fleet, sortie)
    if sortie.id == ours.id:
        return False
    if sortie.issued_at.timestamp() > ours.issued and sortie.id not in fleet.ledger.activations:
        return True
    # The list may be older than our command, unless that was turned down or had run out before.
    desk = fleet.desk
    listed_at = desk.depots.by_name[orders.depot_of(fleet, ours.uav)].clock
    ran_out = listed_at is not None and listed_at.timestamp() > ours.issued + desk.rules.expire_after
    return ran_out or ours.stage == "rejected" or orders.expired(fleet, ours)


def _is_live(fleet: Fleet, command: Command) -> bool:
    report = fleet.desk.sight.report(command.uav)
    if report.flying or report.state == "failed":
        return is_able(report)
    waiting = not isinstance(command, Sortie) or command.status == "accepted"
    return waiting and not fleet.past(reserves.launched_by(fleet.desk, command))


def _account_for(fleet: Fleet, command: Command) -> None:
    desk, ledger, uav = fleet.desk, fleet.ledger, command.uav
    if command.fleet != fleet.name or uav in ledger.uavs():
        return
    live, ack = _is_live(fleet, command), desk.depots.answer(command.id)
    if not isinstance(command, Sortie) and ack and ack.status in ("rejected", "failed"):
        return
    # A depot that still lists a UAV that is home and fit would refuse to launch it again.
    if not live and not (desk.sight.report(uav).fit and fleet.past(desk.sight.settled_at(uav))):
        return
    known = command.id in ledger.activations
    number = command.post_number if command.post_number and command.post_number <= len(ledger.posts) else None
    order = Order(
        id=command.id,
        kind="activate",
        uav=uav,
        why=command.why,
        post=number,
        replaces=command.replaces,
        target=command.post,
        choice=f"station {command.station} sent it",
        vouched=True,
        stage="sent",
        since=command.issued_at.timestamp() - desk.outbox.unix_offset,
        issued=command.issued_at.timestamp(),
        acknowledged=isinstance(command, Sortie),
    )
    orders.remember(fleet, order)
    if live and not known and number and _adopt(fleet, ledger.posts[number - 1], order):
        return
    order.stage, order.reason = "cancelled", "no post needs it"
    ledger.bystanders.append(
        Bystander(
            uav=uav,
            post=number,
            why="surplus",
            since=desk.now,
            alt_m=command.post.alt_m if command.post else None,
            sortie=order,
            must_cancel=True,
            listed=known,
            recall_at=desk.now + (desk.rules.resend_every if known else 0),
            passed_over_until=desk.now + desk.rules.resend_every,
        )
    )


def _adopt(fleet: Fleet, post: Post, order: Order) -> bool:
    sight = fleet.desk.sight
    if post.incoming:
        ahead = sight.report(order.uav).flying and post.incoming.stage != "launched"
        if post.incoming.stage != "proposed" and not ahead:
            return False
    if post.holder and post.watched:
        relief = order.replaces == post.holder and order.why in ("battery", "risk", "operator")
        if not relief and is_able(sight.report(post.holder)):
            return False
    if post.incoming:
        stage = post.incoming.stage
        apart.dismiss(
            fleet, post, "withdrawn" if stage == "proposed" else "cancelled", f"UAV {order.uav} was sent"
        )
    if post.holder and not post.watched:
        loss = posts.Loss("silent", f"UAV {order.uav} was sent to replace UAV {order.replaces}")
        posts.write_off(fleet, post, loss).passed_over_until = fleet.hears_again_at
    post.incoming, post.place, post.short = order, post.place or order.target, False
    post.watched, post.unaccounted = True, False
    return True
