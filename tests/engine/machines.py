"""Made-up machines that cycle, and the two right results: quiet, and held."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from offspan import Engine
from offspan.engine.settings import Settings
from offspan.ingest.table import Table
from offspan.training import train
from tests.engine.streams import DAY, HOUR
from tests.sites import START

SETTLED = 21  # days


class Alert(NamedTuple):
    start: float  # days
    end: float
    summaries: list[str]


def days_of(length, step):
    return np.arange(0, length * DAY, step) / DAY


def during(days, fault):
    return (fault[0] <= days) & (days < fault[1])


def phase_of(days, hours, random, jitter=0.12, faster=1.0):
    """Cycles gone so far, each of another length. `faster` may differ from row to row."""
    even = np.cumsum(np.diff(days, prepend=0) * faster) * DAY / (hours * HOUR)
    ends = np.cumsum(random.uniform(1 - 2 * jitter, 1 + 2 * jitter, int(2 * even[-1]) + 9))
    return np.interp(even, np.append(0, ends), np.arange(len(ends) + 1))


def motor(on, watts, random):
    noise = random.normal(size=len(on))
    return np.where(on, watts * (1 + 0.02 * noise), watts * (0.02 + 0.0005 * noise)).round(2)


def alerts_of(days, values, *, zone=None, trained=0, start=START):
    """With a model, if it is `trained` on so many days."""
    values = values.reshape(len(days), -1)
    names = ["machine", *(f"other{k}" for k in range(1, values.shape[1]))]
    table, cut = Table.from_wide(start + DAY * days, names, values), start + DAY * trained
    model = train(table.between(0, cut)).model if trained else None
    engine, alerts = Engine(model, Settings(timezone=zone)), {}
    for event in [*engine.feed_table(table.between(cut, np.inf)), *engine.flush()]:
        day = (datetime.fromisoformat(event.time).timestamp() - start) / DAY
        alert = alerts.setdefault(event.id, Alert(day, np.inf, []))
        alert.summaries.append(event.summary)
        if event.state == "cleared":
            alerts[event.id] = alert._replace(end=day)
    return list(alerts.values())


def assert_quiet(alerts, first, last):
    """No more than the default half an alert a week, and in alarm for under 2% of the time."""
    late = [alert for alert in alerts if alert.end > first]
    assert sum(alert.start >= first for alert in late) <= (last - first) / 14, late
    assert sum(min(a.end, last) - max(a.start, first) for a in late) < 0.02 * (last - first), late


def assert_held(alerts, fault, hours):
    """Found within so many hours, open at its end, and quiet after it. Returns what was said."""
    start, end = fault
    late = [alert for alert in alerts if alert.start >= SETTLED]
    ours = [alert for alert in late if start <= alert.start < end]
    assert 1 <= len(ours) <= 2, late
    assert ours[0].start <= start + hours / 24, late
    assert any(end <= alert.end < end + 2 for alert in ours), late
    assert not any(end <= alert.start < end + 1 for alert in late), late
    assert len(late) - len(ours) <= 2, late
    return "\n".join(summary for alert in ours for summary in alert.summaries)
