"""The page for `offspan replay`."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from offspan.analysis.results import Backtest, Trace
from offspan.engine.alerts.events import Culprit, Event
from offspan.reports.findings import (
    Curve,
    Finding,
    Suspect,
    deviation_map,
    entries,
    score_chart,
)
from offspan.reports.heatmap import SCORE
from offspan.reports.page import write_page
from offspan.support.arrays import Flags, Floats
from offspan.support.zones import zone_named
from offspan.web.axes import time_axis

_AWAY = 3  # a sensor counts as hit while it is so many times its noise from expected
_NEAR_ALARM = 0.8  # or, off its routine, while its evidence is this share of the threshold
_LOOK_BACK = 12  # steps before an alert in which a culprit's onset is sought


def write_replay_report(path: Path, backtest: Backtest, title: str) -> None:
    zone = zone_named(backtest.timezone)
    curves = _Curves(backtest)
    alerts: dict[str, list[Event]] = {}
    for event in backtest.events:
        alerts.setdefault(event.id, []).append(event)
    ends = [_time(event) for event in backtest.events]
    for trace in (backtest.series, backtest.subspace):
        ends += [trace.time.min(), trace.time.max()] if len(trace.time) else []
    step = curves.usual_step()
    x = time_axis(min(ends, default=0), max(ends, default=0) + step, zone)
    findings = [
        _finding(events, curves, backtest.ends.get(name), x.high, step)
        for name, events in alerts.items()
    ]
    ranking = sorted(range(len(findings)), key=lambda k: _importance(findings[k]), reverse=True)
    shown = entries(findings, ranking, x, step, zone)
    verdicts = {
        "Across sensors": (backtest.slot_time, backtest.slot_alarm),
        "Highest single sensor": _highest(backtest.series),
    }
    write_page(
        path,
        "replay.html",
        zone,
        title=title,
        x=x,
        sensors=len(backtest.sensors),
        weeks=backtest.weeks,
        total=len(findings),
        entries=shown,
        heat=deviation_map(backtest.sensors, curves.together, x, step, SCORE),
        scores={name: score_chart(*v, x, shown) for name, v in verdicts.items() if len(v[0])},
    )


class _View(NamedTuple):
    """A sensor against one of its expected values. The curve's deviation is the signed alarm."""

    source: str
    curve: Curve
    away: Flags

    def part(self, start: float, end: float) -> slice:
        time = self.curve.time
        return slice(np.searchsorted(time, start), np.searchsorted(time, end, "right"))


class _Curves:
    """Each sensor's readings against its routine, the other sensors and its latest readings.

    None shows every alert: the last follows any change that lasts, and the other sensors see
    nothing in one that they share.
    """

    def __init__(self, backtest: Backtest) -> None:
        self._backtest, self._names = backtest, backtest.sensors
        self.counters = backtest.counters
        self._series, self._subspace = map(self._rows, (backtest.series, backtest.subspace))

    def views(self, name: str) -> dict[str, _View]:
        run, none = self._backtest, np.empty(0, int)
        series, subspace = run.series, run.subspace
        own, shared = self._series.get(name, none), self._subspace.get(name, none)
        off, alarm = run.off_routine[own], series.alarm[own]
        views = (
            _View(
                "its routine",
                _curve(series, own, run.usual[own], alarm * off),
                off & (alarm >= _NEAR_ALARM),
            ),
            _View(
                "the other sensors",
                _curve(subspace, shared, subspace.expected[shared], subspace.alarm[shared]),
                subspace.score[shared] >= _AWAY,
            ),
            _View(
                "its latest readings",
                _curve(series, own, series.expected[own], alarm * ~off),
                series.score[own] >= _AWAY,
            ),
        )
        return {view.source: view for view in views}

    def most_against(self, name: str, start: float, end: float) -> _View:
        """The view that was in alarm most in this time, or else the routine."""

        def weight(view: _View) -> float:
            alarm = np.abs(view.curve.deviation[view.part(start, end)])
            return float(alarm[alarm > 1].sum()) / max(len(alarm), 1)

        return max(self.views(name).values(), key=weight)

    def together(self, name: str) -> Curve:
        """Every view's points, in no order."""
        curves = (view.curve for view in self.views(name).values())
        return Curve(*map(np.concatenate, zip(*curves, strict=True)))

    def _rows(self, trace: Trace) -> dict[str, np.ndarray]:
        order = np.argsort(trace.sensor, kind="stable")
        ends = np.cumsum(np.bincount(trace.sensor, minlength=len(self._names)))
        return dict(zip(self._names, np.split(order, ends), strict=False))

    def usual_step(self) -> float:
        run = self._backtest
        gaps = (
            np.diff(run.subspace.time[slots] if len(slots) else run.series.time[self._series[name]])
            for name, slots in self._subspace.items()
        )
        steps = [np.median(gap) for gap in gaps if len(gap)]
        return max(float(np.median(steps)), 1e-3) if steps else 1.0


