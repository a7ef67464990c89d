"""What came of each verdict that was near the threshold, and which rule kept it quiet."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from math import inf, isnan
from pathlib import Path
from typing import NamedTuple

from offspan.engine.alarms.charges import is_outvoted
from offspan.engine.alarms.watch import Watch
from offspan.engine.alerts.alerts import Alerts
from offspan.engine.alerts.events import Event
from offspan.engine.engine import Engine
from offspan.engine.operator.answers import Answers
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.settings import Settings, SettingsOf
from offspan.ingest.table import Table
from offspan.kernels.statistics import STATISTICS
from offspan.kernels.tuning import RULES
from offspan.model.model import Model
from offspan.support.cells import safe_cell
from offspan.support.files import replacing
from offspan.support.zones import zone_named

_NEAR = 2.0  # evidence, below the threshold
_RULES = tuple(RULES)  # by the kernels' numbers

_Trial = tuple[float, int, int]  # the evidence and the statistic without a rule, and that rule
_NO_TRIAL: _Trial = (-inf, 0, 0)


class Row(NamedTuple):
    time: float
    sensor: str
    statistic: str
    evidence: float
    threshold: float
    outcome: str


OnRow = Callable[[Row], None]


@contextmanager
def writing_rows(path: Path, timezone: str) -> Iterator[OnRow]:
    """Yield a function that writes a row. The file appears only if the block ends well."""
    zone = zone_named(timezone)
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text)

        def write(row: Row) -> None:
            stamp = datetime.fromtimestamp(row.time, zone).isoformat()
            figures = f"{row.evidence:.6g}", f"{row.threshold:.6g}"
            writer.writerow([stamp, safe_cell(row.sensor), row.statistic, *figures, row.outcome])

        try:
            writer.writerow(Row._fields)
            yield write
        finally:
            text.detach()


class _ExplainingWatch(Watch):
    """Decides nothing of its own: it sees who holds an alert before and after each verdict."""

    def __init__(self, alerts: Alerts, answers: Answers, on_row: OnRow) -> None:
        super().__init__(alerts, answers)
        self.trial: _Trial | None = None  # of the reading being fed, until that is explained
        self._on_row = on_row

    def judge_reading(self, sensor: Sensor, outcome: int, time: float, now: float) -> None:
        held = self.holds_alert(sensor)
        super().judge_reading(sensor, outcome, time, now)
        self.explain_reading(sensor, time, held=held)

    def judge_slot(self, sensor: Sensor, now: float) -> None:
        held = self.holds_alert(sensor)
        super().judge_slot(sensor, now)
        self.explain_slot(sensor, held=held)

    def holds_alert(self, sensor: Sensor) -> bool:
        return sensor.alarm is not None and any(
            each.kind == "anomaly" and sensor.name in each.holders
            for each in self._alerts.incidents
        )

    def explain_reading(self, sensor: Sensor, time: float, *, held: bool) -> None:
        trial, self.trial = self.trial, None
        if trial and sensor.is_warm:
            self._explain(sensor, time, sensor.evidence, sensor.statistic, trial, held=held)

    def explain_slot(self, sensor: Sensor, *, held: bool) -> None:
        verdict = sensor.slot_evidence, sensor.slot_statistic, sensor.slot_without_rules
        self._explain(sensor, sensor.slot_time, *verdict, held=held, slot=True)

    def _explain(
        self,
        sensor: Sensor,
        time: float,
        evidence: float,
        statistic: int,
        trial: _Trial,
        *,
        held: bool,
        slot: bool = False,
    ) -> None:
        threshold = sensor.budget.threshold
        if not held and self.holds_alert(sensor):
            outcome = "raised"
        elif not held and evidence > threshold:
            outcome = _why_quiet(sensor, slot=slot)
        elif not held and trial[0] > threshold:
            evidence, statistic, rule = trial
            outcome = _RULES[rule]
        elif evidence >= threshold - _NEAR:
            outcome = "held" if held else "under"
        else:
            return
        name = STATISTICS[statistic].name
        self._on_row(Row(time, sensor.name, name, evidence, threshold, outcome))


def _why_quiet(sensor: Sensor, *, slot: bool) -> str:
    """Why the watch made nothing of evidence over the threshold, in the order in which it asks."""
    alarm = sensor.alarm
    if sensor.stuck_at is not None:
        return "stuck"
    if sensor.muted:
        return "muted"
    if sensor.is_dormant and not alarm:
        return "dormant"
    if isnan(sensor.usual):
        return "unscored"
    if slot and not (alarm and alarm.phase == "active") and is_outvoted(sensor):
        return "outvoted"
    if alarm and alarm.excused:
        return "foreseen" if alarm.foreseen else "dismissed"
    return "held"


class ExplainingEngine(Engine):
    """Gives the same events, more slowly. It changes the process's tuning for a moment at each
    verdict, so no other thread may be running an engine."""

    _watch: _ExplainingWatch

    def __init__(
        self,
        on_row: OnRow,
        model: Model | None = None,
        settings: Settings | None = None,
        settings_of: SettingsOf | None = None,
    ) -> None:
        self._on_row = on_row
        super().__init__(model, settings, settings_of=settings_of)
        self.trace_slots(lambda _: None)

    def feed(self, sensor: str, value: float, time: float) -> Sequence[Event]:
        own, watch, local = self._sensors.get(sensor), self._watch, self._local
        if own is None:  # a first reading is not scored
            return super().feed(sensor, value, time)
        if not local.start <= time < local.end:
            local.move_to(time)
        taken, scored = own.taken, own.is_warm and not own.muted
        watch.trial = own.try_without_rules(value, time, local.offset) if scored else _NO_TRIAL
        events = super().feed(sensor, value, time)
        if own.taken > taken:  # the feeder keeps most readings from the watch
            watch.explain_reading(own, time, held=watch.holds_alert(own))
        watch.trial = None
        return events

    def feed_table(self, table: Table) -> Iterator[Event]:
        for reading in table.readings():
            yield from self.feed(*reading)

    def use_model(self, model: Model | None) -> None:
        super().use_model(model)
        self.site.kernel.explain()  # it may be a new one

    def trace_slots(
        self,
        on_sensor: Callable[[Sensor], None],
        on_slot: Callable[[float, float], None] | None = None,
    ) -> None:
        def deliver(sensor: Sensor) -> None:
            on_sensor(sensor)
            if sensor.slot_evidence <= sensor.budget.threshold:  # the rest go on to the watch
                self._watch.explain_slot(sensor, held=self._watch.holds_alert(sensor))

        super().trace_slots(deliver, on_slot)

    def _make_watch(self) -> Watch:
        return _ExplainingWatch(self._alerts, self.answers, self._on_row)
