"""Axes: a range, and labelled ticks placed as shares of it."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib import dates, ticker

from offspan._arrays import Floats, Indices

_Values = TypeVar("_Values", float, Floats)


class Tick(NamedTuple):
    at: float  # 0 at the axis's low end, 1 at its high end
    label: str


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: tuple[Tick, ...] = ()

    def share(self, values: _Values) -> _Values:
        return (values - self.low) / (self.high - self.low)

    def bins(self, values: Floats, count: int) -> Indices:
        """Which of `count` equal parts of the axis each value falls in."""
        places = np.clip(self.share(values) * count + 1e-6, 0, count - 1)
        return places.astype(np.int32)

    def labelled(self, labels: dict[float, str]) -> "Axis":
        ticks = (Tick(self.share(value), label) for value, label in labels.items())
        return Axis(self.low, self.high, tuple(tick for tick in ticks if 0 <= tick.at <= 1))


def value_axis(*series: Floats) -> Axis:
    values = np.concatenate(series)
    values = np.clip(values[np.isfinite(values)], -1e300, 1e300)
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    margin = max(0.06 * (high - low), 1e-9 * abs(high)) if high > low else abs(high) / 10 or 1.0
    low, high = low - margin, high + margin
    places = [float(at) for at in ticker.MaxNLocator(4, steps=[1, 2, 5]).tick_values(low, high)]
    return Axis(low, high).labelled({at: _label(at, places[1] - places[0]) for at in places})


def _label(value: float, gap: float) -> str:
    """As short as it can be while it differs from its neighbours."""
    if abs(value) < gap / 2:
        return "0"
    return f"{value:,.0f}" if gap >= 1 and abs(value) < 1e6 else f"{value:.7g}"


def time_axis(start: float, end: float, zone: tzinfo, most_ticks: int = 12) -> Axis:
    end = max(end, start + 10)
    calendar: Any = dates  # the module has no annotations
    locator = calendar.AutoDateLocator(zone, minticks=most_ticks // 2, maxticks=most_ticks)
    locator.intervald[dates.DAILY] = [1, 2, 4, 7, 14]
    days = locator.tick_values(*(datetime.fromtimestamp(time, zone) for time in (start, end)))
    days = np.asarray(days)
    gaps = np.diff(days, append=np.inf)  # the last tick of a month can crowd the next one's first
    moments = [calendar.num2date(day, zone) for day in days[gaps > 0.6 * np.median(gaps[:-1])]]
    return Axis(start, end).labelled({at.timestamp(): _time_label(at) for at in moments})


def _time_label(at: datetime) -> str:
    if at.second:
        return f"{at:%H:%M:%S}"
    if at.hour or at.minute:
        return f"{at:%H:%M}"
    return str(at.year) if (at.month, at.day) == (1, 1) else f"{at.day} {at:%b}"
