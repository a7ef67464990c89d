"""Timers, tides, tanks and monthly runs are learned, with no configuration."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from offspan import Engine
from offspan.ingest.table import Table
from tests.engine.machines import (
    SETTLED,
    alerts_of,
    assert_held,
    assert_quiet,
    days_of,
    during,
    phase_of,
)
from tests.engine.streams import DAY, HOUR
from tests.sites import START


@pytest.mark.parametrize(
    ("step", "runs", "minutes"), [(900, (380, 1360), 20), (60, (47, 613), 9), (300, (1005,), 100)]
)
def test_a_timer_whose_edges_fall_at_any_minute_is_quiet(step, runs, minutes):
    days, random = days_of(77, step), np.random.default_rng(0)
    on = sum((days * 1440 + 0.01 - run) % 1440 < minutes for run in runs)
    values = (35 + 660 * on + random.normal(0, 5, len(days))).round(1)
    assert_quiet(alerts_of(days, values), SETTLED, 77)


@pytest.mark.parametrize("step", [3600, 900])
@pytest.mark.parametrize(
    ("zone", "change"), [("Europe/Berlin", "2026-03-29"), ("America/Chicago", "2026-11-01")]
)
def test_a_timer_follows_a_clock_change(zone, change, step):
    days, random = days_of(70, step), np.random.default_rng(1)
    start = datetime.fromisoformat(f"{change}T00:00+00:00").timestamp() - 42 * DAY
    local = [datetime.fromtimestamp(round(start + DAY * day), ZoneInfo(zone)) for day in days]
    on = np.array([time.hour < 6 for time in local])
    values = (40 + 3000 * on + random.normal(0, 30, len(days))).round(1)
    assert_quiet(alerts_of(days, values, zone=zone, start=start), 42, 70)


def with_runs(days, starts, hours=3):
    random = np.random.default_rng(2)
    on = sum(during(days, (start, start + hours / 24)) for start in starts)
    return (20 - 4 * np.cos(2 * np.pi * days) + 70 * on + random.normal(0, 0.4, len(days))).round(1)


MONTHS = 0.08 + np.cumsum([27, 28, 31, 30, 31, 30, 31, 31])


def runs_that_alert(starts, alerts):
    return [k for k, start in enumerate(starts) if any(0 <= a.start - start < 0.1 for a in alerts)]


@pytest.mark.parametrize(("starts", "step"), [(MONTHS, 3600), (20.6 + 17 * np.arange(8), 900)])
def test_a_run_that_has_come_three_times_at_even_gaps_is_foreseen(starts, step):
    days = days_of(starts[-1] + 5, step)
    alerts = alerts_of(days, with_runs(days, starts))
    assert runs_that_alert(starts, alerts) == [0, 1, 2]
    assert_quiet(alerts, starts[2] + 14, days[-1])


@pytest.mark.parametrize(
    ("day", "hours", "size"), [(0, 3, 2), (0, 30, 1), (12, 3, 1)], ids=["larger", "longer", "undue"]
)
def test_a_foreseen_run_excuses_only_its_like(day, hours, size):
    days, odd = days_of(170, 3600), MONTHS[4] + day
    values = with_runs(days, MONTHS[:4]) + 70 * size * during(days, (odd, odd + hours / 24))
    assert any(0 <= alert.start - odd < 0.6 for alert in alerts_of(days, values))


def test_what_is_foreseen_outlasts_a_restart():
    days = days_of(125, 3600)
    table = Table.from_wide(START + DAY * days, ["plant"], with_runs(days, MONTHS)[:, None])
    first, second = Engine(false_alerts_per_week=0.05), Engine(false_alerts_per_week=0.05)
    list(first.feed_table(table.between(0, START + 100 * DAY)))
    second.restore(first.snapshot(), first.alert_record())
    assert list(second.feed_table(table.between(START + 100 * DAY, np.inf))) == []


def tank(days, period, refill=0.0):
    random = np.random.default_rng(3)
    phase = phase_of(days, 24 * period, random, jitter=0.035) % 1
    level = np.interp(phase, [0, 1 - refill - 1e-9, 1], [95, 20, 95])
    return level + random.normal(0, 0.3, len(days))


@pytest.mark.parametrize(
    ("period", "step", "refill"), [(7.5, 1200, 0), (3.3, 600, 0), (11, 3600, 0), (5, 600, 0.004)]
)
def test_a_tank_is_quiet_once_it_has_been_refilled_a_few_times(period, step, refill):
    days = days_of(14 * period + 28, step)
    alerts = alerts_of(days, tank(days, period, refill).round(1))
    assert_quiet(alerts, max(4 * period, SETTLED), days[-1])


def test_a_tank_that_is_not_refilled_is_an_alert():
    days = days_of(60, 1200)
    values = tank(days, 3.3)
    last = np.flatnonzero(np.diff(values) > 50)[-4]
    values[last:] = np.maximum(20 - 23 * (days[last:] - days[last]), 0) + values[last:] % 0.3
    final = alerts_of(days, values.round(1))[-1]
    assert (0 < final.start - days[last] < 2, final.end) == (True, np.inf)


def tide(days, hours, lag=0.0):
    noise = np.random.default_rng(5).normal(0, 0.03, len(days))
    return 3 + 1.5 * np.sin(2 * np.pi * (days * 24 / hours + lag)) + noise


@pytest.mark.parametrize("trained", [0, 35], ids=["alone", "model"])
@pytest.mark.parametrize(("hours", "step"), [(12.42, 600), (5.3, 300), (17, 900), (70, 1800)])
def test_a_rise_well_within_a_rhythms_swing_is_held(hours, step, trained):
    days = days_of(49, step)
    surge = np.interp(days, [42, 42.25, 43, 43.25], [0, 1, 1, 0])
    alerts = alerts_of(days, (tide(days, hours) + surge).round(2), trained=trained)
    assert_held([alert for alert in alerts if alert.start > 35], (42, 43), 9)


def test_a_rhythm_keeps_time_for_months_and_through_an_outage():
    days = days_of(200, 600)
    kept = ~during(days, (100, 109.3))
    alerts = alerts_of(days[kept], tide(days, 12.42).round(2)[kept])
    assert_quiet([a for a in alerts if "stopped reporting" not in a.summaries[0]], SETTLED, 200)


def test_a_rhythm_that_starts_anew_at_another_phase_is_followed():
    days = days_of(70, 600)
    alerts = alerts_of(days, tide(days, 7, lag=0.3 * (days > 50)).round(2))
    slipped = [alert for alert in alerts if 50 <= alert.start < 50 + 2 * HOUR / DAY]
    assert slipped[0].end < 56
