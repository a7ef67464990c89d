"""From the cross-sensor test's verdict on each slot to its part in an incident.

state      slot                                      next
quiet      further than Delta from the subspace      alarmed: it holds an incident
alarmed    several in a row under the clear level    quiet
alarmed    the same, but its culprits keep coming    quiet, and they are given more room
alarmed    every culprit has proved to be stuck      quiet
alarmed    still over it, for the stated time        quiet, and the level is adopted
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from offspan.detect.site import SiteDetector, SiteMemory, SiteVerdict
from offspan.detect.solver import Solver
from offspan.engine.alerts import Alerts
from offspan.engine.blame import Blame
from offspan.engine.grid import Grid
from offspan.engine.incident import ERRATIC, Finding
from offspan.engine.saved import SavedSite
from offspan.engine.sensitivity import site_levels
from offspan.engine.slots import Slot
from offspan.model.model import Model
from offspan.support.periods import DAY
from offspan.support.zones import zone_named

_LEAST_CALM, _MOST_CALM = 4, 10  # slots: the longer an incident has run, the longer it may pause
_HOUR = 3600.0
_NIGHT, _LONG_NIGHT = 10 * _HOUR, 16 * _HOUR
_SOON = 36  # slots from one alarm to a relapse; with daily rows, hours at the least
_ADOPT_SLOTS = 168  # a week of hours


@dataclass
class SiteAlarm:
    slots: int = 0  # since it began
    calm: int = 0
    wide: bool = False  # it has taken in most sensors


class SiteWatch:
    def __init__(self, model: Model, alerts: Alerts, solver: Solver | None) -> None:
        self.model = model
        self.grid = Grid(model.step, zone_named(model.timezone))
        self.alarm = SiteAlarm()
        self.delta = self._clear = 0.0
        self.trace: Callable[[Slot, SiteVerdict], None] | None = None
        self._alerts = alerts
        self._daily = model.row != "instant"
        self._blame = Blame(_SOON * (max(model.step, _HOUR) if self._daily else model.step))
        self._detector = SiteDetector(model.site, solver)

    def allow(self, false_alerts_per_week: float) -> None:
        self.delta, self._clear = site_levels(self.model, false_alerts_per_week)

    def use_solver(self, solver: Solver | None) -> None:
        memory, self._detector = self._detector.memory(), SiteDetector(self.model.site, solver)
        self._detector.recall(memory)

    def notices(self) -> list[str]:
        reason = self._detector.fallback
        return [f"using the built-in solver: {reason}"] if reason else []

    def save(self) -> SavedSite:
        return SavedSite(self.model.id, *self._detector.memory())

    def resume(self, saved: SavedSite) -> None:
        if saved.model == self.model.id:
            self._detector.recall(SiteMemory(saved.offsets, saved.slacks, saved.resolution))

    def judge(self, slot: Slot, broken: Collection[int], now: float) -> Collection[str]:
        """Test a slot. If that ends the alarm, return the sensors that it had named."""
        values = np.array(slot.values)
        if broken:
            values[list(broken)] = np.nan
            self._detector.undo_adoption(list(broken))
        place = self.grid.place(slot.start)
        verdict = self._detector.step(
            values,
            slot.start,
            place.slot,
            place.weekday,
            self.delta,
            exact_from=0.0 if self.trace else self._clear,
            in_alarm=bool(self.alarm.slots),
            times=np.array(slot.times) if slot.times else None,
        )
        if self.trace:
            self.trace(slot, verdict)
        if len(verdict.culprits):
            findings = self._findings(verdict)
            self.alarm.wide |= 2 * len(findings) > len(values)
            self._blame.add(verdict.culprits.tolist(), slot.start)
            self._alerts.report_site(findings, slot.latest, now, slot.step)
        elif not self.alarm.slots:
            return ()
        elif self._alerts.site_blames_only({slot.sensors[column] for column in broken}):
            return self._end(slot.latest, "found to be stuck")
        return self._continue(verdict.distance > self._clear, slot.latest)

    def _continue(self, high: bool, time: float) -> Collection[str]:
        alarm = self.alarm
        alarm.slots += 1
        alarm.calm = 0 if high else alarm.calm + 1
        if high and alarm.slots >= self._slots_to_adopt():
            self._detector.adopt(None if alarm.wide else self._blame.lasting())
            return self._end(time, None, adopted=True)
        if alarm.calm < self._slots_to_clear():
            return ()
        erratic = [] if alarm.wide else self._blame.erratic(self._detector.tolerated())
        return self._end(time, ERRATIC if erratic and self._detector.tolerate(erratic) else None)

    def _end(self, time: float, why: str | None, *, adopted: bool = False) -> Collection[str]:
        self.alarm = SiteAlarm()
        self._blame.open.clear()
        return self._alerts.release_site(time, self.model.site_sensors, adopted=adopted, why=why)

    def _slots_to_clear(self) -> float:
        """With daily rows, trouble that shows only by day must not clear every night."""
        alarm, relapse = self.alarm, self._blame.is_relapse()
        most = float(_MOST_CALM)
        if self._daily and (relapse or alarm.wide):
            most = max(most, (_LONG_NIGHT if relapse else _NIGHT) / self.model.step)
        return min(max(alarm.slots - alarm.calm, _MOST_CALM if relapse else _LEAST_CALM), most)

    def _slots_to_adopt(self) -> float:
        """With daily rows, a few sensors' new level shows in a day, and the site's in a week."""
        if not self._daily:
            return _ADOPT_SLOTS
        return (7 if self.alarm.wide else 1) * DAY / self.model.step

    def _findings(self, verdict: SiteVerdict) -> list[Finding]:
        sizes = verdict.scores[verdict.culprits]
        shares = sizes / max(sizes.max(), 1e-9) * verdict.distance / self.delta
        names = self.model.site_sensors
        return [
            Finding(names[k], float(verdict.values[k]), float(verdict.expected[k]), share)
            for k, share in zip(verdict.culprits.tolist(), shares.tolist(), strict=True)
        ]
