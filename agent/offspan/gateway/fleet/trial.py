"""Trying a model on recent slots, a few milliseconds at a time.

A model fails only if it is in alarm on nearly all of the slots and the other model is quiet on the
same ones. Both start afresh, so neither has the benefit of a level that it has since adopted, and
a real incident alarms both. Too few slots, or no other model, convict nobody.
"""

import time
from array import array
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from offspan.engine.engine import Engine

if TYPE_CHECKING:
    from offspan.engine.slots import Slot
    from offspan.model.model import Model

FEWEST_SLOTS, MOST_SLOTS = 24, 96

_MOST_VALUES = 200_000  # a large site keeps fewer slots: 1.6 MB, and about a second to replay
_NEARLY_ALL, _QUIET = 0.8, 0.2  # shares of the slots
_TURN_SECONDS = 0.02
_READINGS_A_STEP = 256


class KeptSlot(NamedTuple):
    start: float
    sensors: Sequence[str]
    values: "array[float]"


class Verdict(NamedTuple):
    passed: bool
    reason: str | None = None  # of a failure, or a warning beside a pass


class RecentSlots:
    def __init__(self) -> None:
        self.count = 0  # ever added
        self._slots: deque[KeptSlot] = deque(maxlen=MOST_SLOTS)

    def add(self, slot: "Slot") -> None:
        self.count += 1
        self._slots.append(KeptSlot(slot.start, slot.sensors, slot.values[:]))
        while len(self._slots) > max(FEWEST_SLOTS, _MOST_VALUES // max(len(slot.values), 1)):
            self._slots.popleft()

    def since(self, count: int) -> list[KeptSlot]:
        """Those still held that were added after `self.count` had this value."""
        return list(self._slots)[max(0, len(self._slots) - (self.count - count)) :]


class Trial:
    def __init__(
        self, model: "Model", other: "Callable[[], Model | None]", slots: Sequence[KeptSlot]
    ) -> None:
        """`other` is called only if there is a case to answer."""
        self.model = model
        self._steps = _judge(model, other, slots)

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


def in_alarm(engine: Engine) -> bool:
    return any(alert.kind == "anomaly" for alert in engine.open_alerts())


def _judge(
    model: "Model", other: "Callable[[], Model | None]", slots: Sequence[KeptSlot]
) -> Generator[None, None, Verdict]:
    alarmed, seen = yield from _replay(model, slots, enough_quiet=(1 - _NEARLY_ALL) * len(slots))
    if slots and not seen:
        return Verdict(True, "none of the model's sensors has reported here lately")
    if seen < FEWEST_SLOTS or alarmed < _NEARLY_ALL * seen or (old := other()) is None:
        return Verdict(True)
    old_alarmed, old_seen = yield from _replay(old, slots, enough_quiet=len(slots))
    if old_seen < FEWEST_SLOTS or old_alarmed > _QUIET * old_seen:
        return Verdict(True)
    return Verdict(
        False,
        f"model {model.id[:12]} alarms on {alarmed} of the last {seen} slots, "
        f"and model {old.id[:12]} on {old_alarmed}; check that it was trained for this site",
    )


def _replay(
    model: "Model", slots: Sequence[KeptSlot], enough_quiet: float
) -> Generator[None, None, tuple[int, int]]:
    """Return how many slots end in alarm, and how many hold a reading that the model knows.

    It stops early once more than `enough_quiet` of them have been quiet.
    """
    engine, known = Engine(model), set(model.sensors)
    alarmed = seen = 0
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
            seen += 1
            alarmed += in_alarm(engine)
        if seen - alarmed > enough_quiet:
            break
    return alarmed, seen
