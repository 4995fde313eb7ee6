"""Dispatch as the console and the metrics see it."""

from collections.abc import Iterable

from sparewing.dispatch import orders, posts, reserves
from sparewing.dispatch.desk import Desk
from sparewing.dispatch.ledger import Order
from sparewing.dispatch.peers import Peers
from sparewing.dispatch.scopes import Fleet, Scopes
from sparewing.snapshot import CommandView, DepotView, DispatchView, Duty, PostView, StationView


def view(desk: Desk, peers: Peers, scopes: Scopes) -> DispatchView:
    fleets = scopes.fleets
    open_orders = [(fleet.name, order) for fleet in fleets.values() for order in fleet.ledger.open_orders()]
    held = {scope.scope: scope.epoch for scope in scopes.all if scope.commanding}
    return DispatchView(
        mode=desk.settings.mode,
        posts=tuple(post for fleet in fleets.values() for post in _posts(fleet)),
        commands=tuple(
            _command(fleets[name], order) for name, order in (*open_orders, *reversed(desk.ended))
        ),
        duties=_duties(desk, fleets.values()),
        stood_down=frozenset(filter(desk.settings.stood_down, fleets)),
        stations=(
            StationView(desk.station, True, held),
            *(
                StationView(name, peer.online, dict(peer.state.epochs) if peer.online and peer.state else {})
                for name, peer in peers.by_name.items()
            ),
        ),
        depots=tuple(
            DepotView(name, depot.online, tuple(sorted(depot.ready or ())) if depot.online else ())
            for name, depot in desk.depots.by_name.items()
        ),
        broker_connected=peers.connected,
        commands_total=dict(desk.sent),
        ignored_messages=dict(desk.ignored),
    )


def _posts(fleet: Fleet) -> Iterable[PostView]:
    for post in fleet.ledger.posts:
        incoming = post.incoming.uav if post.incoming and post.incoming.stage != "proposed" else None
        place = posts.where(fleet, post)
        yield PostView(fleet.name, post.number, post.state, post.holder, incoming, place, post.reason)


def _command(fleet: Fleet, order: Order) -> CommandView:
    return CommandView(
        id=order.id,
        kind=order.kind,
        uav=order.uav,
        replaces=order.replaces,
        why=order.why,
        fleet=fleet.name,
        post=order.post,
        depot=orders.depot_of(fleet, order.uav),
        stage=order.stage,
        choice=order.choice,
        reason=order.reason,
        age_s=max(0.0, fleet.desk.now - order.since),
    )


def _duties(desk: Desk, fleets: Iterable[Fleet]) -> dict[str, Duty]:
    duties: dict[str, Duty] = {}
    for fleet in fleets:
        for other in fleet.ledger.bystanders:
            report = desk.sight.report(other.uav)
            homeward = report.flying and report.heard and not report.fell and (report.leaving or other.told)
            duties[other.uav] = "returning" if homeward else "unavailable"
        for post in fleet.ledger.posts:
            if post.holder:
                duties[post.holder] = "post"
            if post.incoming and post.incoming.stage != "proposed":
                duties[post.incoming.uav] = "en_route"
    for uav, member in desk.config.uavs.items():
        if duties.get(uav, "unavailable") == "unavailable" and desk.settings.out_of_service(uav):
            duties[uav] = "out_of_service"
        elif uav not in duties:
            duties[uav] = (
                "unavailable" if reserves.objection(desk, uav) else "pool" if member.pool else "spare"
            )
    return duties
