"""The RPE paper's synthetic tables."""

from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.accuracy.command import HOUR, offspan, read_rows, wall_time, write_rows
from benchmarks.accuracy.figures import Figure
from offspan.support.arrays import Flags, Floats

_TABLES = {"I": (1, 1), "II": (1 / 2, 1), "III": (1 / 1.5, 2), "IV": (1 / 1.5, 4)}
_FLOOR = 0.99


def seasonal_series(
    random: np.random.Generator, amplitude: float, length: int
) -> tuple[Floats, Flags]:
    """The RPE paper's generator; a run of anomalies keeps one sign, as a real fault does."""
    step = np.arange(300)
    values = random.normal(0, 0.1, 300)
    for weight, periods in [(2, (40, 70)), (1.6, (20, 40)), (1.2, (10, 20)), (0.8, (2, 6))]:
        values += weight * np.cos(2 * np.pi * (step / random.uniform(*periods) + random.random()))
    size = amplitude * np.ptp(np.quantile(values, [0.1, 0.9]))
    labels = np.zeros(300, dtype=bool)
    for start in random.choice(range(100, 300 - length, length + 1), 8 // length, replace=False):
        values[start : start + length] += random.choice([-size, size])
        labels[start : start + length] = True
    return values, labels


def best_f1(scores: Floats, labels: Flags) -> float:
    order = np.argsort(-scores)
    f1 = 2 * np.cumsum(labels[order]) / (np.arange(1, len(labels) + 1) + labels.sum())
    return float(f1[np.diff(scores[order], append=-np.inf) < 0].max())  # no cut inside a tie


def series(data: Path, scratch: Path, seed: int = 0) -> list[Figure]:
    """The RPE paper's Tables I to IV, 60 series each, every second one lifted by 1013."""
    random = np.random.default_rng(seed)
    start, count, figures = datetime(2024, 1, 1), 60, []
    for name, (amplitude, length) in _TABLES.items():
        cases = [seasonal_series(random, amplitude, length) for _ in range(count)]
        table = np.array([values + 1013 * (k % 2) for k, (values, _) in enumerate(cases)]).T
        rows = [[str(start + i * HOUR), *map(str, row)] for i, row in enumerate(table)]
        path = write_rows(
            scratch / "series.csv", [["time", *(f"s{k}" for k in range(count))], *rows]
        )
        offspan("replay", path, "--scores", scratch / "scores.csv")
        scores = np.zeros((count, 300))
        for time, detector, sensor, score, *_ in read_rows(scratch / "scores.csv")[1:]:
            if detector == "series":
                scores[int(sensor[1:]), (wall_time(time) - start) // HOUR] = float(score)
        best = [best_f1(s[100:], y[100:]) for s, (_, y) in zip(scores, cases, strict=True)]
        figures.append(Figure(f"best F1 of {name}", float(np.mean(best)), ".3f", floor=_FLOOR))
    return figures
