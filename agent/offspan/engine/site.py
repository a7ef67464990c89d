"""The test across sensors: its slots' length, its solver, and its verdicts' way to the watch."""

from collections import Counter
from collections.abc import Callable
from datetime import UTC, tzinfo
from math import inf, isnan
from typing import TYPE_CHECKING, cast

from offspan._native import SLACK, SiteBase
from offspan._native import Site as Kernel
from offspan.engine.sensors.roster import Roster
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.time.grid import Grid, round_step
from offspan.kernels.terms import LEAST_RANK, SAMPLE_SIZE
from offspan.kernels.tuning import tuned

if TYPE_CHECKING:
    from offspan.kernels.subsample import CheckedSolver


class Site(SiteBase):
    def __init__(self, roster: Roster, on_verdict: Callable[[Sensor], None]) -> None:
        self.kernel = Kernel(LEAST_RANK, SAMPLE_SIZE, roster.by_name)
        self.step = 0.0  # until it is known
        self.lateness: float | None = None  # as configured
        self.solver: CheckedSolver | None = None
        # With these set, every verdict is worked out in full and passed to them.
        self.trace_sensor: Callable[[Sensor], None] | None = None
        self.trace_slot: Callable[[float, float], None] | None = None  # its time, and its score
        self._roster = roster
        self._on_verdict = on_verdict
        self._steps: Counter[float] = Counter()  # of the sensors, as each left its warm-up
        self._fixed_step = False
        self._zone: tzinfo = UTC
        self._offset = 0.0  # of the local clock from UTC, at the latest reading

    def reshape(self, rank: int, sample_size: int, step: float | None) -> None:
        """Take a model's shape and step. With no step, it follows the sensors again."""
        self._fixed_step = step is not None
        self.use_step(step or self.step)
        if (shape := (max(rank, LEAST_RANK), sample_size)) != self.kernel.shape:
            old, self.kernel = self.kernel, Kernel(*shape, self._roster.by_name)
            old.restart()
            while old.news():
                pass
            for sensor in self._roster.by_name.values():
                old.excuse(sensor)
            self.kernel.late = old.late
            self.kernel.use_solver(self.solver)

    def widen(self, rank: int) -> None:
        if rank > self.kernel.shape[0]:
            self.reshape(rank, self.kernel.shape[1], self.step if self._fixed_step else None)

    def remove(self, sensors: list[Sensor]) -> None:
        """The kernel must hold no pointer to a sensor that is freed. Its open slots are lost."""
        self.close()
        self.kernel.restart()
        for sensor in sensors:
            self.kernel.excuse(sensor)

    def note_warm(self, sensor: Sensor, *, restored: bool = False) -> None:
        """With no model, a slot is as long as the typical sensor's step."""
        self._steps[round_step(max(sensor.interval, tuned.shortest_slot))] += 1
        if self._fixed_step or (restored and self.step):
            return
        below = 0
        for step in sorted(self._steps):
            below += self._steps[step]
            if 2 * below >= self._steps.total():
                self.use_step(step)
                return

    def use_step(self, step: float) -> None:
        if step != self.step:
            self.step = step
            self.kernel.restart()

    def use_solver(self, path: str | None) -> None:
        if path is None:
            self.solver = None
        else:
            from offspan.kernels.generated import GeneratedSolver
            from offspan.kernels.subsample import CheckedSolver

            self.solver = CheckedSolver(GeneratedSolver(path))
        self.kernel.use_solver(self.solver)

    def use_offset(self, offset: float) -> None:
        """The local clock has changed, and long slots move with it."""
        self._offset = offset
        self.follow(self._zone)

    def follow(self, zone: tzinfo) -> None:
        """Call it when that, the lateness, the step or the threshold may have changed."""
        self._zone = zone
        shift = Grid(self.step, zone).shift_while(self._offset) if self.step else 0.0
        lateness = max(self.step / 2, SLACK) if self.lateness is None else self.lateness
        threshold = self._roster.budget.threshold
        self.kernel.use(self.step, shift, lateness, threshold, self.trace_sensor is not None)

    def close(self, now: float = -inf) -> bool:
        """Judge the slots that are complete, or too late by `now`. Says whether any were."""
        kernel, closed = self.kernel, False
        while True:
            while sensor := cast("Sensor | None", kernel.news()):
                if self.trace_sensor:
                    self.trace_sensor(sensor)
                if sensor.slot_evidence > sensor.budget.threshold:
                    self._on_verdict(sensor)
            if not kernel.close(now):
                return closed
            closed = True
            if self.trace_slot and not isnan(kernel.evidence):
                self.trace_slot(kernel.judged_at, self._roster.budget.score(kernel.evidence))

    def finish(self) -> None:
        self.close(inf)
        self.kernel.finish()
        self.close()

    def are_related(self, first: str, second: str) -> bool:
        a, b = self._roster.by_name.get(first), self._roster.by_name.get(second)
        return a is b or bool(a and b and abs(self.kernel.correlation(a, b)) > tuned.related)

    def notices(self) -> list[str]:
        reason = self.solver.fallback if self.solver else None
        return [f"using the built-in solver: {reason}"] if reason else []
