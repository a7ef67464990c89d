"""A plain detector to compare with, which is fitted afresh each midnight.

It expects a value from a band for the time of day, and from a ridge regression on the other sensors
and the clock. Eight statistics of those are each set against their own daily maxima.
"""

import numpy as np
from scipy.signal import lfilter

from benchmarks.accuracy.recordings import LEADING, Alert, Detector, Recording
from offspan.support.arrays import Floats
from offspan.support.periods import DAY, HOUR

_THRESHOLD, _HOLD = 2.5, 3 * HOUR
_FIRST_FIT, _FIRST_SCORE = 7, 14  # days


def baseline(site: Recording) -> Detector:
    def detect(values: Floats) -> list[Alert]:
        scores, alerts = _scores(site, values), list[Alert]()
        for row in np.flatnonzero(scores.max(axis=1) > _THRESHOLD):
            time = float(site.times[row])
            if not alerts or alerts[-1].end < time:
                alerts.append(Alert(time))
            alerts[-1].end = time + _HOLD
            worst = np.argsort(scores[row])[::-1][:LEADING]
            for column in worst[scores[row, worst] > _THRESHOLD].tolist():
                alerts[-1].named.setdefault(column, time)
        return alerts

    return detect


def _scores(site: Recording, values: Floats) -> Floats:
    present, x = np.isfinite(values), values.copy()
    for column, known in zip(x.T, present.T, strict=True):
        column[:] = column[known][np.maximum(np.cumsum(known) - 1, 0)] if known.any() else 0
    hour, day = site.rows(HOUR), site.rows(DAY)
    band, miss = _off_band(_running(x, hour), x, day), _off_regression(site, x, day)
    steps = [np.abs(np.diff(each, axis=0, prepend=each[:1])) for each in (x, miss)]
    row = np.arange(len(x))[:, None]
    unmoved = row - np.maximum.accumulate(row * ((steps[0] > 0) | ~present))
    statistics = [
        *steps,
        *(_running(each, max(2 * hour, 4)) for each in steps),
        *(np.abs(_running(each, 2 * hour)) for each in (band, miss)),
        np.abs(_running(miss, 12 * hour)),
    ]
    excesses = [_excess(each * present, day, 1e-9) for each in statistics]
    return np.asarray(
        np.max([_excess(np.where(present, unmoved, 0.0), day, 1.5), *excesses], axis=0)
    )


def _running(x: Floats, rows: int) -> Floats:
    return np.asarray(lfilter([1 / rows], [1, 1 / rows - 1], x, axis=0))


def _off_band(hourly: Floats, x: Floats, day: int) -> Floats:
    off = np.zeros_like(x)
    for midnight in range(_FIRST_FIT * day, len(x), day):
        today = hourly[midnight : midnight + day]
        days = hourly[max(midnight - 21 * day, 0) : midnight].reshape(-1, day, x.shape[1])
        low, high = np.quantile(days[:, : len(today)], [0.05, 0.95], axis=0)
        least = x[max(midnight - 28 * day, 0) : midnight].std(axis=0) / 2 + 1e-9
        off[midnight : midnight + day] = (2 * today - low - high) / (high - low + least)
    return off


def _off_regression(site: Recording, x: Floats, day: int) -> Floats:
    turns = np.exp(2j * np.pi * np.outer(site.times / DAY, range(5)))
    clock = np.hstack([turns.real, turns.imag[:, 1:]])
    weekend = ~np.is_busday(site.times.astype("datetime64[s]").astype("datetime64[D]"))
    off, sensors = np.zeros_like(x), x.shape[1]
    for midnight in range(_FIRST_FIT * day, len(x), day):
        first = max(midnight - 28 * day, 0)
        rows, known = slice(first, midnight + day), midnight - first
        standard = (x[rows] - x[first:midnight].mean(axis=0)) / (
            x[first:midnight].std(axis=0) + 1e-9
        )
        design = np.hstack([standard, clock[rows], clock[rows] * weekend[rows, None]])
        gram = design[:known].T @ design[:known] / known + np.eye(design.shape[1]) / 100
        weights = np.linalg.inv(gram)[:, :sensors]
        errors = design @ (weights / weights.diagonal())
        off[midnight : midnight + day] = errors[known:] / (errors[:known].std(axis=0) + 0.02)
    return off


def _excess(statistic: Floats, day: int, least: float) -> Floats:
    excess = np.zeros(statistic.shape)
    days = np.split(statistic, range(day, len(statistic), day))
    maxima = np.array([own.max(axis=0) for own in days])
    for number in range(_FIRST_SCORE, len(days)):
        past = maxima[max(number - 35, _FIRST_FIT) : number]
        middle, high = np.quantile(past, [0.5, 0.85], axis=0)
        second, top = np.sort(past, axis=0)[-2:] - high
        unit = high - 0.85 * middle + np.maximum(second, 0) / 2 + 0.15 * top + least
        excess[number * day : (number + 1) * day] = (days[number] - high) / unit
    return excess
