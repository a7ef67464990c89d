"""Machines that cycle show their faults in their timing, with no configuration."""

import re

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
    motor,
    phase_of,
)
from tests.engine.streams import DAY
from tests.sites import START

FAULT, DAYS = (28.4, 32.4), 37
machines = pytest.mark.parametrize(
    ("hours", "share", "watts", "step"),
    [(1, 0.4, 95, 300), (0.3, 0.25, 2200, 30), (2.5, 0.6, 0.8, 300), (5, 0.3, 640, 600)],
)
both_ways = pytest.mark.parametrize("trained", [0, SETTLED], ids=["alone", "model"])


@machines
def test_a_healthy_one_is_quiet(hours, share, watts, step):
    days, random = days_of(63, step), np.random.default_rng(1)
    values = motor(phase_of(days, hours, random) % 1 < share, watts, random)
    assert_quiet(alerts_of(days, values), 7, 63)


@machines
@both_ways
@pytest.mark.parametrize(("state", "words"), [(False, "has been off"), (True, "has run")])
def test_one_that_stays_off_or_on_is_held(hours, share, watts, step, state, words, trained):
    days, random = days_of(DAYS, step), np.random.default_rng(2)
    on = np.where(during(days, FAULT), state, phase_of(days, hours, random) % 1 < share)
    said = assert_held(alerts_of(days, motor(on, watts, random), trained=trained), FAULT, 12)
    assert re.search(rf"machine {words} for [\d.]+ (minutes|hours), usually [\d.]+ \w+s", said)


@machines
@pytest.mark.parametrize("times", [3, 0.4])
def test_one_that_cycles_at_another_rate_with_the_same_mean_is_held(
    hours, share, watts, step, times
):
    days, random = days_of(DAYS, step), np.random.default_rng(3)
    phase = phase_of(days, hours, random, faster=np.where(during(days, FAULT), times, 1))
    alerts = alerts_of(days, motor(phase % 1 < share, watts, random))
    said = assert_held(alerts, FAULT, max(12, 4 * hours / times))
    assert times < 1 or re.search(r"starts [\d.]+ times (an hour|a day), usually [\d.]+", said)


@machines
@pytest.mark.parametrize(
    ("longer", "more", "words"), [(1.6, 1, "of the time"), (1, 1.4, "when on")]
)
def test_one_that_slowly_comes_to_work_harder_is_held(
    hours, share, watts, step, longer, more, words
):
    days, random, wear = days_of(70, step), np.random.default_rng(4), (45, 66)
    worn = np.interp(days, wear, (0, 1)) * during(days, wear)
    on = phase_of(days, hours, random) % 1 < share * (1 + (longer - 1) * worn)
    alerts = alerts_of(days, motor(on, watts, random) * (1 + (more - 1) * worn * on))
    last = [alert for alert in alerts if alert.start < wear[1]][-1]
    assert (last.start < 62, wear[1] <= last.end < wear[1] + 2) == (True, True), alerts
    assert words in "".join(last.summaries)


def test_a_pump_among_other_sensors_is_named_alone_and_its_edges_raise_nothing():
    days, random = days_of(DAYS, 300), np.random.default_rng(5)
    on = (phase_of(days, 3, random) % 1 < 0.3) & ~during(days, FAULT)
    others = np.sin(2 * np.pi * days)[:, None] + random.normal(20, 0.1, (len(days), 4))
    said = assert_held(
        alerts_of(days, np.column_stack([motor(on, 500, random), others])), FAULT, 12
    )
    assert "other" not in said


def test_one_that_rests_each_weekend_is_quiet_once_it_has_seen_two():
    days, random = days_of(77, 300), np.random.default_rng(6)
    on = (phase_of(days, 1.5, random) % 1 < 0.5) & (days % 7 < 5)
    assert_quiet(alerts_of(days, motor(on, 900, random)), SETTLED, 77)


@pytest.mark.parametrize(
    ("step", "size", "leak"), [(300, 6, 0.4), (60, 900, 30), (900, 0.05, 0.004)]
)
def test_a_leak_under_a_bursty_flow_is_held(step, size, leak):
    days, random, fault = days_of(38, step), np.random.default_rng(7), (28.4, 33.4)
    drawn = random.random(len(days)) < np.where(days % 1 > 0.25, 0.2, 0.02)
    flow = drawn * random.lognormal(np.log(size), 0.6, len(days))
    flow += during(days, fault) * random.normal(leak, leak / 20, len(days))
    said = assert_held(alerts_of(days, flow.round(4)), fault, 24)
    assert "has not fallen to zero since Monday" in said


@pytest.mark.parametrize(("hours", "step", "seed"), [(1, 300, 0), (2.2, 300, 1), (0.6, 60, 2)])
def test_a_freezer_whose_sawtooth_warms_is_held(hours, step, seed):
    days, random, fault = days_of(45, step), np.random.default_rng(seed), (28.4, 40.4)
    tooth = np.interp(phase_of(days, hours, random) % 1, [0, 0.65, 1], [-20, -14.5, -20])
    values = tooth + random.normal(0, 0.15, len(days)) + during(days, fault) * (days - fault[0])
    assert_held(alerts_of(days, values.round(1)), fault, 6 * 24)


@pytest.mark.parametrize("rest", [0, 3.5])
def test_a_value_may_stand_still_at_night_but_not_by_day(rest):
    days, random, fault = days_of(35, 900), np.random.default_rng(8), (30 + 10 / 24, 30 + 16 / 24)
    sun = np.maximum(-np.cos(2 * np.pi * days), 0)
    values = (rest + 3000 * sun * random.uniform(0.6, 1, 35)[days.astype(int)]).round(1)
    values += (sun > 0.01) * random.uniform(0, 90, len(days)).round(1)
    values[during(days, fault)] = values[during(days, fault)][0]
    assert "is stuck at" in assert_held(alerts_of(days, values), (fault[0], fault[1] - 1e-3), 3.5)


def test_a_restart_changes_nothing():
    days, random = days_of(DAYS, 300), np.random.default_rng(9)
    on = (phase_of(days, 1, random) % 1 < 0.4) & ~during(days, FAULT)
    table = Table.from_wide(START + DAY * days, ["fridge"], motor(on, 95, random)[:, None])
    first, second, then = Engine(), Engine(), START + 29 * DAY
    list(first.feed_table(table.between(0, then)))
    second.restore(first.snapshot(), first.alert_record())
    rest = table.between(then, np.inf)
    assert list(second.feed_table(rest)) == list(first.feed_table(rest)) != []
