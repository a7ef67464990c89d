"""The experiment of the MODULoR paper's section V, on generated traffic: F1 against delta.

Normal days are days of traffic, each scaled by up to 2, with uniform noise of 0.8 delta. Events
add Gaussian noise whose deviation is half its mean. The model is trained on a mixture of both, as
in the paper, and the subsampled test judges the days that were left out.

`python -m benchmarks.modulor` prints the whole table.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import Figure
from offspan.kernels.subsample import SubsampledTest, sample_size
from offspan.server import factorize
from offspan.support.arrays import Flags, Floats

RANK = 10
MISSING = 0.42
PAPER_F1 = {5: 0.8, 10: None, 15: 1.0, 20: 1.0, 25: 1.0}  # the best over delta, by the events' mean


@dataclass(frozen=True)
class Design:
    """The paper's counts of days. A day is shorter here; the test reads only a sample of it."""

    sensors: int = 20
    slots: int = 60
    days: int = 1200
    runs: int = 6
    deltas: tuple[float, ...] = (1, 2, 4, 6, 8, 10, 15, 20, 30, 40)


@dataclass(frozen=True)
class Scores:
    """Means over the runs, a value for each delta, with an event as the positive class."""

    precision: Floats
    recall: Floats
    f1: Floats


def run() -> Iterable[Figure]:
    design = Design()
    for mean, paper in PAPER_F1.items():
        f1 = experiment(design, mean).f1
        curve = ", ".join(f"{d:g}: {f:.2f}" for d, f in zip(design.deltas, f1, strict=True))
        name = f"best F1 on events of mean {mean}"
        yield Figure(name, float(f1.max()), "", aim=paper, detail=f"by delta, {curve}")


def experiment(design: Design, mean: float) -> Scores:
    runs = [[_trial(design, mean, d, seed) for d in design.deltas] for seed in range(design.runs)]
    return Scores(*np.mean(runs, axis=0).T)


def _traffic(design: Design, random: np.random.Generator) -> Floats:
    """Return 304 days of vehicles a cycle, with holes.

    Each sensor has its own mix of two peaks and a midday hump. Days differ in the peaks' height
    and timing, so that they lie near a subspace but not in one, and counts are whole numbers.
    """
    hours = np.linspace(7, 22, design.slots)
    weekend = (np.arange(304) % 7 >= 5)[:, None]
    heights = np.where(weekend, [0.2, 1.2, 0.5], [1, 0.7, 1]) * random.normal(1, 0.1, (304, 3))
    peaks = np.where(weekend, [10, 14, 19], [8.5, 13, 17.5]) + random.normal(0, 0.2, (304, 3))
    humps = np.exp(-0.5 * ((hours - peaks[..., None]) / np.array([[1.0], [3.5], [1.5]])) ** 2)
    mixes = random.gamma(3, 4, (3, design.sensors))
    days = np.einsum("dk,dkt,ks->dts", heights, humps, mixes).reshape(304, -1).round()
    return np.where(random.random(days.shape) < MISSING, np.nan, days)


def _days(design: Design, mean: float, delta: float, seed: int) -> tuple[Floats, Flags]:
    """Return the paper's Y' in random order, and which of its rows, a sixth, are events."""
    random = np.random.default_rng(seed)
    days = random.choice(_traffic(design, random), design.days)
    days *= random.uniform(0, 2, (design.days, 1))
    days += random.uniform(-0.8 * delta, 0.8 * delta, days.shape)
    events = random.permutation(design.days) < design.days // 6
    days[events] += random.normal(mean, mean / 2, days[events].shape)
    return days, events


def _trial(design: Design, mean: float, delta: float, seed: int) -> tuple[float, float, float]:
    days, events = _days(design, mean, delta, seed)
    left_out = design.days // 6
    _, R = factorize(days[left_out:], RANK, delta, epochs=3)
    basis, test = np.ascontiguousarray(R.T), SubsampledTest(RANK, sample_size(RANK, epsilon=0.1))
    alerts = np.array([test.check(basis, days[k], delta, seed=k).outside for k in range(left_out)])
    hits, truth = (alerts & events[:left_out]).sum(), events[:left_out].sum()
    return hits / max(1, alerts.sum()), hits / truth, 2 * hits / (alerts.sum() + truth)


def main() -> None:
    design = Design()
    print("mean  delta  precision  recall    F1")
    for mean in PAPER_F1:
        scores = experiment(design, mean)
        for row in zip(design.deltas, scores.precision, scores.recall, scores.f1, strict=True):
            print("{:4}  {:5g}  {:9.2f}  {:6.2f}  {:4.2f}".format(mean, *row), flush=True)


if __name__ == "__main__":
    main()
