"""An alert's events: raised once, updated when there is news, cleared once.

An incident stays open while any sensor holds it.

    a sensor is reported, and an open incident of that kind    then
    is held by it already                                      nothing, unless it now recurs
    was held by it earlier in the same alarm                   it joins: `updated`
    grew within the last few readings                          it joins: `updated`
    grew within six hours, and has a closely related sensor    it joins: `updated`
    (there is none such)                                       a new one: `raised`

Sensors that join are announced together, a moment later, so that a thousand make one update.
"""

from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from hashlib import sha256
from itertools import islice
from math import inf, isfinite
from typing import NamedTuple

from msgspec.structs import replace

from offspan._native import SLACK
from offspan.engine.alerts import summaries
from offspan.engine.alerts.events import Acknowledgement, Detector, Event, Kind, Reason, State
from offspan.engine.alerts.incident import Finding, Incident, Past, Timing
from offspan.engine.alerts.states import in_states
from offspan.engine.operator.answers import Answers
from offspan.engine.operator.patterns import Pattern
from offspan.engine.sensors.roster import Roster
from offspan.kernels.tuning import tuned
from offspan.support.errors import InputError
from offspan.support.periods import WEEK

GIVEN_UP = WEEK  # a broken sensor is reported for so long, unless that is acknowledged
_MOMENT = 5.0  # seconds
MOST_COMPARED = 32  # sensors of an incident
_GROWTH = 1.25
_MOST_PAST = 32  # alerts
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
    began: float = inf  # its alarm, which may have held an incident before


