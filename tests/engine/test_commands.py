"""Acknowledging, accepting, muting and forgetting, and sensors that the config tidies away."""

import json

import numpy as np
import pytest

from offspan import Engine
from offspan.engine.settings import Settings
from offspan.ingest.payloads.inputs import SensorRules
from offspan.ingest.rules import SensorRule
from tests.engine import pump_house
from tests.engine.operated import Operated, learned, raised, story
from tests.engine.streams import names, row_of

TWO = {"pump": 20.0, "fan": 50.0}


def test_an_acknowledged_alert_stays_open_and_says_who_saw_it():
    site = learned()
    (alert,) = site.run(5, pump=30)
    (event,) = site.engine.ack(alert.id[:4].upper(), "on my way", who="ana")
    assert (event.id, event.state, alert.acknowledged) == (alert.id, "updated", None)
    seen = {"time": event.time, "who": "ana", "note": "on my way"}
    assert json.loads(event.to_json())["acknowledged"] == seen
    site.restart()
    assert site.engine.alerts() == [event]
    assert site.run(30)[-1].acknowledged == event.acknowledged


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (lambda engine: engine.ack("zz"), "no alert has the id"),
        (lambda engine: engine.dismiss(""), "no alert has the id"),
        (lambda engine: engine.ack("a", "x" * 501), "at most 500"),
        (lambda engine: engine.accept(engine.past_alerts()[0].event.id), "already cleared"),
        (lambda engine: engine.mute("pum", 60), r"\* for any text, as for 'pump'"),
        (lambda engine: engine.mute("*", float("inf")), "a year at the most"),
        (lambda engine: engine.unmute("*"), "nothing is muted"),
        (lambda engine: engine.healthy("fan"), "no sensor matches"),
        (lambda engine: engine.forget("fan"), "no sensor matches"),
    ],
)
def test_a_command_that_cannot_be_obeyed_says_why_and_changes_nothing(command, words):
    site = learned(rows=300)
    site.run(1, pump=30), site.run(30)
    before = site.engine.alert_record(), site.engine.answer_record()
    with pytest.raises(ValueError, match=words):
        command(site.engine)
    assert (site.engine.alert_record(), site.engine.answer_record()) == before


@pytest.mark.parametrize("after", [1, 30, 600])
def test_an_accepted_step_is_normal_at_once_and_the_sensor_is_still_watched(after):
    site = learned()
    alert = site.run(after, pump=30)[0]
    assert story(site.engine.accept(alert.id)) == [("cleared", "anomaly", "accepted")]
    assert site.run(10, pump=30) == []
    assert len(raised(site.run(1, pump=60) + site.run(3000, pump=30))) == 1
    assert len(raised(site.run(5))) == 1


@pytest.mark.parametrize("with_model", [False, True])
@pytest.mark.parametrize("change", ["step", "halved", "noise"])
def test_any_accepted_change_stays_quiet_on_a_site_with_a_routine(change, with_model):
    values, first = pump_house.readings(pump_house.LEARNED + 10), pump_house.row_at(0)
    own = values[pump_house.row_at(0.5) :, pump_house.column("current")]
    noise = 2 * np.random.default_rng(0).normal(size=len(own))
    own += {"step": 8, "halved": -own / 2, "noise": noise}[change]
    engine, answered = pump_house.learned_engine(with_model), pump_house.row_at(0.6)
    pump_house.feed(engine, values, first, answered)
    for alert in engine.alerts():
        engine.accept(alert.id)
    assert engine.answers.renewed.keys() == {"current"}
    engine.use_model(engine.model)  # as when the server pushes one from the old history
    assert "current" not in [n for e in pump_house.feed(engine, values, answered) for n in names(e)]


def test_an_acceptance_outlives_a_crash_that_loses_what_was_learned_since():
    site = learned()
    snapshot = list(site.engine.snapshot())
    site.engine.accept(site.run(20, pump=30)[0].id)
    site.restart(snapshot)
    assert site.run(1000, pump=30) == []


def test_sensors_called_healthy_are_normal_as_they_are_and_still_watched():
    site = learned(levels=TWO)
    site.run(20, pump=30, fan=30)
    (event,) = site.engine.healthy("*")
    assert (event.reason, sorted(names(event))) == ("accepted", ["fan", "pump"])
    site.restart()
    assert site.run(300, pump=30, fan=30) == []
    assert names(site.run(1, pump=60, fan=30)[0]) == ["pump"]


def test_a_sensor_with_no_alert_that_is_called_healthy_needs_no_new_warm_up():
    site = learned()
    assert not site.engine.healthy("pump") and site.run(10) == []
    assert story(site.run(1, pump=30)) == [("raised", "anomaly", None)]


def test_a_shared_alert_stays_open_for_the_sensor_that_was_not_called_healthy():
    site = learned(levels=TWO)
    site.run(20, pump=30, fan=30)
    assert not site.engine.healthy("pump") and len(site.engine.alerts()) == 1
    assert story(site.run(60, pump=30)) == [("cleared", "anomaly", "recovered")]


