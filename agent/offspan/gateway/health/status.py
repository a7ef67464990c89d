"""The retained status message, and when to send it."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import msgspec
from msgspec.structs import asdict, replace

from offspan.engine.alerts.events import Event
from offspan.gateway.health.pace import Pace
from offspan.mqtt import Link

# These keep a status to a few kilobytes, however bad the day.
_ALERTS_OF_A_KIND = 8
_CULPRITS = 3
_TEXTS_OF_A_KIND = 10
_LONGEST_TEXT = 300

# The server reads the first four, and takes a status with none for a last will.
_MAIN_COUNTERS = ("open_alerts", "readings", "outbox", "alerts_sent", "alerts_dropped")

_LEAST_GAP = 0.1
_USUAL_INTERVAL = 3.0
_LINK_SHARE = 0.1  # of the time, at most, is spent waiting for mere counters to be acknowledged
_REFUSED_GAP = 30.0


class Health(msgspec.Struct, frozen=True):
    ok: bool
    problems: tuple[str, ...]
    notices: tuple[str, ...]  # worth telling, but the gateway itself works

    @classmethod
    def of(cls, problems: Sequence[str], notices: Sequence[str] = ()) -> "Health":
        return cls(not problems, _shortened(problems), _shortened(notices))


def _shortened(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(text[:_LONGEST_TEXT] for text in texts[:_TEXTS_OF_A_KIND])


class Status(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    offspan_version: str | None = None
    online: bool
    model: str | None
    open_alerts: tuple[Event, ...]
    health: Health
    counters: Mapping[str, int]
    services: Mapping[str, object]  # their fields stand beside ours in the message

    def to_json(self) -> bytes:
        fields = asdict(self)
        del fields["services"]
        return msgspec.json.encode(fields | dict(self.services))

    def shorter(self) -> Iterator[bytes]:
        """Forms for a broker that refuses the whole, each with less than the last."""
        main = {name: n for name, n in self.counters.items() if name in _MAIN_COUNTERS}
        moved = {name: n for name, n in self.counters.items() if n}
        status = replace(self, counters=moved | main, services={**self.services, "shortened": True})
        yield status.to_json()
        while len(alerts := status.open_alerts) > 1:
            yield (status := replace(status, open_alerts=alerts[: len(alerts) // 2])).to_json()
        yield (status := replace(status, counters=main)).to_json()
        ok, problems, notices = self.health.ok, self.health.problems[:1], self.health.notices[:1]
        health = Health(ok, problems, () if problems else notices)
        yield (status := replace(status, health=health)).to_json()
        yield replace(status, health=Health(ok, (), ())).to_json()
        yield (status := replace(status, open_alerts=())).to_json()
        yield replace(status, health=Health(ok, (), ())).to_json()

    def offline(self, cause: str) -> "Status":
        return replace(self, online=False, health=Health.of([cause]))

    def as_will(self) -> "Status":
        """The broker may hold this for months, so what goes stale fastest is left out."""
        return replace(self.offline("the connection was lost"), open_alerts=(), counters={})


def summarise(alerts: Iterable[Event]) -> tuple[Event, ...]:
    """The worst few alerts of each kind, each with its worst few sensors."""
    seen: Counter[str] = Counter()
    kept = []
    for alert in sorted(alerts, key=lambda alert: -alert.score):
        seen[alert.kind] += 1
        if seen[alert.kind] <= _ALERTS_OF_A_KIND:
            culprits = (replace(c, name=c.name[:_LONGEST_TEXT]) for c in alert.sensors[:_CULPRITS])
            kept.append(
                replace(alert, summary=alert.summary[:_LONGEST_TEXT], sensors=tuple(culprits))
            )
    return tuple(kept)


class StatusSender:
    """One status at a time is on its way, so a slow link carries fewer and never a stale one."""

    def __init__(
        self, link: Link, topic: str, interval: float | None, on_problem: Callable[[str], None]
    ) -> None:
        self.interval = interval  # with none, the pace decides
        self._pace = Pace()
        self.problem: str | None = None
        self._link, self._topic, self._on_problem = link, topic, on_problem
        self._sent: Status | None = None
        self._sent_at = self._not_before = self._round_trip = 0.0
        self._awaited = False

    def connected(self) -> None:
        self._sent, self._awaited, self._not_before = None, False, 0.0

    def ready(self, now: float) -> bool:
        return not self._awaited and now >= self._not_before and self._link.room > 0

    def offer(self, status: Status, now: float, *, urgent: bool) -> None:
        """Call it when `ready`. An urgent status goes even if unchanged: someone has missed it."""
        if self._sent and not urgent:
            routine = replace(status, counters=self._sent.counters, services=self._sent.services)
            gap = max(self.interval or _USUAL_INTERVAL, min(self._round_trip / _LINK_SHARE, 60))
            if status == self._sent:
                return
            if routine == self._sent and (now - self._sent_at < gap or self._too_dear(status, now)):
                return
        self._sent, self._sent_at, self._not_before = status, now, now + _LEAST_GAP
        self._awaited = True
        self._pace.sent(status.counters, now)
        self._link.publish(
            self._topic,
            status.to_json(),
            retain=True,
            shorter=status.shorter(),
            on_ack=self._taken,
            on_refused=self._refused,
        )

    def _too_dear(self, status: Status, now: float) -> bool:
        if self.interval is not None:
            return False
        return not self._pace.admits(status.counters, len(self._topic) + len(status.to_json()), now)

    def _taken(self) -> None:
        self._awaited, self.problem = False, None
        self._round_trip = time.monotonic() - self._sent_at

    def _refused(self, problem: str) -> None:
        if problem != self.problem:
            self._on_problem(problem)
        self._awaited, self._sent, self.problem = False, None, problem
        self._not_before = time.monotonic() + _REFUSED_GAP
