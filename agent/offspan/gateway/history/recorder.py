"""Turns readings into points: finely for the last hour, in memory, and more coarsely for the disk.

The more sensors there are, the longer both steps get, so neither takes more room.
"""

from collections.abc import Container
from math import inf, nan

from offspan.engine.sensors.sensor import Sensor
from offspan.gateway.history.points import POINT
from offspan.gateway.history.store import Store
from offspan.kernels.terms import KINDS
from offspan.support.periods import DAY, HOUR

_STEPS = (5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 21_600, 86_400)  # each divides the next
_RECENT_POINTS = 65_000  # of all the sensors together
_FEWEST_RECENT = 4
_WIDEST = 1e35  # a band must fit a float
_GAUGE, _COUNTER = KINDS.index("gauge"), KINDS.index("counter")


class _Step:
    """The readings of one sensor within one step."""

    __slots__ = ("band", "count", "end", "high", "kind", "last", "low", "start", "sum", "time")

    def __init__(self) -> None:
        self.start = self.end = self.time = self.last = self.sum = self.low = self.high = 0.0
        self.count = self.kind = 0
        self.band = nan, nan

    def begin(self, time: float, step: float) -> None:
        self.start = time - time % step
        self.end, self.count, self.sum, self.low, self.high = self.start + step, 0, 0.0, inf, -inf

    def take(self, other: "_Step") -> None:
        self.count, self.sum = self.count + other.count, self.sum + other.sum
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.time, self.last, self.kind = other.time, other.last, other.kind
        if self.count == other.count or self.band[0] != inf:  # one muted reading marks it
            self.band = other.band

    def packed(self) -> bytes:
        floor, ceiling = (
            self.band if abs(self.band[1]) < _WIDEST or self.band[0] == inf else (nan, nan)
        )
        if self.kind == _COUNTER:
            return POINT.pack(self.time, self.last, nan, nan, floor, ceiling)
        value = self.sum / self.count if self.kind == _GAUGE else self.last
        time = self.time if self.count == 1 else self.start
        return POINT.pack(
            time, value, value - self.low, self.high - value, floor - value, ceiling - value
        )


class _Track(_Step):
    __slots__ = ("coarse", "recent")

    def __init__(self) -> None:
        super().__init__()
        self.coarse, self.recent = _Step(), bytearray()


class Recorder:
    def __init__(self, store: Store) -> None:
        self.step = self._fine_step = float(_STEPS[0])
        self._store = store
        self._tracks: dict[str, _Track] = {}
        self._recent_bytes = 0

    def add(self, sensor: Sensor, value: float, time: float) -> None:
        track = self._tracks.get(sensor.name) or self._new_track(sensor.name)
        if not track.start <= time < track.end:
            if track.count:
                self._close_step(sensor.name, track, time)
            track.begin(time, self._fine_step)
            track.kind, track.band = sensor.kind, (inf, nan) if sensor.muted else sensor.band()
        track.count += 1
        track.sum += value
        track.last, track.time = value, time
        if value < track.low:
            track.low = value
        if value > track.high:
            track.high = value

    def recent(self, name: str) -> bytes:
        """The fine points, up to the latest reading."""
        track = self._tracks.get(name)
        return bytes(track.recent + track.packed()) if track else b""

    def unfinished(self) -> dict[str, bytes]:
        """Each sensor's point that the store has yet to get."""
        return {name: self._unfinished(track) for name, track in self._tracks.items()}

    def keep_only(self, names: Container[str]) -> None:
        """Give the store all that there is of the others."""
        for name in [name for name in self._tracks if name not in names]:
            self._store.add(name, self._unfinished(self._tracks.pop(name)))
        self._choose_steps()

    def _unfinished(self, track: _Track) -> bytes:
        joined = _Step()
        joined.begin(track.time, self.step)
        if track.coarse.count:
            joined.start = track.coarse.start
            joined.take(track.coarse)
        joined.take(track)
        return joined.packed()

    def _new_track(self, name: str) -> _Track:
        track = self._tracks[name] = _Track()
        self._choose_steps()
        return track

    def _choose_steps(self) -> None:
        sensors = len(self._tracks) or 1
        self.step = _step_from(DAY * sensors / self._store.points_a_day)
        self._fine_step = min(_step_from(HOUR * sensors / _RECENT_POINTS), self.step)
        self._recent_bytes = POINT.size * max(int(HOUR / self._fine_step), _FEWEST_RECENT)

    def _close_step(self, name: str, track: _Track, time: float) -> None:
        """`time` is of the reading that has come after it."""
        packed, coarse = track.packed(), track.coarse
        if time < track.start:  # its clock has been set back
            track.recent.clear()
        else:
            track.recent += packed
            del track.recent[: -self._recent_bytes]
        if not coarse.count:
            if time // self.step != track.time // self.step and track.count == 1:
                self._store.add(name, packed)
                return
            coarse.begin(track.time, self.step)
        coarse.take(track)
        if not coarse.start <= time < coarse.end:
            self._store.add(name, coarse.packed())
            coarse.count = 0


def _step_from(seconds: float) -> float:
    return float(next((step for step in _STEPS if step >= seconds), _STEPS[-1]))
