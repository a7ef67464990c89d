"""A fault that lasts, or comes and goes, must not become a stream of alerts."""

import numpy as np
import pytest

from offspan import Engine
from offspan.training import train
from tests.engine.streams import MINUTE, life, names, noisy, play, row_of
from tests.sites import as_table, site_values, small_model

TRAINED = 28 * 24
FAULTS = {  # in noise scales
    "noise": lambda random, count: 8 * random.normal(size=count),
    "spikes": lambda random, count: 30.0 * (random.random(count) < 0.06),
    "a noisy step": lambda random, count: 40 + 5 * random.normal(size=count),
}


def raised(events):
    return [event for event in events if event.state == "raised"]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("step", "age"), [(MINUTE, 3000), (1.0, 100_000)])
def test_a_sensor_that_turns_erratic_raises_a_few_alerts_at_most(fault, step, age):
    values, engine = noisy(age + 9000), Engine()
    values[age : age + 5000, 0] += FAULTS[fault](np.random.default_rng(0), 5000)
    alerts = [event for event in raised(play(engine, values, step)) if row_of(event, step) >= age]
    assert 1 <= len(alerts) <= 3
    assert engine.open_alerts() == []


def test_noise_that_settles_is_adopted_and_something_worse_is_still_an_alert():
    values = noisy(10_000)
    values[5000:, 0] += 2 * np.random.default_rng(0).normal(size=5000)
    values[9950] += 200
    *_, adopted, worse = (e for e in play(Engine(), values[:9951]) if e.state != "updated")
    assert (adopted.reason, worse.state, row_of(worse)) == ("adopted", "raised", 9950)


def with_a_nightly_job(days):
    values = noisy(days * 288)
    values[200::288] += 100
    return values


def test_what_happens_at_one_time_every_day_is_reported_twice_while_it_is_learned():
    alerts = raised(play(Engine(false_alerts_per_week=0.05), with_a_nightly_job(6), 300.0))
    assert [row_of(event, 300) for event in alerts] == [200, 488]


@pytest.mark.parametrize(
    ("rows", "extra"), [(np.s_[2792:2793], 400), (np.s_[2793:2830], 99)], ids=["further", "longer"]
)
def test_a_nightly_job_excuses_only_what_it_has_done_before(rows, extra):
    values = with_a_nightly_job(10)
    values[rows] += extra
    alerts = raised(play(Engine(false_alerts_per_week=0.05), values, 300.0))
    assert rows.start <= row_of(alerts[-1], 300) < rows.stop


def test_a_machine_that_starts_and_stops_is_reported_twice():
    values = noisy(30_000)
    values[20_000:, 0] += 80 * (np.arange(10_000) % 1700 < 700)
    alerts = raised(play(Engine(), values, 1.0))
    assert [row_of(event, 1) for event in alerts] == [20_000, 21_700]


def test_a_spike_that_keeps_coming_is_reported_and_then_held_open():
    values, engine = noisy(130_000), Engine()
    values[100_000::500] += 100
    assert len(raised(play(engine, values, 1.0))) == 2
    assert "recurs" in engine.open_alerts()[0].summary


@pytest.mark.parametrize("fault", ["noise", "spikes"])
@pytest.mark.parametrize(("row", "noise"), [("day", 0.05), ("instant", 0.006)])
def test_an_erratic_sensor_neither_floods_nor_blinds_the_site(fault, row, noise):
    times, values = site_values(days=60, row=row)
    values[700:, 2] *= np.exp(noise * FAULTS[fault](np.random.default_rng(0), 740))
    values[1404:1407, 5] *= 0.3
    engine = Engine(small_model(row=row), false_alerts_per_week=0.2)
    events = play(engine, values[TRAINED:], times[TRAINED:])
    assert 1 <= len({event.id for event in events if "s2" in names(event)}) <= 8
    assert 1404 in [row_of(event, 3600) for event in events if "s5" in names(event)]


def test_trouble_that_shows_only_by_day_does_not_clear_every_night():
    times, values = site_values(days=34, step=900)
    model = train(as_table(times[: 28 * 96], values[: 28 * 96])).model
    hour = np.arange(len(times)) / 4 % 24
    values[(np.arange(len(times)) >= 29 * 96) & (hour >= 7) & (hour < 19)] *= 0.4
    engine = Engine(model, false_alerts_per_week=0.02)
    assert 1 <= len(raised(play(engine, values[28 * 96 :], times[28 * 96 :]))) <= 2


def test_one_sensors_fault_leaves_the_others_watched_as_they_were():
    times, values = site_values(days=33)
    values[700:, 2] *= 0.4
    values[738:741, 5] *= 0.2
    values[780:783, 4] *= 0.3
    engine = Engine(small_model(), false_alerts_per_week=0.1)
    alerts = raised(play(engine, values[TRAINED:], times[TRAINED:]))
    others = [(row_of(e, 3600) // 3 * 3, names(e)) for e in alerts if names(e) != ["s2"]]
    assert others == [(738, ["s5"]), (780, ["s4"])]


def test_a_fault_that_gets_much_worse_updates_its_alert():
    values = noisy(6000) + 30 * np.maximum(np.arange(6000) // 1000 - 2, 0)[:, None]
    first, *later = play(Engine(), values)
    assert (first.state, {(event.id, event.state) for event in later}) == (
        "raised",
        {(first.id, "updated")},
    )
    assert later[-1].sensors[0].value > first.sensors[0].value + 25


def test_a_glitch_in_a_gross_step_does_not_end_it():
    values = noisy(8000)
    values[3000:] += 30
    values[3050] = 65535
    assert life(play(Engine(), values)) == [("raised", "anomaly")]


@pytest.mark.parametrize("step", [0, 70], ids=["alone", "in a step"])
def test_glitches_do_not_blind_the_cross_sensor_test(step):
    times, values = site_values(days=110, row="instant")
    values[690:, 2] -= step
    values[[700, 724, 748], 2] = 65535
    values[2500:2524, 2] *= 0.7
    engine = Engine(small_model(row="instant"), false_alerts_per_week=0.02)
    last = raised(play(engine, values[TRAINED:], times[TRAINED:]))[-1]
    assert (row_of(last, 3600), last.detector, names(last)) == (2500, "subspace", ["s2"])


def test_a_stuck_spell_does_not_undo_a_level_adopted_long_before():
    times, values = site_values(days=110, row="instant")
    values[690:, 2] *= 0.7
    values[2400:2430, 2] = values[2399, 2]
    engine = Engine(small_model(row="instant"), false_alerts_per_week=0.02)
    events = raised(play(engine, values[TRAINED:], times[TRAINED:]))
    assert "stuck" in [event.kind for event in events]
    assert [event for event in events if row_of(event, 3600) >= 2430] == []


def test_a_sensor_that_comes_unstuck_into_garbage_is_an_alert():
    values = noisy(2000)
    values[1500:1600] = values[1499]
    values[1600:, 0] += 200 * np.random.default_rng(0).normal(size=400)
    assert [event.kind for event in raised(play(Engine(), values))] == ["stuck", "anomaly"]
