"""From a matrix of readings to what each should have been, and the hits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from offspan.analysis.decomposition import decompose
from offspan.analysis.diagnosis import robust, tuning
from offspan.analysis.diagnosis.hits import Hit, find_hits, least_evidence
from offspan.analysis.diagnosis.routine import find_routine, least_spread
from offspan.support.arrays import Flags, Floats

_WILDEST = 20  # the decomposition needs only a wild reading's sign, and its size delays the stop
_LEAST_NOISE = 0.1  # share of a sensor's spread that always counts as noise
_PROBE_SLOTS = 3  # length of the runs hidden to measure each sensor's noise...
_PROBE_EVERY = 8  # ...and how many runs apart they are
_NEARBY_SLOTS = 25
_LEAST_SITE = 4  # sensors


@dataclass(frozen=True)
class Separation:
    expected: Floats
    deviation: Floats  # signed, in units of each sensor's noise; NaN where there is no reading
    hits: list[Hit]
    least: float  # the size that a hit needs to be reported
    setting: tuning.Setting


def separate(
    values: Floats,
    clock: Floats,
    step: float,
    delay: int | None,
    gamma: float | None,
    progress: Callable[[str], None],
) -> Separation:
    """`values` is sensors x slots, and every sensor has a reading."""
    progress("Finding each sensor's routine")
    least = least_evidence(int(np.count_nonzero(~np.isnan(values))))
    values, unit = _tamed(values)
    routine, ordinary = find_routine(values, clock, step)
    # A long or wide incident is low-rank, and the decomposition would adopt it. So whatever is
    # plainly off the routine is held out as missing. The second round has a cleaner routine.
    for _ in range(2):
        usual, spread = routine.fit(ordinary)
        ordinary = np.where(_suspect((values - usual) / spread, least), np.nan, values)
    scaled = np.clip((ordinary - usual) / spread, -_WILDEST, _WILDEST)
    if delay is None or gamma is None:
        chosen = tuning.choose(scaled, routine.period, delay, progress)
        delay, gamma = chosen.delay, gamma or chosen.gamma
    setting = tuning.Setting(delay, gamma)
    regular, noise = _regular_part(scaled, setting, least, progress)
    bounds = (end(ordinary, axis=1, keepdims=True) for end in (np.nanmin, np.nanmax))
    expected = np.clip(usual + spread * regular, *bounds)  # never a negative count, say
    floors = [[least_spread(*rows)] for rows in zip(ordinary, ordinary - usual, strict=True)]
    deviation = (values - expected) / np.maximum(spread * noise, floors)
    return Separation(expected * unit, deviation, find_hits(deviation, least), least, setting)


def _tamed(values: Floats) -> tuple[Floats, Floats]:
    """Each sensor in a unit near its usual size, so that no square overflows; and that unit."""
    usual = robust.median(np.where(values == 0, np.nan, np.abs(values) / 2))
    unit = np.ldexp(1.0, np.frexp(np.nan_to_num(usual))[1])[:, None]  # a power of two is exact
    with np.errstate(over="ignore"):
        return np.clip(values / unit, -1e30, 1e30), unit


def _regular_part(
    scaled: Floats, setting: tuning.Setting, least: float, progress: Callable[[str], None]
) -> tuple[Floats, Floats]:
    """Return the regular part, and the noise by which to judge a reading's distance from it.

    The regular part leans towards every reading that it sees, so the sparse part understates both
    an anomaly and the noise. A second pass hides the suspects, and predicts them. It also hides
    some ordinary readings, to learn how far off such a prediction usually is.
    """

    def regular(matrix: Floats, name: str) -> Floats:
        groups, parts = tuning.sensor_groups(matrix), []
        for number, group in enumerate(groups, 1):
            where = f", group {number} of {len(groups)}" if len(groups) > 1 else ""
            show = partial(_show, progress, f"{where}, {name} pass")
            parts.append(decompose(group, *setting, tolerance=tuning.TOLERANCE, progress=show)[0])
        return np.vstack(parts)

    sparse = scaled - regular(scaled, "first")
    scaled = np.where(_suspect(sparse / _noise(sparse), least), np.nan, scaled)
    probes = _probes(*scaled.shape)
    second = regular(np.where(probes, np.nan, scaled), "second")
    noise = _noise(np.where(probes, scaled - second, np.nan))
    # With nothing left nearby to go by, a prediction is no better than the routine.
    blind = _nearby(np.isnan(scaled).mean(axis=0))
    return second, noise + blind * np.maximum(_noise(scaled) - noise, 0)


def _show(progress: Callable[[str], None], where: str, step: str) -> None:
    progress(step + where)


def _suspect(deviation: Floats, least: float) -> Flags:
    suspect = np.zeros(deviation.shape, bool)
    for hit in find_hits(deviation, least):
        if hit.size >= least:
            suspect[hit.sensor, hit.start : hit.stop] = True
    if len(suspect) >= _LEAST_SITE:  # what hits most sensors leaves the rest in doubt too
        suspect[:, suspect.mean(axis=0) > 0.5] = True
    suspect[(suspect | np.isnan(deviation)).all(axis=1)] = False  # nothing would be left
    return suspect


def _noise(residual: Floats) -> Floats:
    """Each sensor's, as a column. It errs high where there are few readings to go by."""
    rows = (row[~np.isnan(row)] for row in residual)
    noise = [
        robust.noise(row[None])[0] * (1 + 2 / np.sqrt(len(row))) if len(row) else 1 for row in rows
    ]
    return np.maximum(noise, _LEAST_NOISE)[:, None]


def _probes(sensors: int, slots: int) -> Flags:
    """One run in every few, at random so as not to fall in with any cycle."""
    groups = -(-slots // (_PROBE_SLOTS * _PROBE_EVERY))
    chosen = np.random.default_rng(0).integers(_PROBE_EVERY, size=(sensors, groups, 1))
    runs = (chosen == np.arange(_PROBE_EVERY)).reshape(sensors, -1)
    return np.asarray(runs.repeat(_PROBE_SLOTS, axis=1)[:, :slots])


def _nearby(series: Floats) -> Floats:
    padded = np.pad(series, _NEARBY_SLOTS // 2, mode="edge")
    return np.convolve(padded, np.full(_NEARBY_SLOTS, 1 / _NEARBY_SLOTS), "valid")
