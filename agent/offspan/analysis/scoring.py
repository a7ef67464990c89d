"""Alerts against a user's own list of incidents."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from math import inf
from statistics import median

import numpy as np

from offspan.engine.alerts.events import Event
from offspan.ingest.labels import Label
from offspan.support.arrays import Floats
from offspan.support.periods import DAY, WEEK
from offspan.support.phrases import counted, span
from offspan.support.words import printable

_OUTAGE_STEPS = 3  # a gap of more than so many, and more than a day, is no time watched


@dataclass(frozen=True)
class Outcome:
    delays: list[float | None]  # for each label: seconds to its first alert, None if missed
    false_alerts: int
    quiet_weeks: float  # outside every label
    finders: Sequence[Event | None]  # for each label: that alert, as it was raised

    @property
    def found(self) -> list[float]:
        return [delay for delay in self.delays if delay is not None]


def weeks_covered(times: Floats, labels: Sequence[Label] = ()) -> float:
    """The time from each of the rising `times` to the next, less outages and the labels."""
    times = times[np.diff(times, prepend=-inf) > 0]
    gaps = np.diff(times)
    if not len(gaps):
        return 0.0
    gaps[gaps > max(DAY, _OUTAGE_STEPS * float(np.median(gaps)))] = 0
    covered = np.r_[0, np.cumsum(gaps)]
    seconds, reached = covered[-1], 0.0
    for start, end in sorted(
        np.interp([(it.start, it.end) for it in labels], times, covered).tolist()
    ):
        seconds -= max(end - max(start, reached), 0)
        reached = max(reached, end)
    return float(seconds) / WEEK


def judge(events: Iterable[Event], labels: Sequence[Label], weeks: float, grace: float) -> Outcome:
    """A label is found by an alert that is open during it, or raised within `grace` of its end.

    Any other alert is false. Alerts for silence are passed over: they speak of the link. `weeks`
    is the time outside the labels.
    """
    spans: dict[str, tuple[float, float]] = {}
    raised: dict[str, Event] = {}
    for event in events:
        time = datetime.fromisoformat(event.time).timestamp()
        if event.kind != "silent" and event.state != "updated":
            spans[event.id] = (time, inf) if event.state == "raised" else (spans[event.id][0], time)
            raised.setdefault(event.id, event)

    def meets(alert: tuple[float, float], label: Label) -> bool:
        return alert[0] <= label.end + grace and alert[1] > label.start

    delays: list[float | None] = []
    finders: list[Event | None] = []
    for label in labels:
        met = ((s[0], alert) for alert, s in spans.items() if meets(s, label))
        first = min(met, default=None)
        delays.append(max(first[0] - label.start, 0) if first else None)
        finders.append(raised[first[1]] if first else None)
    false = sum(not any(meets(s, label) for label in labels) for s in spans.values())
    return Outcome(delays, false, weeks, finders)


def describe_labels(labels: Sequence[Label], outcome: Outcome, zone: tzinfo) -> Iterator[str]:
    for label, delay, finder in zip(labels, outcome.delays, outcome.finders, strict=True):
        result = "missed" if delay is None else f"found after {span(delay)}"
        start = datetime.fromtimestamp(label.start, zone)
        yield f"{start:%Y-%m-%d %H:%M}  {result:<22} {printable(label.name)}".rstrip()
        if finder:
            raised = datetime.fromisoformat(finder.time).astimezone(zone)
            yield f"  by the alert of {raised:%Y-%m-%d %H:%M}: {printable(finder.summary)}"


def describe_rate(rate: float, outcome: Outcome) -> str:
    found = outcome.found
    delay = f", median delay {span(median(found))}" if found else ""
    return (
        f"--false-alerts-per-week {rate:<6g} {len(found)} of {len(outcome.delays)} incidents found"
        f"{delay}, {_weekly(outcome.false_alerts, 'false alert', outcome.quiet_weeks)}"
    )


def describe_alerts(events: Iterable[Event], weeks: float) -> str:
    return f"raised {_weekly(sum(event.state == 'raised' for event in events), 'alert', weeks)}"


def _weekly(count: int, noun: str, weeks: float) -> str:
    return counted(count, noun) + (f" ({count / weeks:.2f} a week)" if weeks > 0 else "")