def test_healthy_ends_a_stuck_alert_and_leaves_limit_and_silent_ones():
    site = learned({"name": "pump", "alert_above": 40}, levels=TWO)
    site.read(*[80.0] * 60)
    assert sorted(story(site.engine.healthy("*"))) == [
        ("cleared", kind, "accepted") for kind in ("anomaly", "stuck")
    ]
    site.run(5, pump=60, fan=None)
    assert sorted(alert.kind for alert in site.engine.alerts()) == ["limit", "silent"]


def test_a_mute_clears_alerts_raises_none_and_teaches_nothing():
    site = learned({"name": "pump", "alert_above": 40}, levels=TWO)
    site.run(3, pump=30)
    assert {event.reason for event in site.engine.mute("p*", 7200)} == {"muted"}
    wild = np.random.default_rng(1)
    learning = site.engine.roster.by_name["pump"].age
    assert site.run(60, pump=lambda: 40 * wild.normal()) + site.run(40, pump=None) == []
    assert names(raised(site.run(1, pump=0, fan=30))[0]) == ["fan"]
    assert site.engine.roster.by_name["pump"].age == learning
    assert raised(site.run(100)) == []
    assert names(raised(site.run(1, pump=10))[0]) == ["pump"]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("fault", ["before", "during", "silent", "limit"])
def test_a_fault_that_outlasts_a_mute_alerts_as_it_ends(fault, restart):
    site = learned(
        {"name": "pump", "alert_above": 21 if fault == "limit" else 99}, noise=0.1, levels=TWO
    )
    offset = None if fault == "silent" else 1.5
    site.run(10, pump=offset if fault == "before" else 0)
    site.engine.mute("pump", 3600)
    assert site.run(30, pump=offset) == []
    if restart:
        site.restart()
        assert site.engine.tick(1, 1e9) == []
    assert site.run(29, pump=offset) == []
    alert = raised(site.run(2, pump=offset))[0]
    assert (alert.kind, row_of(alert)) == (
        {"silent": "silent", "limit": "limit"}.get(fault, "anomaly"),
        1569,
    )


def test_a_frozen_value_that_outlasts_a_mute_is_stuck():
    site = learned()
    site.engine.mute("*", 3600)
    assert site.read(*[20.5] * 59) == []
    assert story(site.read(20.5)) == [("raised", "stuck", None)]


def test_a_healthy_site_that_has_moved_on_during_a_mute_raises_nothing():
    values, engine = pump_house.readings(pump_house.LEARNED + 8), pump_house.learned_engine(False)
    for day in np.arange(0, 7, 0.7):
        rows = map(pump_house.row_at, (day, day + 0.7))
        engine.mute("*", 4 * 3600)
        assert pump_house.feed(engine, values, *rows) == []


def test_unmuting_ends_it_early_but_not_for_a_sensor_that_another_mute_covers():
    site = Operated({"name": "*", "alert_above": 0}, levels=TWO)
    site.engine.mute("*", 3600)
    assert site.run(2) == []
    site.engine.mute("fan", 3600)
    assert [names(event) for event in site.engine.unmute("fan")] == []
    site.engine.mute("fan", 3600)
    assert [names(event) for event in site.engine.unmute("*")] == [["pump"]]
    assert [names(event) for event in site.engine.unmute("f*")] == [["fan"]]


def test_before_any_reading_a_mute_runs_on_the_machines_clock():
    site = learned(rows=200)
    site.engine.tick(0, 5000.0)
    site.engine.mute("*", 600)
    site.restart()
    site.engine.tick(1, 5500.0)
    assert [left for _, left in site.engine.mutes()] == [100]
    site.engine.tick(1, 5601.0)
    assert site.engine.mutes() == []


def test_muted_readings_do_not_reach_the_server():
    site, slots = learned(levels=TWO, rows=200), []
    site.engine.on_slot(slots.append, 60.0)
    site.engine.mute("pump", 660)
    site.run(15)
    pump = [slot.values[slot.sensors.index("pump")] for slot in slots]
    assert np.isnan(pump).tolist() == [True] * 10 + [False] * 5


@pytest.mark.parametrize("crash", [False, True])
def test_a_forgotten_sensor_is_not_missed_and_comes_back_as_a_new_one(crash):
    site = learned(levels=TWO)
    snapshot = list(site.engine.snapshot())
    site.run(20, pump=None)
    assert story(site.engine.forget("pump")) == [("cleared", "silent", "forgotten")]
    site.restart(snapshot if crash else None)
    assert (site.run(100, pump=None), site.engine.counters()["sensors"]) == ([], 1)
    assert site.run(300, pump=500) == []
    assert names(site.run(1, pump=500, fan=30)[0]) == ["fan"]


