"""Trying a model on recent slots, a few milliseconds at a time.

A model fails only if it is in alarm on nearly all of the slots and its predecessor was quiet on the
same ones. An old model is replayed as the new one is, so neither has the benefit of a level that it
has since adopted, and a real incident alarms both.

A first model has only the gateway's own learning before it. That goes back further than slots are
kept, so it cannot be replayed, and what it said at the time stands in. It adopts a modest change,
and misses one from before it began, so a good first model can fail: `push --force` is for that.
"""

import time
from array import array
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from offspan.engine.engine import Engine

if TYPE_CHECKING:
    from offspan.engine.time.slots import Slot
    from offspan.model.model import Model

FEWEST_SLOTS, MOST_SLOTS = 24, 96

_MOST_VALUES = 200_000  # a large site keeps fewer slots: 1.6 MB, and about a second to replay
_NEARLY_ALL, _QUIET = 0.8, 0.2  # shares of the slots
_ENOUGH_QUIET = (1 - _NEARLY_ALL) * MOST_SLOTS  # past this, no run of slots is nearly all alarms
_TURN_SECONDS = 0.02
_READINGS_A_STEP = 256
_REMEDY = (
    "if the server trained it, wait for its next; if you did, check that it is for this site, or "
    "push it with --force if the alarm is real"
)
_UNHEARD = "none of the model's sensors has reported here lately"


class KeptSlot(NamedTuple):
    start: float
    step: float
    sensors: Sequence[str]
    values: "array[float]"
    series_alarm: bool  # there was an alarm as it closed, and no model to cause it


@dataclass
class Tally:
    seen: int = 0  # slots with a reading that the model knows
    alarmed: int = 0

    def add(self, alarmed: bool) -> None:
        self.seen += 1
        self.alarmed += alarmed

    @property
    def cries_wolf(self) -> bool:
        return self.seen >= FEWEST_SLOTS and self.alarmed >= _NEARLY_ALL * self.seen

    @property
    def fits_the_site(self) -> bool:
        return self.seen - self.alarmed > _ENOUGH_QUIET


class Verdict(NamedTuple):
    passed: bool
    reason: str | None = None  # of a failure, or a warning beside a pass
    probation: Tally | None = None  # what it starts from, if the model is still to be watched


Steps = Generator[None, None, Verdict]


