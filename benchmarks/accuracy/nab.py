"""Real single series of the Numenta Anomaly Benchmark, by its standard profile."""

import json
import math
from bisect import bisect_left, bisect_right
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

from benchmarks.accuracy.command import (
    Result,
    Window,
    read_rows,
    replay,
)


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


def nab(data: Path, scratch: Path, floor: float = 63) -> Result:
    """Real single series, with no model and no training."""
    labels = json.loads((data / "nab/windows.json").read_text())

    def points(name: str) -> float:
        path = data / "nab" / name
        times = sorted(datetime.fromisoformat(row[0]) for row in read_rows(path)[1:])
        windows = [(datetime.fromisoformat(a), datetime.fromisoformat(b)) for a, b in labels[name]]
        return nab_points(times, [alert.start for alert in replay(path)], windows)

    with ThreadPoolExecutor(2) as pool:
        score = 50 * sum(pool.map(points, labels)) / sum(map(len, labels.values()))
    return score >= floor, f"NAB standard {score:.1f} on {len(labels)} series (floor {floor})"