def test_a_model_does_not_bring_a_forgotten_sensor_back():
    values, engine = pump_house.readings(pump_house.LEARNED + 1), pump_house.learned_engine(True)
    pump_house.feed(engine, values, pump_house.row_at(0), pump_house.row_at(0.2))
    engine.forget("freezer")
    values[:, pump_house.column("freezer")] = np.nan
    again = Engine(engine.model, false_alerts_per_week=0.05)
    again.restore(engine.snapshot(), engine.alert_record(), engine.answer_record())
    again.use_model(engine.model)
    assert pump_house.feed(again, values, pump_house.row_at(0.2)) == []


def test_forgetting_sensors_of_a_site_larger_than_its_sample_leaves_the_rest_sound():
    site = Operated(levels={f"s{k}": 20.0 for k in range(600)})
    site.run(130)
    site.engine.forget("s*1")
    site.levels = {name: level for name, level in site.levels.items() if name[-1] != "1"}
    assert site.run(20) == [] and site.engine.counters()["warming"] == 0
    assert names(site.run(1, s7=50)[0]) == ["s7"]


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_ignoring_a_sensor_closes_its_alerts_quietly(how):
    site = learned(levels=TWO)
    site.run(5, pump=30)
    site.rules = ({"name": "p*", "ignore": True},)
    events = site.reload(*site.rules) if how == "reload" else site.restart() or []
    events += site.run(100, pump=None)
    assert story(events) == [("cleared", "anomaly", "forgotten")]


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_renaming_keeps_what_was_learned_and_can_be_changed_or_undone(how):
    site = learned(levels=TWO)
    for name in ("Main pump", "Pump 1", "pump"):
        site.rules = ({"name": "pump", "rename": name},) if name != "pump" else ()
        site.reload(*site.rules) if how == "reload" else site.restart()
        site.levels = {name: 20.0, "fan": 50.0}
        assert site.run(30) == [] and site.engine.counters()["warming"] == 0
    assert names(site.run(1, pump=30)[0]) == ["pump"]


def test_an_open_alert_follows_its_sensors_new_name():
    site = learned()
    (alert,) = site.run(5, pump=30)
    site.levels = {"main": 20.0}
    events = site.reload({"name": "pump", "rename": "main"}) + site.run(30)
    assert [(e.id, e.state, names(e)) for e in events] == [
        (alert.id, state, ["main"]) for state in ("updated", "cleared")
    ]


def test_a_model_follows_the_configs_names():
    rules = [SensorRule("flow", rename="Flow"), SensorRule("lights", ignore=True)]
    model = pump_house.learned_engine(True).model
    engine = Engine(model, Settings(), settings_of=SensorRules(rules).of)
    assert {"flow", "Flow", "lights"} & set(engine.roster.names) == {"Flow"}
    assert engine.counters()["warming"] == 0


def test_passing_max_sensors_is_a_problem_until_there_is_room():
    engine = Engine(None, Settings(max_sensors=1))
    engine.feed("a", 1, 0)
    assert engine.problems() == []
    engine.feed("b", 1, 0)
    assert "max_sensors" in engine.problems()[0]
    engine.forget("a")
    assert engine.problems() == []


def test_accepting_an_anomaly_also_ends_the_sensors_stuck_alert():
    site = learned()
    anomaly, _ = raised(site.read(*[80.0] * 60))
    site.engine.accept(anomaly.id)
    assert site.engine.alerts() == []


@pytest.mark.parametrize("stamp", [2.1e9, 1000.0])
def test_one_wrong_stamp_after_a_restart_does_not_end_a_mute(stamp):
    site = learned(levels={f"s{k}": 20.0 for k in range(5)}, rows=200)
    site.engine.mute("s0", 7 * 86_400)
    site.restart()
    site.engine.feed("s4", 20, stamp)
    assert all("s0" not in names(event) for event in site.run(50, s0=50))
    assert site.engine.mutes()[0][1] > 6 * 86_400


def test_muting_a_wide_alert_names_all_of_it():
    site = learned(levels=TWO)
    site.run(5, pump=30, fan=30)
    (event,) = site.engine.mute("*", 600)
    assert sorted(names(event)) == ["fan", "pump"]


def test_a_renamed_sensor_keeps_its_mute_its_limit_alert_and_after_a_crash_its_acknowledgement():
    site = learned(
        {"name": "pump", "rename": "b", "alert_above": 30}, levels={"b": 20.0, "fan": 50.0}
    )
    site.engine.mute("fan", 3600)
    for alert in raised(site.run(5, b=30)):
        site.engine.ack(alert.id)
    rules = {"name": "pump", "rename": "c", "alert_above": 30}, {"name": "fan", "rename": "d"}
    site.levels = {"c": 20.0, "d": 50.0}
    events = site.reload(*rules) + site.run(5, c=30, d=30)
    assert {event.state for event in events} == {"updated"}
    site = learned(levels=TWO)
    snapshot = list(site.engine.snapshot())
    site.engine.ack(site.run(5, pump=30)[0].id)
    site.reload({"name": "pump", "rename": "c"})
    site.levels = {"c": 20.0, "fan": 50.0}
    site.restart(snapshot)
    assert site.run(5, c=30) == [] and site.engine.alerts()[0].acknowledged
