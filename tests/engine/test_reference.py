"""The reference finds what came slowly, and keeps a fault open until it is mended."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.signal import lfilter

from offspan import Engine
from offspan.engine.alarms.life import LIFE, Cue
from offspan.ingest.table import Table
from offspan.kernels import tuning
from offspan.kernels.stored import get_field
from offspan.training import train
from tests.engine.pump_house import A_DAY, LEARNED, NAMES, STEP, column, feed, learned_engine
from tests.engine.pump_house import readings as house
from tests.engine.pump_house import row_at as at
from tests.engine.streams import ONE_ANOMALY, life, names, noisy, play, row_of
from tests.sites import START, site_values

both_ways = pytest.mark.parametrize("with_model", [False, True], ids=["alone", "model"])


def day_of(event):
    return row_of(event, STEP) / A_DAY - LEARNED


def steady(count, sensors=1):
    return np.random.default_rng(0).normal(100, 1, (count, sensors))


def openings(events):
    return [event for event in events if event.state != "updated"]


@both_ways
def test_wear_of_six_weeks_is_found_in_its_first_half_and_its_repair_raises_nothing(with_model):
    values = house(LEARNED + 50)
    values[at(1) : at(43), column("pressure")] -= np.linspace(0, 0.6, at(43) - at(1))
    events = openings(feed(learned_engine(with_model), values, at(0)))
    assert life(events) == ONE_ANOMALY, [(day_of(event), event.summary) for event in events]
    assert names(events[0]) == ["pressure"]
    assert day_of(events[0]) < 22
    assert (events[1].reason, 43 < day_of(events[1]) < 44) == ("recovered", True)


@pytest.mark.parametrize("step", [1.0, 60.0, 3600.0])
def test_a_fall_too_slow_for_a_jump_is_found_and_held_at_any_step(step):
    values = steady(1100)
    values[:, 0] -= 6 * np.interp(np.arange(1100), [600, 680, 900, 901], [0, 1, 1, 0])
    engine = Engine(false_alerts_per_week=0.05)
    raised = openings(play(engine, values[:720], step))
    assert [(event.state, row_of(event, step) > 600) for event in raised] == [("raised", True)]
    engine.ack(raised[0].id)
    (cleared,) = openings(play(engine, values[720:], START + step * np.arange(720, 1100)))
    assert (cleared.reason, 900 < row_of(cleared, step) < 930) == ("recovered", True)


@both_ways
def test_an_acknowledged_change_is_never_adopted(with_model):
    values, engine = house(LEARNED + 14), learned_engine(with_model)
    values[at(1) : at(12), column("freezer")] += 1.5
    engine.ack(feed(engine, values, at(0), at(1.5))[0].id)
    (cleared,) = openings(feed(engine, values, at(1.5)))
    assert (cleared.reason, 12 < day_of(cleared) < 12.5) == ("recovered", True)


def test_a_models_reference_is_not_learned_over():
    engine = learned_engine(True)
    parts = "relation.row", "relation.mean", "healthy.hours", "relation.envelope.reach"

    def held():
        return [get_field(each, part) for each in engine.roster.by_name.values() for part in parts]

    before = held()
    feed(engine, house(LEARNED + 5), at(0))
    assert held() == before


def test_a_glitch_does_not_widen_a_growing_reference():
    values, engine = noisy(4000), Engine()
    values[1000] = 65535
    play(engine, values)
    assert get_field(engine.roster.by_name["s0"], "healthy.mean")[0] == pytest.approx(100, abs=0.2)


def test_a_push_leaves_a_mature_gateways_recent_memory_alone():
    values, engine = house(LEARNED), learned_engine(False)
    short = Table.from_wide(START + STEP * np.arange(3 * A_DAY), NAMES, values[: 3 * A_DAY])
    ages = [sensor.age for sensor in engine.roster.by_name.values()]
    engine.use_model(train(short).model)
    assert [sensor.age for sensor in engine.roster.by_name.values()] == ages


def test_an_event_on_many_sensors_is_found_where_the_same_on_one_is_not():
    def found(sensors):
        values = steady(3100, sensors=40)
        values[3000:, :sensors] += 1.2
        return any(row_of(event, STEP) >= 3000 for event in play(Engine(), values[:3012], STEP))

    assert (found(1), found(40)) == (False, True)


def test_the_names_and_order_of_sensors_change_no_alert():
    times, values = site_values(sensors=6, days=20, row="instant")
    values[300:306, 1] *= 1.08
    values[400:440, 4] *= 0.93

    def story(labels, order):
        table = Table.from_wide(times, [labels[k] for k in order], values[:, order])
        events = Engine(false_alerts_per_week=2).feed_table(table)
        return [(e.time, e.state, sorted(map(labels.index, names(e)))) for e in events]

    first = story(list("abcdef"), [0, 1, 2, 3, 4, 5])
    assert first
    assert story(list("zyxwvu"), [5, 3, 4, 2, 0, 1]) == first


def test_constant_sensors_take_no_seats_from_those_that_move():
    values, engine = noisy(200, sensors=1000), Engine()
    values[:, :550] = 7
    play(engine, values)
    noises = [get_field(each, "relation.noise")[0] for each in engine.roster.by_name.values()]
    assert sum(noise > 0 for noise in noises) == 450


def test_an_alarm_can_end_from_every_phase_and_every_cue_is_used():
    ending = {None}
    for _ in LIFE:
        ending |= {phase for (phase, _), (after, _) in LIFE.items() if after in ending}
    assert ending == {None, "active", "recurring", "resting"}
    assert {cue for _, cue in LIFE} == set(Cue)


def worn_pressure():
    values = house(LEARNED + 16)
    values[at(1) :, column("pressure")] -= np.linspace(0, 0.22, at(16) - at(1))
    return values


def chebyshev(rows, readings, _bound):
    basis, ones = np.array(rows), np.ones((len(rows), 1))
    limits = np.block([[basis, -ones], [-basis, -ones]]), [*readings, *np.negative(readings)]
    return linprog(np.eye(basis.shape[1] + 1)[-1], *limits, bounds=(None, None)).fun


def test_the_lp_decides_whether_the_site_has_left_its_healthy_subspace():
    def first_alerts(solver):
        engine = learned_engine(True)
        engine.site.kernel.use_solver(solver)
        events = feed(engine, worn_pressure(), at(0))
        return [(e.time, e.detector, names(e)) for e in events if e.state == "raised"][:1]

    tuning.use({}, ["miss-high", "miss-low", "miss-climb", "miss-sink"])  # the recent memory's
    try:
        built_in, by_scipy, never = map(first_alerts, (None, chebyshev, lambda *_: 0.0))
    finally:
        tuning.use({}, [])
    assert built_in == by_scipy
    assert built_in[0][1:] == ("subspace", ["pressure"])
    assert [alert for alert in never if alert[1] == "subspace"] == []


@both_ways
def test_the_repair_of_an_adopted_change_raises_nothing(with_model):
    values = house(LEARNED + 20)
    values[at(1) : at(14), column("freezer")] += 1.5
    events = openings(feed(learned_engine(with_model), values, at(0)))
    assert [(event.state, event.reason) for event in events] == [
        ("raised", None), ("cleared", "adopted"),
    ]  # fmt: skip


def test_a_models_reference_rests_on_all_of_a_long_history():
    values = steady(100 * 24)
    model = train(Table.from_wide(START + 3600 * np.arange(len(values)), ["s0"], values)).model
    assert Engine(model).roster.by_name["s0"].healthy_time > 90 * 86400


@pytest.mark.parametrize("trouble", ["steady", "erratic"])
def test_a_sensor_that_moves_much_less_or_more_is_found(trouble):
    values, fault = house(LEARNED + 4), slice(at(1), at(4))
    own = values[fault, column("voltage")]
    if trouble == "steady":  # it follows hours late
        own[:] = own[0] + lfilter([0.02], [1, -0.98], own - own[0])
    else:  # it hunts
        own += np.minimum(np.arange(len(own)) / 100, 3.5) * np.sin(1.2 * np.arange(len(own)))
    raised = feed(learned_engine(False), values.round(2), at(0))[0]
    assert raised.summary.startswith(f"voltage is unusually {trouble}")
    assert 1 < day_of(raised) < 4
