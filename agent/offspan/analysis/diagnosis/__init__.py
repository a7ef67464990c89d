"""Finding the incidents in a recorded history, and cleaning it of them.

layout -> routine -> tuning -> decomposition -> hits -> grouping; `separation` runs the middle four.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from offspan.analysis.diagnosis.grouping import group_hits, size_of
from offspan.analysis.diagnosis.hits import Hit, onset
from offspan.analysis.diagnosis.layout import Layout, lay_out
from offspan.analysis.diagnosis.records import Affected, Diagnosis, Incident
from offspan.analysis.diagnosis.separation import Separation, separate
from offspan.ingest.table import Table
from offspan.kernels.terms import Kind
from offspan.support.arrays import Floats
from offspan.support.errors import InputError

_GLITCH_SLOTS = 2  # a hit this short is cleaned away even where it is too habitual to report


def diagnose(
    table: Table,
    timezone: str = "UTC",
    *,
    step: float | None = None,
    delay: int | None = None,
    gamma: float | None = None,
    kinds: Mapping[str, Kind] | None = None,
    progress: Callable[[str], None] = lambda step: None,
) -> Diagnosis:
    layout = lay_out(table, timezone, step, kinds or {})
    if delay is not None and delay > len(layout.times) // 2:
        raise InputError(f"--delay can be at most {len(layout.times) // 2}, half of the slots")
    values = layout.values()
    parts = separate(values, layout.clock(), layout.step, delay, gamma, progress)
    groups = group_hits([hit for hit in parts.hits if hit.size >= parts.least], len(values))
    score = np.zeros(len(layout.times))
    for hit in parts.hits:
        during = score[hit.start : hit.stop]
        np.maximum(during, hit.size / parts.least, out=during)
    return Diagnosis(
        layout=layout,
        delay=parts.setting.delay,
        gamma=parts.setting.gamma,
        incidents=[_incident(group, layout, values, parts) for group in groups],
        values=values,
        expected=parts.expected,
        deviation=parts.deviation,
        score=score,
        cleaned=_cleaned(layout, parts),
    )


def _incident(group: list[Hit], layout: Layout, values: Floats, parts: Separation) -> Incident:
    hits_of: dict[int, list[Hit]] = {}
    for hit in group:
        hits_of.setdefault(hit.sensor, []).append(hit)
    affected = []
    for sensor, hits in hits_of.items():
        slots = np.concatenate([np.arange(hit.start, hit.stop) for hit in hits])
        peak = slots[np.nanargmax(np.abs(values[sensor, slots] - parts.expected[sensor, slots]))]
        affected.append(
            Affected(
                name=layout.sensors[sensor],
                start=float(
                    layout.times[onset(parts.deviation[sensor], int(slots.min()), int(peak))]
                ),
                end=float(layout.times[slots.max()] + layout.step),
                size=size_of(hits),
                value=float(values[sensor, peak]),
                expected=float(parts.expected[sensor, peak]),
            )
        )
    affected.sort(key=lambda sensor: (sensor.start, -sensor.size))
    summary = _summary(affected, len(layout.sensors))
    for k, each in enumerate(affected):  # only now, as 5 degrees is above 355
        value, expected = layout.as_read(each.name, np.array([each.value, each.expected])).tolist()
        affected[k] = replace(each, value=value, expected=expected)
    end = max(sensor.end for sensor in affected)
    return Incident(affected[0].start, end, size_of(group), summary, affected)


def _summary(affected: list[Affected], sensors: int) -> str:
    who = affected[0].name if len(affected) == 1 else f"{len(affected)} of {sensors} sensors"
    above = sum(sensor.value > sensor.expected for sensor in affected)
    if above in (0, len(affected)):
        return f"{who} {'above' if above else 'below'} expected"
    return f"{who}: {above} above and {len(affected) - above} below expected"


def _cleaned(layout: Layout, parts: Separation) -> Floats:
    replaced = np.isnan(layout.readings)
    for hit in parts.hits:
        if hit.size >= parts.least or hit.stop - hit.start <= _GLITCH_SLOTS:
            replaced[hit.sensor, hit.start : hit.stop] = True
    cleaned = np.where(replaced, parts.expected, layout.readings)
    for sensor in np.flatnonzero(layout.counters):  # a total cannot be mended in one place
        present = ~np.isnan(row := layout.readings[sensor])
        cleaned[sensor] = np.interp(layout.times, layout.times[present], row[present])
    for name, row in zip(layout.sensors, cleaned, strict=True):
        row[:] = layout.as_read(name, row)
    return cleaned