class Alerts:
    def __init__(
        self, roster: Roster, related: Callable[[str, str], bool], answers: Answers
    ) -> None:
        self.events: list[Event] = []  # the engine takes them away
        self.incidents: list[Incident] = []
        self.past: deque[Past] = deque(maxlen=_MOST_PAST)
        self.due = inf  # no later than the site time at which `expire` next has work
        self.zone: tzinfo = UTC
        self.model: str | None = None
        self.related = related
        self._roster, self._answers = roster, answers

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
        joins = finding.name not in incident.holders
        if joins:
            incident.grew = now
        if joins or begins_to_recur:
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

    def report_alone(self, kind: Kind, finding: Finding, time: float) -> None:
        """Raise or update an alert that no other sensor joins."""
        if not (incident := self._held_by(kind, finding.name)):
            incident = Incident(kind, "series", time, time, holders={finding.name})
            self.incidents.append(incident)
        incident.findings[finding.name], incident.time = finding, time
        self._announce(incident)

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

    def explain(self, name: str, timing: Timing | None, time: float) -> None:
        """A sensor's cycles now show what its trouble is. That is news if it leads its incident."""
        incident = self._held_by("anomaly", name)
        if incident and not (finding := incident.findings[name]).timing:
            self.worsen(replace(finding, timing=timing), time)

    def release(
        self,
        kind: Kind,
        name: str,
        time: float,
        reason: Reason,
        words: str | None = None,
        pattern: Pattern | None = None,
        calm: float = 0.0,
    ) -> None:
        """`pattern` is what a dismissal would teach, and `calm` how long it has been over."""
        if incident := self._held_by(kind, name):
            incident.holders.remove(name)
            if reason == "adopted":
                incident.adoptees.add(name)
            incident.ended = max(time - calm, incident.ended or -inf)
            if pattern:
                incident.patterns[name] = pattern.copy()
            if not incident.holders:
                by_itself = reason in ("recovered", "expired")
                self.close(
                    incident, time, "adopted" if incident.adoptees and by_itself else reason, words
                )
            elif reason in ("muted", "forgotten"):
                del incident.findings[name]
                incident.time, incident.due = max(time, incident.time), time

    def find(self, prefix: str) -> Incident | Past:
        """The alert whose id begins so. An open one is preferred."""
        prefix = prefix.strip().lower()
        open_ones = {each.announced.id: each for each in self.incidents if each.announced}
        for alerts in (open_ones, {past.event.id: past for past in self.past}):
            found = [name for name in alerts if prefix and name.startswith(prefix)]
            if len(found) > 1:
                raise InputError(f"{len(found)} alerts begin with {prefix!r}; give more of the id")
            if found:
                return alerts[found[0]]
        raise InputError(
            f"no alert has the id {prefix[:40]!r}; `offspan alerts` lists the open ones"
        )

    def acknowledge(self, incident: Incident, seen: Acknowledgement, time: float) -> None:
        """The event has the present figures. Where there are none, it keeps its old time too."""
        if incident.due is not None:  # news goes by itself, since an acknowledgement is none
            self._announce(incident)
        incident.acknowledged = seen
        present = [self._present(incident, finding) for finding in incident.leading()]
        if incident.kind != "silent" and all(finding.value is None for finding in present):
            self._announce(incident)
        else:
            incident.time = max(time, incident.time)
            self._announce(incident, present)

    def is_acknowledged(self, name: str) -> bool:
        """Whether this sensor holds an open anomaly alert that someone has acknowledged."""
        incident = self._held_by("anomaly", name)
        return bool(incident and incident.acknowledged)

    def close(
        self, incident: Incident, time: float, reason: Reason, words: str | None = None
    ) -> None:
        if incident.due is not None and (
            incident.announced is None or reason not in ("muted", "forgotten")
        ):
            self._announce(incident)
        incident.time = time
        latest = [self._latest(incident.kind, finding) for finding in incident.leading()]
        summary = summaries.describe_end(incident, latest, reason, words, self._roster.terms_of)
        event = self._emit(incident, "cleared", summary, self._as_told(incident, latest), reason)
        self.incidents = [other for other in self.incidents if other is not incident]
        named = (finding.name for finding in latest if finding.name in incident.patterns)
        patterns = {name: incident.patterns[name] for name in named if reason != "dismissed"}
        ended = None if incident.holders else incident.ended
        if len(self.past) == _MOST_PAST:  # one that a dismissal could learn from is kept longer
            self.past.remove(
                next((past for past in self.past if not _is_telling(past)), self.past[0])
            )
        self.past.append(Past(replace(event, sensors=event.sensors[:3]), patterns, ended))

    def rename(self, old: str, new: str) -> None:
        for incident in self.incidents:
            incident.rename(old, new)
            if new in incident.findings:
                incident.due = self.due = incident.time
        for past in self.past:
            if old in past.patterns:
                past.patterns[new] = past.patterns.pop(old)

    def stamp(self, time: float) -> str:
        return datetime.fromtimestamp(time, self.zone).isoformat()

    def announce_all(self) -> None:
        for incident in self.incidents:
            if incident.due is not None:
                self._announce(incident)

    def expire(self, now: float) -> None:
        for incident in list(self.incidents):
            if incident.due is not None and incident.due <= now:
                self._announce(incident)
            if _given_up_at(incident) <= now:
                self.close(incident, _given_up_at(incident), "expired", _LAST_WORDS[incident.kind])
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
            is_back = report.began <= incident.grew and report.finding.name in incident.findings
            if is_back or incident.grew >= now - max(report.lately, SLACK):
                return incident
        for incident in alike if report.kind == "anomaly" else ():
            others = islice(incident.findings, MOST_COMPARED)
            related = (self.related(report.finding.name, other) for other in others)
            if incident.grew >= now - tuned.spreading and any(related):
                return incident
        return None

    def _announce(self, incident: Incident, findings: list[Finding] | None = None) -> None:
        findings = self._as_told(incident, findings or incident.leading())
        summary = summaries.describe(incident, findings, self._roster.terms_of, self.zone)
        state: State = "updated" if incident.announced else "raised"
        self._emit(incident, state, summary, findings)

    def _as_told(self, incident: Incident, findings: list[Finding]) -> list[Finding]:
        """A sensor that has states is expected to be in one of them."""
        if incident.kind != "anomaly":
            return findings
        return [in_states(each, self._roster.by_name.get(each.name)) for each in findings]

    def _present(self, incident: Incident, finding: Finding) -> Finding:
        """The same trouble, with the sensor's present figures."""
        sensor = self._roster.by_name.get(finding.name)
        latest = self._latest(incident.kind, finding)
        value, expected = latest.value, latest.expected
        if not sensor or sensor.silent:
            value = None
        elif finding.trouble == "invalid":
            breach = sensor.limits.breach if sensor.limits else None
            value = breach.invalid if breach else None
            bound, before = expected or 0.0, finding.value or 0.0
            if value is not None and (value > bound) != (before > bound):
                value = None  # it is now past the other end of its range
        elif incident.detector == "subspace" and isfinite(sensor.slot_expected):
            value, expected = sensor.slot_value, sensor.slot_expected
        return replace(finding, value=value, expected=expected)

    def _latest(self, kind: Kind, finding: Finding) -> Finding:
        """The sensor as it now is."""
        sensor, value, expected = self._roster.by_name.get(finding.name), None, None
        if sensor and kind == "limit":
            value, expected = sensor.limits.latest if sensor.limits else None, finding.expected
        elif sensor and not sensor.silent and kind == "anomaly":
            value, expected = sensor.value, sensor.usual
        elif sensor and not sensor.silent and sensor.heard is not None:
            value = sensor.last_value
        return Finding(finding.name, None if value != value else value, expected, finding.score)

    def _emit(
        self,
        incident: Incident,
        state: State,
        summary: str,
        findings: list[Finding],
        reason: Reason | None = None,
    ) -> Event:
        origin = f"{incident.kind} {incident.time!r} {min(incident.findings)}"
        if self._answers.serial:  # an answer may close an alert and reopen it at one instant
            origin += f" {self._answers.serial}"
        incident.announced = Event(
            id=incident.announced.id
            if incident.announced
            else sha256(origin.encode(errors="replace")).hexdigest()[:16],
            state=state,
            kind=incident.kind,
            detector=incident.detector,
            time=self.stamp(incident.time),
            score=incident.score(),
            model=self.model,
            summary=summary,
            sensors=tuple(finding.culprit() for finding in findings),
            reason=reason,
            acknowledged=incident.acknowledged,
        )
        incident.due, incident.told = None, len(incident.findings)
        self.events.append(incident.announced)
        return incident.announced


def _is_telling(past: Past) -> bool:
    return bool(past.patterns) or past.event.reason == "accepted"


def _is_news(incident: Incident, joining: Finding) -> bool:
    """In a wide incident, one more sensor is worth an update only if it is by far the worst."""
    grown = len(incident.findings) + 1 >= _GROWTH * incident.told
    return grown or incident.announced is None or joining.score > _GROWTH * incident.announced.score


def _due(incident: Incident) -> float:
    return min(inf if incident.due is None else incident.due, _given_up_at(incident))


def _given_up_at(incident: Incident) -> float:
    expires = incident.kind in _LAST_WORDS and not incident.acknowledged
    return incident.grew + GIVEN_UP if expires else inf
