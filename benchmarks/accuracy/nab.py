"""Real single series of the Numenta Anomaly Benchmark, by its standard profile."""

import json
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from benchmarks.accuracy.command import Window, read_rows, replay
from benchmarks.accuracy.figures import COUNT, Figure
from benchmarks.accuracy.variants import workers

_FLOOR = 67


class Series(NamedTuple):
    path: Path
    windows: list[Window]


def nab_points(times: list[datetime], raised: list[datetime], windows: list[Window]) -> float:
    """NAB's standard profile, shifted so that silence earns 0 and a perfect window 2."""

    def weight(position: float) -> float:
        return -1.0 if position > 3 else 2 / (1 + math.exp(5 * position)) - 1

    spans = [(bisect_left(times, a), bisect_right(times, b) - 1) for a, b in windows]
    probation = min(int(0.15 * len(times)), 750)
    found: dict[int, float] = {}
    penalty = 0.0
    for row in sorted(bisect_left(times, t) for t in raised):
        if row < probation:
            continue
        first, last = max((s for s in spans if s[0] <= row), default=(-1, -1))
        if row <= last:
            found.setdefault(first, 1 + weight((row - last - 1) / (last - first + 1)) / weight(-1))
        else:
            penalty += 0.11 * (weight((row - last) / (last - first)) if last > 0 else -1)
    return sum(found.values()) + penalty


def nab(data: Path, scratch: Path) -> list[Figure]:
    """Real single series, with no model and no training."""
    series = labelled_series(data)
    with workers() as pool:
        score = standard_score(series, pool.map(replay_series, series))
    return [
        Figure("NAB standard", score, ".1f", floor=_FLOOR),
        Figure("series", len(series), COUNT),
    ]


def labelled_series(data: Path) -> list[Series]:
    labels, when = json.loads((data / "nab/windows.json").read_text()), datetime.fromisoformat
    return [
        Series(data / "nab" / name, [(when(start), when(end)) for start, end in windows])
        for name, windows in labels.items()
    ]


def replay_series(series: Series) -> float:
    times = sorted(datetime.fromisoformat(row[0]) for row in read_rows(series.path)[1:])
    return nab_points(times, [alert.start for alert in replay(series.path)], series.windows)


def standard_score(series: Iterable[Series], points: Iterable[float]) -> float:
    return 50 * sum(points) / sum(len(each.windows) for each in series)
