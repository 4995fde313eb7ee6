"""What every rule has to hand."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from datetime import datetime

from sparewing.alarms import Alarms
from sparewing.config import Config
from sparewing.dispatch.depots import Depots
from sparewing.dispatch.ledger import Order
from sparewing.dispatch.settings import Settings
from sparewing.dispatch.sight import Sight
from sparewing.health.report import Observer
from sparewing.output import Outbox
from sparewing.protocol import Topics
from sparewing.snapshot import Figures

ENDED_SHOWN = 50
MAX_SKEW_S = 5.0


class Desk:
    def __init__(
        self,
        config: Config,
        station: str,
        uavs: Observer,
        outbox: Outbox,
        alarms: Alarms,
        *,
        now: float,
        saved: Mapping[str, str],
        rehearsal: bool,
    ) -> None:
        self.config = config
        self.rules = config.dispatch
        self.station = station
        self.outbox = outbox
        self.alarms = alarms
        self.rehearsal = rehearsal
        self.started = self.now = now
        self.topics = Topics(config.group.name)
        self.sight = Sight(config, uavs, now)
        self.depots = Depots(config)
        self.settings = Settings(config, station, outbox, saved, now)
        self.figures: Figures | None = None
        self.ended: deque[tuple[str, Order]] = deque(maxlen=ENDED_SHOWN)
        """The latest orders that are over, each with its fleet."""
        self.sent: Counter[tuple[str, str]] = Counter()
        self.ignored: Counter[str] = Counter()
        self.touched: dict[str, None] = {}
        """The scopes to look at again, in a fixed order."""
        self.due = math.inf
        """No scope is due before this time."""
        self._serial = 0

    @property
    def unix_time(self) -> float:
        return self.now + self.outbox.unix_offset

    @property
    def at_risk(self) -> bool:
        return bool(self.figures and self.figures.reliability < self.config.group.required_reliability)

    def new_id(self) -> str:
        """The station's name and the wall clock make it unique, even when the journal is lost."""
        self._serial = max(self._serial + 1, round(self.unix_time * 1000) * 16)
        return f"{self.station}-{self._serial:x}"

    def check_clock(self, kind: str, name: str, clock: datetime | None) -> None:
        """Compare a depot's or a station's clock, just received, with ours."""
        if clock is None:
            return
        key, ahead = f"{kind}-clock:{name}", clock.timestamp() - self.unix_time
        if abs(ahead) > MAX_SKEW_S:
            text = (
                f"the clock of {kind} {name} is {abs(ahead):.0f} s {'ahead of' if ahead > 0 else 'behind'}"
                " this station's, or its messages are that late, so commands expire at the wrong time"
            )
            self.alarms.raise_(key, text, self.now)
        elif abs(ahead) < MAX_SKEW_S / 2:
            self.alarms.clear(key, self.now)
