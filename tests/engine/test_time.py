import random
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from offspan import Engine
from offspan.engine.time.grid import Grid
from tests.engine.streams import DAY, HOUR, MINUTE, ONE_ANOMALY, life, names, noisy, play
from tests.sites import START, small_model


def with_slots(step=MINUTE):
    engine, slots = Engine(), []
    engine.on_slot(slots.append, step)
    return engine, slots


def filled(slot):
    return [name for name, value in zip(slot.sensors, slot.values, strict=False) if value == value]


def test_a_resent_run_of_readings_counts_once():
    values, engine = noisy(300), Engine()
    play(engine, values)
    assert play(engine, values[200:], START + MINUTE * np.arange(200, 300)) == []
    assert (engine.counters()["readings"], engine.counters()["repeated"]) == (300, 100)


def test_a_reading_out_of_order_is_counted_and_skipped():
    engine = Engine()
    play(engine, noisy(300))
    assert not engine.feed("s0", 1e6, START + 290.5 * MINUTE)
    assert engine.counters()["out_of_order"] == 1


@pytest.mark.parametrize("error", [3 * HOUR, 3650 * DAY, -50 * 365 * DAY])
@pytest.mark.parametrize("wrong", [0, 3])
def test_one_wrong_clock_does_not_move_time_for_the_rest(error, wrong):
    values, events, (engine, slots) = noisy(400, sensors=4), [], with_slots()
    values[300, wrong] += 30
    for row in range(400):
        for k in range(4):
            time = START + row * MINUTE + error * (k == wrong)
            events += engine.feed(f"s{k}", values[row, k], time)
    assert life(events) == ONE_ANOMALY
    assert [slot.start for slot in slots[-390:]] == [START + k * MINUTE for k in range(10, 400)]
    assert all(len(filled(slot)) == 3 for slot in slots[-390:])


def test_a_lone_far_future_stamp_costs_nothing_after_it():
    values, (engine, slots) = noisy(400, sensors=3), with_slots()
    events = play(engine, values[:200])
    events += engine.feed("s0", 100.0, START + 3650 * DAY)
    events += play(engine, values[200:], START + MINUTE * np.arange(200, 400))
    assert events == []
    assert [len(filled(slot)) for slot in slots] == [3] * 400


def test_a_clock_set_back_for_everyone_neither_stalls_nor_storms():
    values, times = noisy(600, sensors=3), START + MINUTE * np.arange(600)
    times[300:] -= 400 * DAY
    values[500, 1] += 30
    engine, slots = with_slots()
    events = play(engine, values, times)
    assert life(events) == ONE_ANOMALY
    assert names(events[0]) == ["s1"]
    assert len(slots) > 590


@pytest.mark.parametrize("seed", range(10))
def test_a_leap_of_an_irregular_sensors_clock_is_not_taken_for_experience(seed):
    times = np.cumsum(np.random.default_rng(seed).exponential(0.01, 600))
    times[300:] += START
    engine = Engine()
    events = play(engine, np.random.default_rng(1).normal(size=(600, 1)), times)
    assert [event for event in events if event.kind == "anomaly"] == []
    assert engine.roster.by_name["s0"].evidence < -3


def test_a_slot_closes_when_its_sensors_have_reported_and_holds_their_means():
    engine, slots = with_slots()
    play(engine, np.arange(36.0).reshape(18, 2), 10.0)
    assert [list(slot.values) for slot in slots] == [[5, 6], [17, 18], [29, 30]]


def test_a_slot_with_a_sensor_missing_closes_after_the_lateness():
    engine, slots = with_slots()
    play(engine, noisy(20, sensors=2))
    engine.feed("s0", 1.0, START + 20 * MINUTE)
    engine.tick(1.4 * MINUTE)
    assert len(slots) == 20
    engine.tick(0.2 * MINUTE)
    assert filled(slots[20]) == ["s0"]
    engine.feed("s1", 1.0, START + 20 * MINUTE)
    assert len(slots) == 21


@pytest.mark.parametrize("absent", [0, 1, 2])
@pytest.mark.parametrize("rows", [slice(0, 8), slice(5, 9), slice(20, 60)])
def test_a_sensor_that_comes_late_or_comes_back_joins_the_slots(absent, rows):
    values, (engine, slots) = noisy(80, sensors=3), with_slots()
    values[rows, absent] = np.nan
    play(engine, values)
    assert [len(filled(slot)) for slot in slots[rows.stop + 3 :]] == [3] * (77 - rows.stop)


@pytest.mark.parametrize(("day", "hours"), [("2024-04-07", 25), ("2024-09-29", 23)])
def test_slots_follow_the_local_clock_on_long_and_short_days(day, hours):
    zone = ZoneInfo("Pacific/Auckland")
    grid, midnight = Grid(HOUR, zone), datetime.fromisoformat(day).replace(tzinfo=zone).timestamp()
    assert grid.start(grid.index(midnight) + hours) == midnight + hours * HOUR
    long_slots = Grid(6 * HOUR, zone)
    assert long_slots.start(long_slots.index(midnight) + 4) == midnight + hours * HOUR


@pytest.mark.parametrize("seed", range(6))
def test_fuzzed_stamps_and_values_keep_the_life_cycle_in_order(seed):
    rng, engine = random.Random(seed), Engine(small_model() if seed % 2 else None)
    engine.on_slot(lambda slot: None)
    clocks, events = [START + 28 * DAY] * 8, []
    for _ in range(12_000):
        k = rng.randrange(8)
        clocks[k] += HOUR
        if rng.random() < 0.004:
            jump = rng.choice([-1, 1]) * 10 ** rng.uniform(0, 10)
            clocks = [c + jump if j == k or seed < 3 else c for j, c in enumerate(clocks)]
        value = rng.choice([0, -1e29, 1e-300, 1e9]) if rng.random() < 0.01 else rng.gauss(300, 9)
        events += engine.feed(f"s{k}", value, clocks[k])
        if rng.random() < 0.01:
            events += engine.tick(10 ** rng.uniform(0, 6))
    open_ids = set()
    for event in [*events, *engine.flush()]:
        assert (event.id in open_ids) == (event.state != "raised")
        assert event.sensors and b"NaN" not in event.to_json() and event.score >= 0
        open_ids = open_ids - {event.id} if event.state == "cleared" else open_ids | {event.id}
    assert open_ids == {event.id for event in engine.open_alerts()}
