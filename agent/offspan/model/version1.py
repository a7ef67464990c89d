"""Turns a model of version 1 into the state that a sensor starts from.

That version had up to two views, each with rows near  centre + scale * (basis @ c).  The day view's
row is every sensor at every slot of a day, and gives the routines. The instant view's is the latest
slot or two, and gives the relations. Without it they come from how the day view's sensors move.
The peaks of its distance say how far a miss may jump. Slower statistics are learned as it runs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from offspan._native import MOST_RANK, SENSOR_FIELDS, Detector, Layout, Site
from offspan.kernels.statistics import NUMBER_OF
from offspan.kernels.stored import ROUTINE_HOURS, teach_relation, teach_routine
from offspan.kernels.terms import LEAST_RANK
from offspan.kernels.version1 import SERIES_BYTES, begin_evidence, load_series
from offspan.kernels.version2 import teach_reference
from offspan.model.container import Tensors, data_of
from offspan.model.header import Common, Row
from offspan.support.arrays import Flags, Floats
from offspan.support.periods import DAY, HOUR
from offspan.support.zones import utc_offset, zone_named

_BEND = 0.02  # of a sensor's range: its logarithm flattened below this
_SMALLEST = 1e-12
_USUAL_DEPARTURE = 1.0  # from a routine, at its most in a day, as real sites have it
_FROM_THE_DAY = "routine.", "healthy.", "envelope."
_THURSDAY = 3  # on which 1970 began


class _Header(Common, kw_only=True):
    rows: list[Literal["day", "instant"]]
    distance_peaks: list[Annotated[float, msgspec.Meta(ge=0, le=1e12)]]


@dataclass(frozen=True)
class _View:
    zero: Floats
    unit: Floats
    logarithmic: Flags
    centre: Floats  # slots x sensors
    scale: Floats  # the same: each coordinate's noise
    basis: Floats  # slots x sensors x rank, in units of `scale`
    usual: Floats  # c for each weekday, or one for all
    spread: Floats  # of c
    offset: Floats

    def values(self, slots: NDArray[Any], c: Floats, noise: float = 0) -> Floats:
        """In the sensors' own units, at each of `slots` with its row of `c`."""
        shape = np.einsum("ksr,kr->ks", self.basis[slots], c) + noise
        standard = self.centre[slots] + self.offset + self.scale[slots] * shape
        unbent = _BEND * np.expm1(np.clip(standard, 0, 50))
        own: Floats = self.zero + self.unit * np.where(self.logarithmic, unbent, standard)
        return np.clip(own, -1e30, 1e30)