def _curve(trace: Trace, rows: np.ndarray, expected: Floats, alarm: Floats) -> Curve:
    value = trace.value[rows]
    signed = np.where(value < expected, -alarm, alarm)
    if not (value < 0).any():  # a count, say
        expected = np.maximum(expected, 0)
    return Curve(trace.time[rows], value, expected, signed)


def _finding(
    events: list[Event], curves: _Curves, ended: float | None, data_end: float, step: float
) -> Finding:
    raised, last = events[0], events[-1]
    ongoing = last.state != "cleared"
    start, end = _time(raised), data_end if ongoing else _time(last)
    end = end if ended is None else min(max(ended, start + step), end)
    telling = [event for event in events if event.state != "cleared"] or events
    widest = max(telling, key=lambda event: (len(event.sensors), event.score))
    culprits: dict[str, Culprit] = {}
    first_named: dict[str, float] = {}
    for event in [widest, *telling]:
        for culprit in event.sensors:
            culprits.setdefault(culprit.name, culprit)
            first_named[culprit.name] = min(_time(event), first_named.get(culprit.name, np.inf))
    suspects, drawn = [], {}
    for name, culprit in culprits.items():
        view = curves.most_against(name, start - step, end)
        hit, drawn[name] = (first_named[name], end), view.source
        if raised.kind == "anomaly":
            hit = _hit(view, start - _LOOK_BACK * step, *hit, step)
        is_growth = raised.kind == "anomaly" and name in curves.counters
        suspects.append(
            Suspect(name, *hit, culprit.value, culprit.expected, view.source, is_growth)
        )
    return Finding(
        start=start,
        end=end,
        ongoing=ongoing,
        kind=raised.kind,
        summary=widest.summary,
        size=max(event.score for event in events),
        suspects=suspects,
        curve_of=lambda name: curves.views(name)[drawn[name]].curve,
        note="" if ongoing else last.summary,
    )


def _hit(view: _View, start: float, named: float, end: float, step: float) -> tuple[float, float]:
    """From the start of the run of odd readings that got a sensor named, to its last odd one."""
    part = view.part(start, end)
    time, away = view.curve.time[part], view.away[part]
    first = int(np.searchsorted(time, named))
    while first and away[first - 1]:
        first -= 1
    odd = time[first:][away[first:]]
    if not len(odd):
        return named, max(named, min(end, named + step))
    return min(named, float(odd[0])), float(odd[-1]) + step


def _importance(finding: Finding) -> tuple[bool, float]:
    return finding.kind == "anomaly", finding.size * len(finding.suspects)


def _highest(trace: Trace) -> tuple[Floats, Floats]:
    """The highest alarm at each time."""
    times, which = np.unique(trace.time, return_inverse=True)
    highest = np.full(len(times), np.nan)
    np.fmax.at(highest, which, trace.alarm)
    return times, highest


def _time(event: Event) -> float:
    return datetime.fromisoformat(event.time).timestamp()
