"""Alerts against a user's own list of incidents."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from math import inf
from statistics import median

from offspan.engine.events import Event
from offspan.ingest.labels import Label
from offspan.support.periods import WEEK
from offspan.support.words import duration, printable


@dataclass(frozen=True)
class Outcome:
    delays: list[float | None]  # for each label: seconds to its first alert, None if missed
    false_alerts: int
    quiet_weeks: float  # outside every label

    @property
    def found(self) -> list[float]:
        return [delay for delay in self.delays if delay is not None]


def judge(
    events: Iterable[Event], labels: Sequence[Label], first: float, last: float, grace: float
) -> Outcome:
    """A label is found by an alert that is open during it, or raised within `grace` of its end.

    Any other alert is false. Alerts for silence are passed over: they speak of the link.
    """
    spans: dict[str, tuple[float, float]] = {}
    for event in events:
        time = datetime.fromisoformat(event.time).timestamp()
        if event.kind != "silent" and event.state != "updated":
            spans[event.id] = (time, inf) if event.state == "raised" else (spans[event.id][0], time)

    def meets(span: tuple[float, float], label: Label) -> bool:
        return span[0] <= label.end + grace and span[1] > label.start

    delays = [
        min((max(s[0] - label.start, 0) for s in spans.values() if meets(s, label)), default=None)
        for label in labels
    ]
    false = sum(not any(meets(span, label) for label in labels) for span in spans.values())
    labelled, reached = 0.0, first
    for label in labels:
        end = min(label.end, last)
        labelled += max(end - max(label.start, reached), 0)
        reached = max(reached, end)
    return Outcome(delays, false, (last - first - labelled) / WEEK)


def describe_labels(labels: Sequence[Label], outcome: Outcome, zone: tzinfo) -> Iterator[str]:
    for label, delay in zip(labels, outcome.delays, strict=True):
        result = "missed" if delay is None else f"found after {duration(delay)}"
        start = datetime.fromtimestamp(label.start, zone)
        yield f"{start:%Y-%m-%d %H:%M}  {result:<22} {printable(label.name)}".rstrip()


def describe_rate(rate: float, outcome: Outcome) -> str:
    found = outcome.found
    delay = f", median delay {duration(median(found))}" if found else ""
    weeks = outcome.quiet_weeks
    weekly = f" ({outcome.false_alerts / weeks:.2f} a week)" if weeks > 0 else ""
    return (
        f"--false-alerts-per-week {rate:<6g} {len(found)} of {len(outcome.delays)} incidents found"
        f"{delay}, {outcome.false_alerts} false alerts{weekly}"
    )
