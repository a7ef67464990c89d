"""Runs the gateway's own cross-sensor test over history, to find its incidents and to set Delta."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import inf, log

import numpy as np

from offspan.detect.site import SiteDetector, SiteVerdict
from offspan.detect.views import Site
from offspan.support.arrays import Flags, Floats
from offspan.support.periods import WEEK
from offspan.training import robust
from offspan.training.history import History

_FOLDS = 3
_LARGE = 5_000_000  # cells: beyond this only the last fold is held out
_WANTED = 3 * WEEK  # of slots tested in all, to meet what happens only once a day
_LEAST_SLOTS, _MOST_SLOTS = 4800, 15_000
_MOST_CELLS = 500_000
_NOMINAL_DELTA = 6.0  # noise scales, until the real one is known
_CALM = 10  # slots that end an incident
_LASTING = 48  # slots, or two days: a level left unadopted would spoil all the distances after it
_OTHER_SEASON = 1.25  # times the later parts' distances
_BLOCKS = 200
_SHORTEST_BLOCK = 4  # slots
_LIGHTEST = 0.08  # of the middle block: a Gaussian's scale. A pump's cycle would suggest far less
_MOST_A_WEEK, _LEAST_INCIDENTS = 1.5, 6
_KEPT = 96  # peaks


@dataclass(frozen=True)
class Peaks:
    highest: list[float]
    weeks: float
    fence: float = inf  # beyond it lie the history's own incidents
    incidents: int = 0


def verdicts(
    site: Site, history: History, slots: Flags, adopt_after: float = inf
) -> Iterator[tuple[int, SiteVerdict]]:
    """Test the given slots in order. A level that lasts `adopt_after` slots is adopted."""
    detector = SiteDetector(replace(site, counter=np.zeros_like(site.counter)))
    weekday, alarmed, calm = history.weekday, 0, _CALM
    for k in np.flatnonzero(slots & history.filled).tolist():
        place = int(history.slot[k]), int(weekday[k])
        start, values = float(history.starts[k]), history.values[k]
        verdict = detector.step(
            values, start, *place, _NOMINAL_DELTA, exact_from=0, in_alarm=alarmed > 0
        )
        calm = 0 if verdict.distance > _NOMINAL_DELTA else calm + 1
        alarmed = alarmed + 1 if calm < _CALM else 0
        if alarmed >= adopt_after and not calm:
            detector.adopt()
            alarmed, calm = 0, _CALM
        yield k, verdict


def held_out_distances(
    history: History,
    set_aside: Flags,
    fit: Callable[[History], Site],
    progress: Callable[[str], None],
) -> Floats:
    """Each slot's distance from a site fitted without it; NaN for slots not tested."""
    order = np.cumsum(history.filled) - 1
    total = int(order[-1]) + 1
    fold = order * _FOLDS // total
    folds = range(_FOLDS - 1 if history.values.size > _LARGE else 0, _FOLDS)
    distances = np.full(len(order), np.nan)
    affordable = min(_MOST_SLOTS, _MOST_CELLS // history.values.shape[1])
    most = max(min(round(_WANTED / history.step), affordable), _LEAST_SLOTS)
    for number in folds:
        progress(f"calibrating on held-out history, part {number + 1} of {_FOLDS}")
        held = fold == number
        site = fit(history.without(held | set_aside))
        held &= order > order[held].max() - most // len(folds)
        lasting = 2 * max(len(view.centre) for view in site.views) + _CALM
        site = _caught_up(site, history, held)
        for k, verdict in verdicts(site, history, held, max(lasting, _LASTING)):
            distances[k] = verdict.distance
    return distances


def in_season(distances: Floats) -> Floats:
    """Scale down the oldest part, if the rest explains it badly: tomorrow is more like the rest."""
    oldest, *later = np.array_split(np.flatnonzero(np.isfinite(distances)), _FOLDS)
    own, *others = (float(np.quantile(distances[part], 0.75)) for part in (oldest, *later))
    scaled = distances.copy()
    if own > _OTHER_SEASON * max(others):
        scaled[oldest] *= _OTHER_SEASON * max(others) / own
    return scaled


def peaks_of(distances: Floats, step: float) -> Peaks:
    """The highest distance of each separate excursion, parted into normal ones and incidents.

    Maxima over blocks of normal slots follow Gumbel's law. Its scale is read from the middle of
    them, where incidents cannot reach, and what lies beyond its expected record is an incident.
    That takes the odd normal peak too, which is harmless: the top ones are not measured.
    """
    tested = distances[np.isfinite(distances)]
    size = max(len(tested) // _BLOCKS, _SHORTEST_BLOCK)
    blocks = np.maximum.reduceat(tested, np.arange(0, len(tested), size))
    low, middle, high = np.quantile(blocks, [0.3, 0.5, 0.7]).tolist()
    scale = max((high - low) / (log(-log(0.3)) - log(-log(0.7))), _LIGHTEST * middle)
    fence = middle + scale * log(len(blocks))
    # A block that only carries on a higher neighbour's excursion is no peak of its own.
    raised = np.where(blocks > middle + 3 * scale, blocks, -np.inf)
    beside = np.maximum(np.append(raised[1:], -np.inf), np.append(-np.inf, raised[:-1]))
    is_peak = blocks >= beside
    # What happens several times a week is how the site behaves, however far out it lies.
    ranked = np.sort(blocks[is_peak])[::-1]
    most = max(round(_MOST_A_WEEK * len(tested) * step / WEEK), _LEAST_INCIDENTS)
    fence = float(ranked[most:].max(initial=fence))
    # What comes just before or after an incident is not normal, such as a holiday's eve.
    clean = np.convolve(blocks > fence, np.ones(5), "full")[2:-2] == 0
    if clean.mean() < 0.5:
        clean = blocks <= fence
    normal = np.sort(blocks[is_peak & clean])[::-1][:_KEPT].tolist()
    weeks = len(tested) * step / WEEK * float(clean.mean())
    incidents = int((is_peak & (blocks > fence)).sum())
    return Peaks(normal + [middle] * (2 - len(normal)), weeks, fence, incidents)


def _caught_up(site: Site, history: History, held: Flags) -> Site:
    """Give a day view the offsets that a gateway would have had as the held-out part begins."""
    views = []
    for view in site.views:
        if view.row == "day":
            first = np.flatnonzero(held)[: 3 * len(view.centre)]
            slot, weekday = history.slot[first], history.weekday[first]
            shape = np.einsum("ksr,kr->ks", view.basis[slot], view.usual[weekday])
            usual = view.centre[slot] + view.scale[slot] * shape
            departure = view.units.standard(history.values[first]) - usual
            view = replace(view, offset=np.nan_to_num(robust.median(departure)).astype(np.float32))
        views.append(view)
    return replace(site, views=tuple(views))
