import math

import numpy as np
import pytest
from scipy.signal import lfilter

from offspan import Engine
from offspan.kernels.terms import KINDS
from tests.engine.streams import HOUR, MINUTE, ONE_ANOMALY, life, noisy, play, row_of
from tests.sites import START


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1.8, 32), (1, 1e7), (-1e9, 5)])
def test_units_and_offset_change_nothing(scale, offset):
    values = noisy(2500, sensors=2)
    values[700, 0] += 12
    values[1500:, 1] -= 15
    plain, changed = (
        [(e.id, e.state, e.time) for e in play(Engine(false_alerts_per_week=20), own)]
        for own in (values, values * scale + offset)
    )
    assert len(plain) >= 4
    assert changed == plain


def test_identical_readings_score_zero():
    engine = Engine()
    assert play(engine, np.full((500, 1), 21.5)) == []
    assert engine.roster.by_name["s0"].score == 0


@pytest.mark.parametrize(("flat", "step"), [(20.0, 0.1), (0.0, 1.0), (21.5, 0.0625), (1013.0, -1)])
def test_a_step_at_the_resolution_of_a_flat_series_is_no_alert(flat, step):
    values = np.full((1500, 1), flat)
    values[[400, 700]] += step
    values[900:] += step
    assert play(Engine(), values) == []


def test_a_gross_jump_on_a_flat_series_is_an_alert():
    values = np.full((500, 1), 20.0)
    values[400] = 500
    assert life(play(Engine(), values)) == ONE_ANOMALY


def test_a_coarse_sensor_is_quiet_until_it_jumps_many_steps():
    values = np.round(2 * (20 + np.sin(np.arange(3000) / 50)))[:, None] / 2
    values[2500] += 8
    events = play(Engine(), values)
    assert life(events) == ONE_ANOMALY
    assert row_of(events[0]) == 2500


def test_an_on_off_state_is_quiet():
    spells = np.random.default_rng(1).integers(5, 60, 200)
    values = np.repeat(np.arange(200) % 2, spells)[:, None].astype(float)
    assert play(Engine(false_alerts_per_week=0.1), values) == []


def test_a_series_that_is_hard_to_predict_does_not_drive_its_own_state_wild():
    """Solar panels under cloud: long flat nights, and runs of outliers by day."""
    random, engine = np.random.default_rng(0), Engine()
    cloud = lfilter([0.13], [1, -0.85], random.normal(size=(1500, 40)), axis=0)
    sun = np.maximum(np.sin(np.arange(1500)[:, None] / 144 * 2 * np.pi + np.arange(40)), 0)
    values = (
        3000 * sun * np.clip(0.7 + cloud, 0.05, 1) * random.normal(1, 0.02, sun.shape)
    ).round()
    events = play(engine, values, 600.0)
    assert all(abs(c.expected or 0) < 10_000 for event in events for c in event.sensors)
    assert all(abs(sensor.predicted) < 10_000 for sensor in engine.roster.by_name.values())
    Engine().restore(list(engine.snapshot()), None)


def meter(count=1500):
    return np.random.default_rng(2).normal(60, 3, (count, 1))


def test_a_counter_is_scored_by_its_rate():
    use = meter()
    use[1000] += 120
    raised, _ = play(Engine(), 1e9 + np.cumsum(use, axis=0))
    assert row_of(raised) == 1000
    assert raised.sensors[0].value == pytest.approx(3, abs=0.2)
    assert raised.sensors[0].expected == pytest.approx(1, abs=0.2)


def test_a_counters_resets_and_glitches_are_no_alert():
    totals = 5e4 + np.cumsum(meter(), axis=0)
    totals[300] = 0
    for reset in (600, 800, 1000):
        totals[reset:] -= totals[reset].copy()
    assert play(Engine(), totals) == []


def test_a_daily_total_is_a_counter_from_the_start():
    engine = Engine()
    play(engine, np.cumsum(meter(240).reshape(10, 24), axis=1).reshape(-1, 1), HOUR)
    assert KINDS[engine.roster.by_name["s0"].kind] == "counter"


def test_a_long_rise_is_taken_for_a_counter_only_until_it_turns():
    engine = Engine()
    events = play(engine, 10 * np.sin(np.arange(2000) / 100)[:, None])
    assert KINDS[engine.roster.by_name["s0"].kind] == "gauge"
    assert engine.open_alerts() == []
    assert len(events) <= 2


def test_a_sensor_that_reports_on_change_is_not_silent_between_changes():
    times = START + np.cumsum(np.random.default_rng(3).exponential(600, 1500))
    values = noisy(1500)
    values[1200] += 30
    events = play(Engine(false_alerts_per_week=0.02), values, times)
    assert life(events) == ONE_ANOMALY


def test_missing_readings_do_not_break_a_wave():
    random = np.random.default_rng(4)
    values = 10 * np.sin(np.arange(3000) / 4)[:, None] + random.normal(0, 0.1, (3000, 1))
    values[200:][random.random((2800, 1)) < 0.1] = np.nan
    values[2500] = 10 * np.sin(2500 / 4) + 6
    events = [event for event in play(Engine(), values) if event.kind == "anomaly"]
    assert [row_of(event) for event in events if event.state == "raised"] == [2500]


@pytest.mark.parametrize("value", [math.nan, math.inf, -1e300])
def test_a_value_that_is_no_number_is_counted_and_skipped(value):
    engine = Engine()
    play(engine, noisy(200))
    assert not engine.feed("s0", value, START + 200 * MINUTE)
    assert not engine.feed("s0", 1.0, value)
    assert engine.counters()["invalid"] == 2
