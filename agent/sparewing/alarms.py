"""The alarms in force. Each is announced once when it is raised and once when it clears."""

from dataclasses import dataclass, replace

from sparewing.errors import ActionRefused
from sparewing.events import AlarmEvent, Severity
from sparewing.output import Outbox


@dataclass(frozen=True, slots=True)
class Alarm:
    key: str
    """`KIND` or `KIND:SUBJECT`."""
    severity: Severity
    text: str
    since: float
    muted_until: float | None = None


class Alarms:
    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self.active: dict[str, Alarm] = {}

    def raise_(self, key: str, text: str, now: float, severity: Severity = "warning") -> None:
        """Raise an alarm. One that is already in force only takes the new text."""
        if key in self.active:
            self.active[key] = replace(self.active[key], text=text)
            return
        self.active[key] = Alarm(key, severity, text, now)
        self._outbox.emit(AlarmEvent(t=now, key=key, active=True, severity=severity, text=text))

    def clear(self, key: str, now: float) -> None:
        if alarm := self.active.pop(key, None):
            self._outbox.emit(
                AlarmEvent(t=now, key=key, active=False, severity=alarm.severity, text=alarm.text)
            )

    def mute(self, key: str, until: float) -> None:
        if key not in self.active:
            raise ActionRefused(f"no alarm {key!r} is in force")
        self.active[key] = replace(self.active[key], muted_until=until)
