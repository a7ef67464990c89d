"""Healthy sensors of awkward kinds, and the settings that name a kind."""

import numpy as np
import pytest

from offspan import Engine
from offspan.ingest.rules import SensorRule
from offspan.kernels.terms import KINDS
from tests.engine.streams import DAY, HOUR, MINUTE, life, noisy, play, row_of
from tests.sites import START, site_values


def ruled(**rule):
    return Engine(settings_of=lambda name: SensorRule(name="*", **rule))


def raised(events):
    return [event for event in events if event.state == "raised"]


def wind(count):
    """Mostly a little west of north."""
    return (345 + 5 * (noisy(count) - 100) + np.linspace(-30, 20, count)[:, None]) % 360


def test_wind_that_crosses_north_is_an_angle_and_no_alert():
    engine = Engine(false_alerts_per_week=0.1)
    assert play(engine, wind(4000), 5 * MINUTE) == []
    assert KINDS[engine.roster.by_name["s0"].kind] == "angle"


def test_an_angle_that_swings_round_is_still_an_alert():
    values = wind(3000)
    values[2500] = (values[2500] + 170) % 360
    assert 2500 in [row_of(event) for event in raised(play(ruled(kind="angle"), values))]


def test_a_tipping_gauge_gives_at_most_one_alert_a_shower():
    random, rain = np.random.default_rng(0), np.zeros((30 * 288, 1))
    showers = range(500, len(rain) - 50, 1100)
    for first in showers:
        rain[first : first + 30, 0] = 0.2 * random.poisson(0.7, 30)
    assert len(raised(play(Engine(), rain, 5 * MINUTE))) <= len(showers) / 2


@pytest.mark.parametrize("seed", range(3))
def test_a_total_that_changes_once_a_day_alerts_once_at_the_most(seed):
    totals = np.random.default_rng(seed).normal(0.7, 0.02, 21).round(3).repeat(288)
    assert len(raised(play(Engine(), totals[:, None], 5 * MINUTE))) <= 1


def test_the_last_digit_of_a_counter_is_no_alert():
    sun = np.maximum(np.sin(np.arange(20 * 288) / 288 * 2 * np.pi), 0)
    totals = np.cumsum(0.06 * sun).round(1)[:, None]
    assert [e for e in play(Engine(), totals, 5 * MINUTE) if row_of(e, DAY) > 3] == []


def test_registers_that_take_turns_are_not_stuck():
    use = np.random.default_rng(0).gamma(9, 0.01, 24 * 96)
    hour = np.arange(len(use)) / 4
    by_day = (abs(hour % 24 - 15) < 8) & (hour // 24 % 7 < 5)
    totals = np.cumsum([use * by_day, use * ~by_day], axis=1).T.round(3)
    events = play(Engine(), totals, 15 * MINUTE)
    assert "stuck" not in [event.kind for event in events]
    assert [event for event in raised(events) if row_of(event, DAY) > 15] == []


def test_a_device_that_reports_only_while_it_runs_is_not_silent_between_runs():
    random, engine, events = np.random.default_rng(0), Engine(), []
    for minute in range(12 * 1440):
        time, running = START + minute * MINUTE, minute % 2880 - 600
        events += engine.feed("voltage", random.normal(230, 1), time)
        if 0 <= running <= 90:
            events += engine.feed("power", (running < 90) * random.uniform(50, 2000), time)
    assert {event.kind for event in events} <= {"anomaly"}


def test_a_device_that_only_passes_by_is_not_missed():
    engine = Engine()
    assert play(engine, noisy(15), 1.0) == []
    assert not engine.tick(HOUR)


def test_counters_that_fall_quiet_are_not_stuck_and_their_return_is_no_alert():
    times, values = site_values(days=75)
    values = values.round()
    values[30 * 24 : 65 * 24, 0] = 0
    events = play(Engine(false_alerts_per_week=0.2), values, times)
    assert "stuck" not in [event.kind for event in events]
    assert [event for event in raised(events) if row_of(event, DAY) >= 65] == []


def test_a_declared_state_may_jump_and_stay_put():
    modes = np.random.default_rng(0).integers(4, size=400).repeat(7)
    values = np.append(modes, np.full(300, 2))[:, None].astype(float)
    assert ("raised", "stuck") in life(play(Engine(), values))
    assert "stuck" not in [event.kind for event in play(ruled(kind="state"), values)]


@pytest.mark.parametrize("kind", ["gauge", "counter"])
def test_a_declared_kind_is_believed(kind):
    engine = ruled(kind=kind)
    play(engine, np.cumsum(noisy(300), axis=0) if kind == "gauge" else np.ones((300, 1)))
    assert KINDS[engine.roster.by_name["s0"].kind] == kind


def test_silent_after_holds_from_the_first_reading():
    engine = ruled(silent_after=2 * HOUR)
    engine.feed("s0", 1.0, START)
    assert not engine.tick(1.9 * HOUR)
    assert life(engine.tick(0.2 * HOUR)) == [("raised", "silent")]


def test_silent_after_can_be_switched_off():
    engine = ruled(silent_after=False)
    play(engine, noisy(300))
    assert not engine.tick(30 * DAY)


@pytest.mark.parametrize(("kind", "on"), [(None, 1), ("state", 3)])
def test_a_sensor_with_states_is_expected_to_be_in_one(kind, on):
    quarters = np.arange(30 * 96)
    late = np.random.default_rng(0).integers(3, size=30).repeat(96)
    running = (abs(quarters % 96 - 50 - late) < 20) ^ (quarters % 397 == 0)
    running[25 * 96 : 27 * 96] ^= True
    events = play(ruled(kind=kind), on * running[:, None].astype(float), 15 * MINUTE)
    expected = {event.sensors[0].expected for event in events}
    assert expected - {None} and expected <= {0, on, None}
    assert not any("." in event.summary for event in events)
