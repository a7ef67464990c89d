"""The alert life cycle: raised once, updated when sensors join, cleared once.

An incident stays open while anything holds it: a sensor's own alarm, or the cross-sensor test.

    a detector reports      and an open incident of that kind      then
    a sensor                already names it                       it holds that incident
    a sensor or the site    grew within the last few readings      it joins: `updated`
    a sensor                is held by the cross-sensor test       it joins: `updated`
    a sensor or the site    (there is none such)                   a new one: `raised`
    the last holder lets go                                        `cleared`

Sensors that join are announced together, a moment later, so that a thousand make one update.
"""

from collections.abc import Callable, Collection, Iterable
from datetime import UTC, datetime, tzinfo
from hashlib import sha256
from math import inf

from offspan.engine.clock import SLACK
from offspan.engine.events import Event, Kind, State
from offspan.engine.incident import Finding, Incident
from offspan.support.periods import DAY

_MOMENT = 5.0  # seconds
_JOINING_READINGS = 3
_GROWTH = 1.25

# A broken sensor is reported, and then left out, rather than keep an alert open for good.
_GIVEN_UP: dict[Kind, tuple[float, str]] = {
    "stuck": (DAY, "still stuck, and left out until the value moves"),
    "silent": (7 * DAY, "still silent, and no longer waited for"),
}


class Alerts:
    def __init__(self, count_sensors: Callable[[], int]) -> None:
        self.events: list[Event] = []  # the engine takes them away
        self.incidents: list[Incident] = []
        self.zone: tzinfo = UTC
        self.model: str | None = None
        self._count_sensors = count_sensors

    def report(
        self, kind: Kind, finding: Finding, time: float, now: float, interval: float, *, wait: bool
    ) -> None:
        """A sensor begins to hold an incident. `wait` lets its slot close before a new alert."""
        incident = self._find(kind, [finding.name], now, interval)
        if incident is None:
            incident = Incident(kind, "series", time, now)
            self.incidents.append(incident)
        incident.holders.add(finding.name)
        if incident.detector == "series" or finding.name not in incident.findings:
            self._add(incident, [finding], time, now)
        if incident.announced is None and not wait:
            self._announce(incident)

    def release(
        self, kind: Kind, name: str, time: float, *, adopted: bool = False, why: str | None = None
    ) -> None:
        for incident in self.incidents:
            if incident.kind == kind and name in incident.holders:
                incident.holders.remove(name)
                incident.adopted |= adopted
                self._end_if_free(incident, time, why)
                return

    def report_site(self, findings: list[Finding], time: float, now: float, step: float) -> None:
        """The cross-sensor test holds an incident."""
        incident = self._find("anomaly", [finding.name for finding in findings], now, step)
        if incident is None:
            incident = Incident("anomaly", "subspace", time, now)
            self.incidents.append(incident)
        if incident.detector != "subspace":
            incident.detector, incident.findings, own = "subspace", {}, incident.findings
            self._add(incident, findings, time, now)
            incident.findings = own | incident.findings
        else:
            self._add(incident, findings, time, now)
        incident.held_by_site = True

    def site_blames_only(self, names: set[str]) -> bool:
        return any(i.held_by_site and i.findings.keys() <= names for i in self.incidents)

    def release_site(
        self,
        time: float,
        vouched: Iterable[str] = (),
        *,
        adopted: bool = False,
        why: str | None = None,
    ) -> Collection[str]:
        """The cross-sensor test lets go, for itself and for the `vouched` sensors' own alarms.

        Returns those of them that the incident named.
        """
        incident = next((held for held in self.incidents if held.held_by_site), None)
        if incident is None:
            return ()
        named = incident.findings.keys() & vouched
        incident.held_by_site, incident.adopted = False, adopted
        incident.holders -= named
        self._end_if_free(incident, time, why)
        return named

    def announce_all(self) -> None:
        for incident in self.incidents:
            if incident.due is not None:
                self._announce(incident)

    def deadline(self) -> float:
        """The site time at which `expire` next has work."""
        return min((min(i.due or inf, _given_up_at(i)) for i in self.incidents), default=inf)

    def expire(self, now: float) -> None:
        for incident in list(self.incidents):
            if incident.due is not None and incident.due <= now:
                self._announce(incident)
            if _given_up_at(incident) <= now:
                incident.holders.clear()
                self._end_if_free(incident, _given_up_at(incident), _GIVEN_UP[incident.kind][1])

    def shift(self, seconds: float) -> None:
        """The site's clock has been set."""
        self.announce_all()
        for incident in self.incidents:
            incident.grew += seconds

    def _find(self, kind: Kind, names: list[str], now: float, step: float) -> Incident | None:
        alike = [incident for incident in self.incidents if incident.kind == kind]
        recent = now - max(_JOINING_READINGS * step, SLACK)
        for fits in (
            lambda incident: incident.held_by_site,
            lambda incident: kind == "anomaly" and any(n in incident.findings for n in names),
            lambda incident: incident.grew >= recent,
        ):
            if found := next(filter(fits, reversed(alike)), None):
                return found
        return None

    def _add(
        self, incident: Incident, findings: Iterable[Finding], time: float, now: float
    ) -> None:
        for finding in findings:
            known = incident.findings.get(finding.name)
            if known is None:
                incident.grew, incident.time = now, max(time, incident.time)
                if incident.due is None and _is_news(incident, finding):
                    incident.due = now + _MOMENT
            if known is None or finding.score > known.score:
                incident.findings[finding.name] = finding

    def _announce(self, incident: Incident) -> None:
        summary = incident.describe(self._count_sensors())
        self._emit(incident, "updated" if incident.announced else "raised", summary)

    def _end_if_free(self, incident: Incident, time: float, why: str | None) -> None:
        if incident.holders or incident.held_by_site:
            return
        if incident.due is not None:
            self._announce(incident)
        incident.time = time
        self._emit(incident, "cleared", incident.describe_end(self._count_sensors(), why))
        self.incidents = [other for other in self.incidents if other is not incident]

    def _emit(self, incident: Incident, state: State, summary: str) -> None:
        culprits = incident.culprits()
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
            sensors=culprits,
        )
        incident.due, incident.told = None, len(incident.findings)
        self.events.append(incident.announced)


def _is_news(incident: Incident, joining: Finding) -> bool:
    """In a wide incident, one more sensor is worth an update only if it is by far the worst."""
    grown = len(incident.findings) + 1 >= _GROWTH * incident.told
    return grown or incident.announced is None or joining.score > _GROWTH * incident.announced.score


def _given_up_at(incident: Incident) -> float:
    return incident.grew + _GIVEN_UP[incident.kind][0] if incident.kind in _GIVEN_UP else inf