class RecentSlots:
    def __init__(self) -> None:
        self.count = 0  # ever added
        self._slots: deque[KeptSlot] = deque(maxlen=MOST_SLOTS)

    def add(self, slot: "Slot", series_alarm: bool) -> None:
        self.count += 1
        kept = KeptSlot(slot.start, slot.step, slot.sensors, slot.values[:], series_alarm)
        self._slots.append(kept)
        while len(self._slots) > max(FEWEST_SLOTS, _MOST_VALUES // max(len(slot.values), 1)):
            self._slots.popleft()

    def since(self, count: int) -> list[KeptSlot]:
        """Those still held that were added after `self.count` had this value."""
        return list(self._slots)[max(0, len(self._slots) - (self.count - count)) :]


class Trial:
    def __init__(self, model: "Model", steps: Steps) -> None:
        self.model, self._steps = model, steps

    def advance(self) -> Verdict | None:
        """Work briefly. None means that there is more to do."""
        deadline = time.perf_counter() + _TURN_SECONDS
        try:
            while time.perf_counter() < deadline:
                next(self._steps)
        except StopIteration as end:
            verdict: Verdict = end.value
            return verdict
        except Exception as error:  # whatever a model does to an engine, it must not do it live
            return Verdict(False, f"the model fails on recent readings: {error!r}")
        return None


class FirstProbation:
    """Counts a first model's live alarms, slot by slot, so that a backlog cannot outrun it."""

    def __init__(self, model: "Model", tally: Tally) -> None:
        self.verdict: Verdict | None = None
        self._model, self._known, self._tally = model, set(model.sensors), tally

    def add(self, slot: "Slot", alarmed: bool) -> None:
        if self.verdict or not _has_reading(slot, self._known):
            return
        self._tally.add(alarmed)
        if self._tally.cries_wolf:
            self.verdict = Verdict(False, f"{_charge(self._model, self._tally)}; {_REMEDY}")
        elif self._tally.fits_the_site:
            self.verdict = Verdict(True)


def in_alarm(engine: Engine) -> bool:
    return any(alert.kind == "anomaly" for alert in engine.open_alerts())


def against_model(
    model: "Model", other: "Callable[[], Model | None]", slots: Sequence[KeptSlot]
) -> Steps:
    """`other` is called only if there is a case to answer."""
    new = yield from _replay(model, slots, enough_quiet=(1 - _NEARLY_ALL) * len(slots))
    if new.cries_wolf and (old_model := other()):
        old = yield from _replay(old_model, _first(model, slots, new.seen), enough_quiet=len(slots))
        if old.seen >= FEWEST_SLOTS and old.alarmed <= _QUIET * old.seen:
            contrast = f"and model {old_model.id[:12]} on {old.alarmed}"
            return Verdict(False, f"{_charge(model, new)}, {contrast}; {_REMEDY}")
    return Verdict(True, _UNHEARD if slots and not new.seen else None, Tally())


def against_series(model: "Model", slots: Sequence[KeptSlot], alarmed_now: bool) -> Steps:
    tally = yield from _replay(model, slots, enough_quiet=_ENOUGH_QUIET)
    warning = _UNHEARD if slots and not tally.seen else None
    if any(slot.step < model.step for slot in slots):  # they make too few of the model's own
        tally = Tally()
    if tally.cries_wolf:
        slots = _first(model, slots, tally.seen)
    alarmed = sum(slot.series_alarm for slot in slots)
    incident = alarmed > _QUIET * len(slots) if slots else alarmed_now
    if tally.cries_wolf:
        charge = f"{_charge(model, tally)}, and the series detectors on {alarmed}"
        return Verdict(True, charge) if incident else Verdict(False, f"{charge}; {_REMEDY}")
    return Verdict(True, warning, None if incident or tally.fits_the_site else tally)


def forced(model: "Model", slots: Sequence[KeptSlot]) -> Steps:
    """Its alarms are not held against it, but it must still run."""
    tally = yield from _replay(model, slots, enough_quiet=_ENOUGH_QUIET)
    return Verdict(True, _UNHEARD if slots and not tally.seen else None)


def _first(model: "Model", slots: Sequence[KeptSlot], seen: int) -> Sequence[KeptSlot]:
    """The slots that a replay had gone through when it had seen so many."""
    known = set(model.sensors)
    return list(islice((slot for slot in slots if _has_reading(slot, known)), seen))


def _has_reading(slot: "Slot | KeptSlot", known: set[str]) -> bool:
    readings = zip(slot.sensors, slot.values, strict=False)
    return any(value == value and sensor in known for sensor, value in readings)


def _charge(model: "Model", tally: Tally) -> str:
    return f"model {model.id[:12]} alarms on {tally.alarmed} of {tally.seen} recent slots"


def _replay(
    model: "Model", slots: Sequence[KeptSlot], enough_quiet: float
) -> Generator[None, None, Tally]:
    """It stops once more than `enough_quiet` slots have been quiet, or the model cries wolf.

    An engine would go on to adopt much of what a bad model gets wrong.
    """
    engine, known, tally = Engine(model), set(model.sensors), Tally()
    for slot in slots:
        yield
        fed = 0
        for sensor, value in zip(slot.sensors, slot.values, strict=False):
            if value == value and sensor in known:
                engine.feed(sensor, value, slot.start)
                fed += 1
                if fed % _READINGS_A_STEP == 0:
                    yield
        if fed:
            tally.add(in_alarm(engine))
        if tally.seen - tally.alarmed > enough_quiet or tally.cries_wolf:
            break
    return tally
