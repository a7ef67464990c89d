"""An alert's events: raised once, updated when there is news, cleared once.

An incident stays open while any sensor holds it.

    a sensor is reported, and an open incident of that kind    then
    is held by it already                                      nothing, unless it now recurs
    grew within the last few readings                          it joins: `updated`
    grew within six hours, and has a closely related sensor    it joins: `updated`
    (there is none such)                                       a new one: `raised`

Sensors that join are announced together, a moment later, so that a thousand make one update.
"""

from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from hashlib import sha256
from itertools import islice
from math import inf
from typing import NamedTuple

from offspan.engine.clock import SLACK
from offspan.engine.events import Detector, Event, Kind, Reason, State
from offspan.engine.incident import Finding, Incident
from offspan.support.periods import HOUR, WEEK

GIVEN_UP = WEEK  # a broken sensor is reported for so long, and then left out
_MOMENT = 5.0  # seconds
_SPREADING = 6 * HOUR
_MOST_COMPARED = 32  # sensors of an incident
_GROWTH = 1.25
_LAST_WORDS: dict[Kind, str] = {
    "stuck": "still stuck, and left out until the value moves",
    "silent": "still silent, and no longer waited for",
}


class Report(NamedTuple):
    """A sensor begins to hold an incident."""

    kind: Kind
    finding: Finding
    time: float
    lately: float  # seconds: it joins an incident that has grown within so long
    detector: Detector = "series"
    recurs: bool = False


class Alerts:
    def __init__(
        self, count_sensors: Callable[[], int], related: Callable[[str, str], bool]
    ) -> None:
        self.events: list[Event] = []  # the engine takes them away
        self.incidents: list[Incident] = []
        self.due = inf  # no later than the site time at which `expire` next has work
        self.zone: tzinfo = UTC
        self.model: str | None = None
        self._count_sensors = count_sensors
        self._related = related

    def report(self, report: Report, now: float, *, wait: bool) -> None:
        """`wait` lets other sensors join, or a slot close, before a new alert is announced."""
        finding = report.finding
        incident = self._held_by(report.kind, finding.name) or self._to_join(report, now)
        if incident is None:
            incident = Incident(report.kind, report.detector, report.time, now)
            self.incidents.append(incident)
        known = incident.findings.get(finding.name)
        begins_to_recur = (
            report.recurs and not incident.recurs and incident.holders <= {finding.name}
        )
        if known is None:
            incident.grew = now
        if known is None or begins_to_recur:
            incident.time = max(report.time, incident.time)
            if incident.due is None and (begins_to_recur or _is_news(incident, finding)):
                incident.due = now + _MOMENT
        if known is None or finding.score > known.score:
            incident.findings[finding.name] = finding
        incident.holders.add(finding.name)
        incident.recurs |= begins_to_recur
        if report.detector == "subspace":
            incident.detector = "subspace"
        if incident.announced is None and not wait:
            self._announce(incident)
        self.due = min(self.due, _due(incident))

    def confirm(self, finding: Finding) -> None:
        """The other sensors bear out a sensor's alarm. They know better what it should read."""
        incident = self._held_by("anomaly", finding.name)
        if incident and incident.due is not None:
            incident.detector = "subspace"
            finding.score = max(finding.score, incident.findings[finding.name].score)
            incident.findings[finding.name] = finding

    def worsen(self, finding: Finding, time: float) -> None:
        """Tell of a sensor that has got much worse, if it leads its incident."""
        if incident := self._held_by("anomaly", finding.name):
            incident.findings[finding.name] = finding
            if finding.score >= max(other.score for other in incident.findings.values()):
                incident.time = max(time, incident.time)
                self._announce(incident)

    def release(
        self, kind: Kind, name: str, time: float, reason: Reason, words: str | None = None
    ) -> None:
        if incident := self._held_by(kind, name):
            incident.holders.remove(name)
            incident.adopted |= reason == "adopted"
            if not incident.holders:
                self._end(incident, time, "adopted" if incident.adopted else reason, words)

    def announce_all(self) -> None:
        for incident in self.incidents:
            if incident.due is not None:
                self._announce(incident)

    def expire(self, now: float) -> None:
        for incident in list(self.incidents):
            if incident.due is not None and incident.due <= now:
                self._announce(incident)
            if _given_up_at(incident) <= now:
                self._end(incident, _given_up_at(incident), "expired", _LAST_WORDS[incident.kind])
        self.due = min(map(_due, self.incidents), default=inf)

    def shift(self, seconds: float) -> None:
        """The site's clock has been set."""
        self.announce_all()
        for incident in self.incidents:
            incident.grew += seconds

    def _held_by(self, kind: Kind, name: str) -> Incident | None:
        for incident in self.incidents:
            if name in incident.holders and incident.kind == kind:
                return incident
        return None

    def _to_join(self, report: Report, now: float) -> Incident | None:
        alike = [incident for incident in reversed(self.incidents) if incident.kind == report.kind]
        for incident in alike:
            if incident.grew >= now - max(report.lately, SLACK):
                return incident
        for incident in alike if report.kind == "anomaly" else ():
            others = islice(incident.findings, _MOST_COMPARED)
            related = (self._related(report.finding.name, other) for other in others)
            if incident.grew >= now - _SPREADING and any(related):
                return incident
        return None

    def _announce(self, incident: Incident) -> None:
        summary = incident.describe(self._count_sensors())
        self._emit(incident, "updated" if incident.announced else "raised", summary)

    def _end(self, incident: Incident, time: float, reason: Reason, words: str | None) -> None:
        if incident.due is not None:
            self._announce(incident)
        incident.time = time
        self._emit(incident, "cleared", incident.describe_end(self._count_sensors(), words), reason)
        self.incidents = [other for other in self.incidents if other is not incident]

    def _emit(
        self, incident: Incident, state: State, summary: str, reason: Reason | None = None
    ) -> None:
        origin = f"{incident.kind} {incident.time!r} {min(incident.findings)}"
        incident.announced = Event(
            id=incident.announced.id
            if incident.announced
            else sha256(origin.encode(errors="replace")).hexdigest()[:16],
            state=state,
            kind=incident.kind,
            detector=incident.detector,
            time=datetime.fromtimestamp(incident.time, self.zone).isoformat(),
            score=incident.score(),
            model=self.model,
            summary=summary,
            sensors=incident.culprits(),
            reason=reason,
        )
        incident.due, incident.told = None, len(incident.findings)
        self.events.append(incident.announced)


def _is_news(incident: Incident, joining: Finding) -> bool:
    """In a wide incident, one more sensor is worth an update only if it is by far the worst."""
    grown = len(incident.findings) + 1 >= _GROWTH * incident.told
    return grown or incident.announced is None or joining.score > _GROWTH * incident.announced.score


def _due(incident: Incident) -> float:
    return min(inf if incident.due is None else incident.due, _given_up_at(incident))


def _given_up_at(incident: Incident) -> float:
    return inf if incident.kind == "anomaly" else incident.grew + GIVEN_UP
