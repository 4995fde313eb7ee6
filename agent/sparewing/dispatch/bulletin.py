"""This station's retained state, which is also its heartbeat."""

import math

from sparewing.dispatch.authority import Authority
from sparewing.dispatch.desk import Desk
from sparewing.dispatch.peers import Peers
from sparewing.dispatch.scopes import Fleet, Pool, Scopes
from sparewing.dispatch.tally import Tally
from sparewing.protocol import FleetSummary, StationState, timestamp

FLEETS_AT_ONCE, SUMMARISE_EVERY_S = 12, 0.004
"""A hundred fleets' figures in one go would hold up a command."""


class Bulletin:
    def __init__(self, desk: Desk, peers: Peers, authority: Authority, tally: Tally, scopes: Scopes) -> None:
        self._desk, self._peers, self._authority, self._tally = desk, peers, authority, tally
        self._scopes = scopes
        self._published = self._summarised = -math.inf
        self._summaries: dict[str, FleetSummary] = {}
        self._to_summarise: list[Fleet] = []
        self.news = True
        """The state may have changed since it was published."""
        self.urgent = False
        """The other stations are waiting to hear of the change."""

    @property
    def deadline(self) -> float:
        if self._desk.rehearsal or not self._peers.connected:
            return math.inf
        if not (self._peers.by_name or self.news or self._to_summarise):
            return math.inf
        if self.urgent:
            return -math.inf
        if self._to_summarise:
            return self._summarised + SUMMARISE_EVERY_S
        return self._published + self._desk.rules.heartbeat

    def tick(self) -> None:
        """Summarise some fleets, and publish if that was the last of them."""
        if self.news and (self.urgent or not self._to_summarise):
            self._to_summarise = [fleet for fleet in self._scopes.fleets.values() if fleet.held]
            self._summaries, self.news = {}, False
        count = len(self._to_summarise) if self.urgent else FLEETS_AT_ONCE
        for fleet in self._to_summarise[:count]:
            self._summaries[fleet.name] = self._tally.fleet_summary(fleet)
        del self._to_summarise[:count]
        self._summarised = self._desk.now
        if not self._to_summarise:
            self._publish()

    def _publish(self) -> None:
        desk, peers, needed = self._desk, self._peers, self._scopes.needed
        held = [scope for scope in needed if scope.held]
        payload = StationState.model_construct(
            online=True,
            epochs={scope.scope: scope.epoch for scope in held},
            fleets=self._summaries,
            pools={scope.name: self._tally.pool_summary(scope) for scope in held if isinstance(scope, Pool)},
            clock=timestamp(desk.unix_time),
            cut_off=bool(peers.by_name) and peers.cut_off,
            knows={scope.scope: scope.version for scope in needed} if peers.by_name else {},
            overtaken=self._authority.overtaken(self._scopes.by_key),
            wants=tuple(scope.scope for scope in needed if self._authority.wants(scope)),
            settings=desk.settings.chosen,
        ).encode()
        peers.sent(payload)
        desk.outbox.publish(desk.topics.station_state(desk.station), payload, retain=True)
        self._published, self.urgent = desk.now, False
