"""Dispatch as the console and the metrics see it."""

from collections.abc import Iterable

from sparewing.dispatch import orders, posts, reserves
from sparewing.dispatch.desk import Desk
from sparewing.dispatch.ledger import Order
from sparewing.dispatch.peers import Peers
from sparewing.dispatch.scopes import AnyScope, Fleet, Scopes
from sparewing.snapshot import CommandView, DepotView, DispatchView, Duty, PostView, StationView

PLACES_A_VIEW = 60
"""So many moving posts are looked up afresh for each view, in turn. The rest show where they last were."""


class Views:
    """Keeps each scope's part of the view until that scope is reviewed."""

    def __init__(self, desk: Desk, peers: Peers, scopes: Scopes) -> None:
        self._desk, self._peers, self._scopes = desk, peers, scopes
        self._posts: dict[AnyScope, tuple[PostView, ...]] = {}
        self._duties: dict[AnyScope, dict[str, Duty]] = {}

    def outdate(self, scope: AnyScope) -> None:
        self._posts.pop(scope, None)
        self._duties.pop(scope, None)

    def build(self) -> DispatchView:
        desk, fleets = self._desk, self._scopes.fleets
        open_orders = [
            (name, order) for name, fleet in fleets.items() for order in fleet.ledger.open_orders()
        ]
        shown = (*open_orders, *reversed(desk.ended))
        return DispatchView(
            mode=desk.settings.mode,
            posts=self._all_posts(),
            commands=tuple(_command(fleets[name], order) for name, order in shown),
            duties=self._all_duties(),
            stood_down=frozenset(filter(desk.settings.stood_down, fleets)),
            stations=tuple(self._stations()),
            depots=tuple(
                DepotView(name, depot.online, tuple(sorted(depot.ready or ())) if depot.online else ())
                for name, depot in desk.depots.by_name.items()
            ),
            broker_connected=self._peers.connected,
            commands_total=dict(desk.sent),
            ignored_messages=dict(desk.ignored),
        )

    def _stations(self) -> Iterable[StationView]:
        held = {scope.scope: scope.epoch for scope in self._scopes.all if scope.commanding}
        yield StationView(self._desk.station, True, held)
        for name, peer in self._peers.by_name.items():
            yield StationView(
                name, peer.online, dict(peer.state.epochs) if peer.online and peer.state else {}
            )

    def _all_posts(self) -> tuple[PostView, ...]:
        looked_up = 0
        while self._posts and looked_up < PLACES_A_VIEW:
            looked_up += len(self._posts.pop(next(iter(self._posts))))
        views: list[PostView] = []
        for fleet in self._scopes.fleets.values():
            if fleet not in self._posts:
                self._posts[fleet] = tuple(_posts(fleet))
            views += self._posts[fleet]
        return tuple(views)

    def _all_duties(self) -> dict[str, Duty]:
        duties: dict[str, Duty] = {}
        # The pools come first, so that a fleet's word on a UAV that it has borrowed stands.
        for scope in reversed(self._scopes.all):
            if scope not in self._duties:
                self._duties[scope] = _duties(scope)
            duties |= self._duties[scope]
        return duties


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


def _duties(scope: AnyScope) -> dict[str, Duty]:
    desk = scope.desk
    idle: Duty = "spare" if isinstance(scope, Fleet) else "pool"
    duties = _engagements(scope) if isinstance(scope, Fleet) else {}
    for uav in scope.config.uavs:
        if uav not in duties:
            duties[uav] = "unavailable" if reserves.objection(desk, uav) else idle
    for uav, duty in duties.items():
        if duty == "unavailable" and desk.settings.out_of_service(uav):
            duties[uav] = "out_of_service"
    return duties


def _engagements(fleet: Fleet) -> dict[str, Duty]:
    duties: dict[str, Duty] = {}
    for other in fleet.ledger.bystanders:
        report = fleet.desk.sight.report(other.uav)
        homeward = report.flying and report.heard and not report.fell and (report.leaving or other.told)
        duties[other.uav] = "returning" if homeward else "unavailable"
    for post in fleet.ledger.posts:
        if post.holder:
            duties[post.holder] = "post"
        if post.incoming and post.incoming.stage != "proposed":
            duties[post.incoming.uav] = "en_route"
    return duties
