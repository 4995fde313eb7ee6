"""What the operator is told of a fleet: the state of each post, and the alarms."""

from sparewing.dispatch import apart, launches, reserves
from sparewing.dispatch.desk import Desk
from sparewing.dispatch.ledger import Post
from sparewing.dispatch.peers import Peers
from sparewing.dispatch.scopes import AnyScope, Concerns, Fleet
from sparewing.dispatch.sight import is_able
from sparewing.events import PostEvent, PostState

UNMET_SHOWN_S = 300.0


def describe(fleet: Fleet, post: Post) -> tuple[PostState, str]:
    order, vacancy = post.incoming, post.vacancy
    coming = f"UAV {order.uav} is on its way" if order and order.stage != "proposed" else None
    if fleet.ledger.stood_down and not coming:
        return "stood_down", "the operator stood the fleet down"
    if post.unaccounted and not coming:
        return "unaccounted", "nothing says who holds it, or whether anyone should"
    if vacancy is None:
        if not post.watched:
            return "waiting", f"UAV {post.holder} has not flown yet"
        return ("relieving", coming) if coming else ("covered", "")
    if coming:
        return "filling", f"{vacancy.reason}; {coming}"
    if post.hold:
        return "held", post.hold
    if order:
        return "vacant", f"{vacancy.reason}; UAV {order.uav} waits for approval"
    return "vacant", f"{vacancy.reason}; no reserve is left" if post.short else vacancy.reason


def announce(fleet: Fleet) -> None:
    desk = fleet.desk
    for post in fleet.ledger.posts:
        if fleet.minded:
            post.state, post.reason = describe(fleet, post)
        if fleet.announced.get(post.number, ("waiting", post.active)) != (post.state, post.holder):
            fleet.announced[post.number] = post.state, post.holder
            desk.outbox.emit(
                PostEvent(
                    t=desk.now,
                    fleet=fleet.name,
                    post=post.number,
                    state=post.state,
                    uav=post.holder,
                    reason=post.reason,
                )
            )
    concerns = _post_concerns(fleet) | _unmet_wishes(fleet) | misplacement(fleet)
    if fleet.minded:
        concerns |= _uav_concerns(fleet)
    fleet.set_concerns(concerns)


def announce_stations(desk: Desk, peers: Peers) -> None:
    for name, peer in peers.by_name.items():
        if peer.online is False:
            desk.alarms.raise_(f"station-down:{name}", f"station {name} is down", desk.now)
        elif peer.online:
            desk.alarms.clear(f"station-down:{name}", desk.now)
    if peers.by_name and peers.connected and peers.cut_off:
        text = "this station's own state does not come back from the broker; check the network and its ACL"
        desk.alarms.raise_("cut-off", text, desk.now, "critical")
    else:
        desk.alarms.clear("cut-off", desk.now)


def misplacement(scope: AnyScope) -> Concerns:
    if (at := reserves.misplaced_at(scope)) is None:
        return {}
    text = (
        f"the reserves of {scope.name} stand at [{at.lat:.4f}, {at.lon:.4f}], far from the position of depot"
        f" {scope.config.depot}; check it in the configuration, where the latitude comes first"
    )
    return {f"misplaced:{scope.scope}": (text, "warning")}


def _post_concerns(fleet: Fleet) -> Concerns:
    concerns: Concerns = {}
    for post in fleet.ledger.posts:
        if post.state == "covered" and not (post.short or post.hold):
            continue
        key, name = f"{fleet.name}/{post.number}", f"post {post.number} of {fleet.name}"
        if post.state == "unaccounted":
            text = f"{name} cannot be accounted for; name its UAV, send one, or stand the fleet down"
            concerns[f"unaccounted:{key}"] = text, "critical" if post.watched else "warning"
        elif post.hold and post.state in ("held", "covered"):
            text = f"{name} is held: {post.hold}; resume it, or stand the fleet down"
            concerns[f"held:{key}"] = text, "critical"
        elif post.short and post.vacancy:
            concerns[f"no-reserve:{key}"] = f"{name} is vacant, and no reserve is left", "critical"
        elif post.short:
            text = f"UAV {post.holder} at {name} needs a relief, and no reserve is left"
            concerns[f"no-relief:{key}"] = text, "warning"
    return concerns


def _unmet_wishes(fleet: Fleet) -> Concerns:
    return {
        f"unmet:{fleet.name}/{number}": (
            f"the reserve that the operator asked for at post {number} of {fleet.name} was not sent: {why}",
            "warning",
        )
        for number, (why, since) in fleet.unmet.items()
        if not fleet.past(since + UNMET_SHOWN_S)
    }


def _uav_concerns(fleet: Fleet) -> Concerns:
    desk, ledger = fleet.desk, fleet.ledger
    concerns: Concerns = {}
    for post in ledger.posts:
        order, name = post.incoming, f"post {post.number} of {fleet.name}"
        if order and order.stage == "launched" and launches.is_late(fleet, order):
            concerns[f"late:{order.uav}"] = (
                f"UAV {order.uav} is flying, but has not reached {name}",
                "warning",
            )
        if post.sortie and post.holder not in ledger.heard_by:
            text = f"UAV {post.holder} holds {name} by its depot's word alone; its loss may go unnoticed"
            concerns[f"unheard:{post.holder}"] = text, "warning"
    for other in ledger.bystanders:
        if apart.stays_on(fleet, other) and fleet.past(other.since + desk.rules.expire_after):
            concerns[f"stays-on:{other.uav}"] = f"UAV {other.uav} should come home, but flies on", "warning"
    engaged = set(ledger.uavs())
    for uav in fleet.members:
        if uav not in engaged and not ledger.stood_down and is_able(desk.sight.report(uav)):
            text = f"UAV {uav} is flying, though it holds no post and no known command sent it"
            concerns[f"unassigned:{uav}"] = text, "info"
    return concerns