class Converted:
    """A ValueError says what is wrong with the file."""

    def __init__(self, text: bytes, tensors: Tensors) -> None:
        self._header = header = msgspec.json.decode(text, type=_Header)
        rows = header.rows
        if len(set(rows)) < len(rows) or bool(rows) != bool(header.tested):
            raise ValueError("its list of views does not add up")
        if rows and len(header.distance_peaks) < 2:
            raise ValueError("it has no peaks from which to set a threshold")
        self._views = {row: _read_view(header, row, tensors) for row in rows}
        self.row: Row = "both" if len(rows) > 1 else rows[0] if rows else "none"
        self.rank: int = max((view.basis.shape[2] for view in self._views.values()), default=0)
        self._series = _take(tensors, "series", "<u1", (len(header.sensors), SERIES_BYTES))
        self._latest: tuple[int, bytes] = -1, b""
        self._habits = []
        for state in self._series:
            load_series(scratch := Detector(), state.data)
            self._habits.append((scratch.kind, scratch.interval))

    def give(self, index: int, detector: Detector, only: tuple[str, ...]) -> None:
        if "healthy." in only and "rpe." not in only:  # a running sensor's own peaks are better
            has_day = "day" in self._views and index < self._header.tested
            only = tuple(part for part in only if has_day and part in _FROM_THE_DAY)
        if (latest := self._latest)[0] != index:
            latest = self._latest = index, self._convert(index).dump()
        detector.load(Layout(SENSOR_FIELDS, only), latest[1])

    def habits(self, index: int) -> tuple[int, float]:
        return self._habits[index]

    def give_site(self, site: Site) -> None:
        """Its distance was measured in another way, so that is learned afresh."""

    def _convert(self, index: int) -> Detector:
        detector, state, header = Detector(), self._series[index].data, self._header
        load_series(detector, state)
        begin_evidence(detector, state, utc_offset(header.last, zone_named(header.timezone)))
        if index < header.tested:
            if "day" in self._views:
                hours, misses = self._weeks
                teach_routine(detector, hours[:, index].tolist(), misses[index])
                for statistic in ("high", "low"):
                    detector.assume(NUMBER_OF[statistic], _USUAL_DEPARTURE)
            means, rows, noises = self._relations
            slots = round(max(header.last - header.first, 0) / header.step)
            teach_relation(detector, means[index], rows[index].tolist(), noises[index], slots)
            peaks = sorted(header.distance_peaks, reverse=True)
            detector.assume(NUMBER_OF["miss-jump"], 2**0.5 * peaks[min(3, len(peaks) - 1)])
        teach_reference(detector)
        detector.detach()
        return detector

    @cached_property
    def _weeks(self) -> tuple[Floats, Floats]:
        """Four weeks' hours from a Thursday's midnight, and each sensor's usual miss.

        The weeks lie above and below the usual values by turns, as far as real ones would.
        """
        view, hours = self._views["day"], np.arange(7 * 24)
        c = view.usual[(hours // 24 + _THURSDAY) % 7]
        parts = [
            ((hours % 24 + share) * HOUR // self._header.step).astype(np.intp)
            for share in (1 / 8, 3 / 8, 5 / 8, 7 / 8)
        ]
        usual = np.mean([view.values(slots, c) for slots in parts], axis=0)
        moved = [view.values(parts[1], c + step) for step in np.diag(view.spread)]
        away = np.array([view.values(parts[1], c, noise=1), *moved]) - view.values(parts[1], c)
        deviation = np.sqrt((away**2).sum(axis=0))
        return np.vstack([usual + way * deviation for way in (1, -1, 1, -1)]), deviation.mean(
            axis=0
        )

    @cached_property
    def _relations(self) -> tuple[Floats, Floats, Floats]:
        """Each sensor's mean, row and noise, from rows drawn as the view would have them."""
        view, random = self._views.get("instant") or self._views["day"], np.random.default_rng(0)
        draws = np.arange(ROUTINE_HOURS)
        slots = random.integers(len(view.centre), size=len(draws))
        c = view.usual[draws % len(view.usual)]
        c = c + view.spread * random.normal(size=c.shape)
        values = view.values(slots, c)
        noise = ((view.values(slots, c, noise=1) - values) ** 2).mean(axis=0)
        noise = np.maximum(noise, (_SMALLEST * view.unit) ** 2 + 1e-60)
        mean = values.mean(axis=0)
        _, sizes, vectors = np.linalg.svd((values - mean) / np.sqrt(noise), full_matrices=False)
        rows = vectors.T * sizes * np.sqrt(noise / len(draws))[:, None]
        rank = max(self.rank, LEAST_RANK)
        return mean, rows[:, :rank], noise + (rows[:, rank:] ** 2).sum(axis=1)


def _read_view(header: _Header, row: str, tensors: Tensors) -> _View:
    shape = tensors[f"{row}.basis"].shape if f"{row}.basis" in tensors else ()
    lengths = (DAY / header.step,) if row == "day" else (1, 2)
    if len(shape) != 3 or shape[0] not in lengths or not 0 < shape[2] <= MOST_RANK:
        raise ValueError(f"{row}.basis is missing, or its shape does not suit the step")
    slots, sensors, rank = shape[0], header.tested, shape[2]

    def single(name: str, *shape: int, least: float = -1e12) -> NDArray[Any]:
        return _take(tensors, f"{row}.{name}", "<f4", shape, least)

    return _View(
        zero=_take(tensors, f"{row}.zero", "<f8", (sensors,), -1e31, 1e31),
        unit=_take(tensors, f"{row}.unit", "<f8", (sensors,), 1e-100, 1e31),
        logarithmic=_take(tensors, f"{row}.logarithmic", "<u1", (sensors,), 0, 1).astype(bool),
        centre=single("centre", slots, sensors),
        scale=single("scale", slots, sensors, least=_SMALLEST),
        basis=single("basis", slots, sensors, rank),
        usual=single("usual", 7 if row == "day" else 1, rank),
        spread=single("spread", rank, least=_SMALLEST),
        offset=single("offset", sensors),
    )


def _take(
    tensors: Tensors,
    name: str,
    kind: str,
    shape: tuple[int, ...],
    least: float = -1e12,
    most: float = 1e12,
) -> NDArray[Any]:
    """A ValueError says if it is missing, misshapen or out of range."""
    tensor = np.frombuffer(data_of(tensors, name, shape, kind), kind).reshape(shape)
    if tensor.size and not least <= float(tensor.min()) <= float(tensor.max()) <= most:
        raise ValueError(f"{name} has values that are not finite, or are out of range")
    return tensor
