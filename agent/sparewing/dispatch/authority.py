"""Which station commands a scope.

A scope that no live station holds goes to the first live one that may hold it, under a new epoch. Two
stations may both believe that they hold it for a moment; the depots then obey the higher epoch, and its
ledger replaces the other.
"""

import math
from collections.abc import Mapping

from sparewing.dispatch import posts
from sparewing.dispatch.desk import Desk
from sparewing.dispatch.peers import Peers
from sparewing.dispatch.scopes import AnyScope, Fleet
from sparewing.events import AuthorityEvent
from sparewing.protocol import MAX_EPOCH, StationState

EPOCHS_FROM = 1_767_225_600
"""2026 began. An epoch is at least the seconds since, so it rises even when every record of it is lost."""


class Authority:
    def __init__(self, desk: Desk, peers: Peers) -> None:
        self._desk, self._peers = desk, peers
        self._not_before: dict[AnyScope, float] = {}
        self._behind_since: dict[AnyScope, float] = {}
        self._shared: dict[AnyScope, float] = {}
        self.deadline = math.inf

    @property
    def waiting(self) -> bool:
        """This station would take a scope, but for something that it has yet to hear."""
        return self.deadline < math.inf

    def learn(self, scope: AnyScope, epoch: int) -> None:
        """Someone has used this epoch."""
        if epoch > scope.epoch:
            if scope.held:
                self._set_held(scope, False, f"another station has taken it under epoch {epoch}")
                # Its holder may not have been heard yet, and must not be outbid for that.
                self._not_before[scope] = self._desk.now + self._peers.stale_s
            scope.epoch = epoch

    def decide(self, scopes: list[AnyScope]) -> bool:
        """Take and give up scopes. Says whether any has a new holder."""
        self.deadline, changed = math.inf, False
        for scope in scopes:
            before = scope.holder, scope.commanding
            self._decide(scope)
            changed |= before != (scope.holder, scope.commanding)
        return changed

    def wants(self, scope: AnyScope) -> bool:
        """This station comes before the holder, and hears the UAVs at the posts."""
        me = self._desk.station
        if scope.held or not scope.holder or me not in scope.stations[: scope.stations.index(scope.holder)]:
            return False
        posts = scope.ledger.posts if isinstance(scope, Fleet) else []
        holders = [post.holder for post in posts if post.holder and post.watched]
        return not holders or any(self._desk.sight.observer.reports[uav].heard for uav in holders)

    def overtaken(self, scopes: Mapping[str, AnyScope]) -> dict[str, int]:
        """The epochs that a holder has missed, and whose users are gone, so whoever saw them must say so.

        While a user lives, two holders that cannot hear each other would outbid each other for ever.
        """
        held: dict[str, int] = {}
        for state in filter(None, map(self._peers.live, self._peers.by_name)):
            for key, epoch in state.epochs.items():
                held[key] = max(epoch, held.get(key, 0))
        return {key: scopes[key].epoch for key in held if key in scopes and held[key] < scopes[key].epoch}

    def catch_up(self, scope: AnyScope, theirs: tuple[int, int]) -> None:
        """A peer has said which version of the ledger it has."""
        self.learn(scope, theirs[0])
        if scope.held and theirs > scope.version:
            # This station came back from a journal that had fallen behind.
            scope.version, scope.written = theirs, -math.inf
            scope.touch()
        elif theirs < scope.version and (scope.commanding or scope.holder is None):
            self._share(scope)

    def _share(self, scope: AnyScope) -> None:
        """Publish a ledger again, unless it may still be on its way."""
        now = self._desk.now
        if now >= max(scope.written, self._shared.get(scope, -math.inf)) + self._desk.rules.heartbeat:
            self._shared[scope] = now
            scope.publish()

    def _decide(self, scope: AnyScope) -> None:
        desk, peers = self._desk, self._peers
        rivals = {name: peers.live(name) for name in scope.stations if name != desk.station}
        live = {name: state for name, state in rivals.items() if state}
        if rivals:
            sure = peers.in_touch and all(peers.by_name[name].online is not None for name in rivals)
        else:
            sure = peers.connected and (peers.in_touch or peers.cut_off)
        holder = next((name for name in live if live[name].epochs.get(scope.scope, -1) >= scope.epoch), None)
        if sure and scope.held:
            if heir := self._heir(scope, live):
                self._set_held(scope, False, f"station {heir} is back")
        elif sure and holder is None and self._is_first(scope, live) and self._is_ready(scope, live):
            self._take(scope)
        if not (sure and scope.held):
            scope.commanding_since = None
        elif scope.commanding_since is None:
            scope.commanding_since = desk.now
            if peers.by_name and scope.version[0] == scope.epoch:
                scope.publish()
        scope.holder = desk.station if scope.commanding else holder

    def _heir(self, scope: AnyScope, live: dict[str, StationState]) -> str | None:
        """A station before this one gets the scope back between commands, once it knows the posts."""
        for name in scope.stations[: scope.stations.index(self._desk.station)]:
            state = live.get(name)
            if state and scope.scope in state.wants and state.knows.get(scope.scope) == scope.version:
                busy = isinstance(scope, Fleet) and (scope.asks or any(scope.ledger.open_orders()))
                return None if busy or scope.version[0] != scope.epoch else name
        return None

    def _is_first(self, scope: AnyScope, live: dict[str, StationState]) -> bool:
        me = self._desk.station
        return next((name for name in scope.stations if name == me or name in live), None) == me

    def _is_ready(self, scope: AnyScope, live: dict[str, StationState]) -> bool:
        """A station first learns the present posts, but does not wait for ever for an unreadable ledger."""
        now, ready_at = self._desk.now, self._not_before.get(scope, -math.inf)
        if any(state.knows.get(scope.scope, (0, 0)) > scope.version for state in live.values()):
            ready_at = max(ready_at, self._behind_since.setdefault(scope, now) + self._peers.stale_s)
        if now < ready_at:
            self.deadline = min(self.deadline, ready_at)
        return now >= ready_at

    def _take(self, scope: AnyScope) -> None:
        desk = self._desk
        resumed = scope.epoch > 0 and (scope.author, scope.version[0]) == (desk.station, scope.epoch)
        if not resumed:
            # Each station has its own remainder, so no two can pick the same epoch.
            least = max(scope.epoch + 1, 0 if desk.rehearsal else int(desk.unix_time) - EPOCHS_FROM)
            place = scope.stations.index(desk.station)
            scope.epoch = min(least + (place - least) % len(scope.stations), MAX_EPOCH)
        if scope.outdated and not scope.minded:
            scope.ledger = scope.blank()
        if isinstance(scope, Fleet) and not scope.ledger.stood_down:
            posts.end_old_stand_down(scope)
        self._behind_since.pop(scope, None)
        first = scope.stations[0] == desk.station
        self._set_held(
            scope, True, "resumed" if resumed else "" if first else "no station before it is alive"
        )

    def _set_held(self, scope: AnyScope, held: bool, reason: str) -> None:
        desk = self._desk
        scope.held, scope.commanding_since = held, None
        scope.touch()
        if isinstance(scope, Fleet):
            scope.asks.clear()
            for number in list(scope.wishes):
                scope.drop_wish(number, "this station no longer commands the fleet")
            scope.repeated.clear()
        if not desk.rehearsal:
            desk.outbox.emit(
                AuthorityEvent(
                    t=desk.now,
                    scope=scope.scope,
                    station=desk.station,
                    epoch=scope.epoch,
                    held=held,
                    reason=reason,
                )
            )
