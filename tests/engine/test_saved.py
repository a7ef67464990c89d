import contextlib
from pathlib import Path

import msgspec
import numpy as np
import pytest

from offspan import Engine
from offspan.engine.state import saved
from offspan.support.errors import InputError, NewerFormat
from tests.engine import pump_house as house
from tests.engine.streams import HOUR, MINUTE, life, noisy, play
from tests.fuzzing import mutations
from tests.sites import START, site_values, small_model

VERSION_2 = Path(__file__).parents[1] / "fixtures/gateway/engine-2.msgpack"


def restarted(engine):
    fresh = Engine(engine.model)
    fresh.restore(list(engine.snapshot()), engine.alert_record())
    return fresh


@pytest.mark.parametrize("cut", [50, 300, 402])
def test_a_restart_changes_no_alert(cut):
    values, times = noisy(700, sensors=3), START + MINUTE * np.arange(700)
    values[400:403, 1] += 30
    values[600, 2] -= 30
    whole = play(Engine(), values, times)
    engine = Engine()
    events = play(engine, values[:cut], times[:cut])
    events += play(restarted(engine), values[cut:], times[cut:])
    assert len(whole) == 4
    assert [(e.id, e.state) for e in events] == [(e.id, e.state) for e in whole]


def test_a_restart_keeps_the_cross_sensor_alert():
    times, values = site_values(days=32)
    values[700:720, 2] *= 0.3
    engine = Engine(small_model())
    raised = play(engine, values[672:710], times[672:710])[0]
    later = play(restarted(engine), values[710:], times[710:])
    assert (later[-1].id, life(later)) == (raised.id, [("cleared", "anomaly")])


def test_broken_sensors_are_not_reported_again_after_a_restart():
    values, times = noisy(400, sensors=3), START + MINUTE * np.arange(400)
    values[200:, 0], values[200:, 1] = values[199, 0], np.nan
    engine = Engine()
    assert len(play(engine, values[:300], times[:300])) == 2
    again = restarted(engine)
    assert play(again, values[300:], times[300:]) == []
    assert {event.kind for event in again.open_alerts()} == {"stuck", "silent"}


def test_a_stuck_alert_survives_a_crash_that_loses_the_latest_learning():
    values, times = noisy(400), START + MINUTE * np.arange(400)
    values[200:] = values[199]
    engine, again = Engine(), Engine()
    play(engine, values[:150], times[:150])
    snapshot = list(engine.snapshot())
    (raised,) = play(engine, values[150:300], times[150:300])
    again.restore(snapshot, engine.alert_record())
    assert [e for e in play(again, values[300:], times[300:]) if e.kind != "silent"] == []
    assert again.open_alerts() == [raised]


def test_a_crash_in_an_incident_brings_no_second_alert_however_old_the_checkpoint():
    values, times = noisy(610), START + MINUTE * np.arange(610)
    values[400:408] += 70
    engine, snapshots = Engine(), []
    for row in range(405):
        play(engine, values[row : row + 1], times[row : row + 1])
        snapshots.append(list(engine.snapshot()))
    for snapshot in snapshots[100:]:
        again = Engine()
        again.restore(snapshot, engine.alert_record())
        events = play(again, values[405:], times[405:])
        assert life(e for e in events if e.kind == "anomaly") == [("cleared", "anomaly")]


def test_a_fault_just_after_a_resumed_alert_is_reported():
    values, times = noisy(1700), START + MINUTE * np.arange(1700)
    values[1500] += 50
    values[1520:] += 1000
    engine = Engine()
    play(engine, values[:1503], times[:1503])
    assert life(play(restarted(engine), values[1503:], times[1503:]))[1] == ("raised", "anomaly")


@pytest.mark.parametrize("with_model", [False, True])
def test_restarts_at_any_point_of_faults_change_no_event(with_model):
    values, at = house.readings(house.LEARNED + 7), house.row_at
    values[at(1) : at(6), house.column("freezer")] += 15
    values[at(2) :, house.column("voltage")] += 3
    values[at(3) : at(5) : 50, house.column("vibration")] += 2
    whole = house.feed(house.learned_engine(with_model, false_alerts_per_week=0.5), values, at(0))
    engine, events = house.learned_engine(with_model, false_alerts_per_week=0.5), []
    for first in range(at(0), at(7), 97):
        events += house.feed(engine, values, first, first + 97)
        engine = restarted(engine)
    assert {"adopted", "recovered"} <= {event.reason for event in whole}
    assert events == whole


def test_version_2_opens_with_its_alert_and_all_that_was_learned():
    *records, alerts = msgspec.msgpack.decode(VERSION_2.read_bytes())
    values, engine = noisy(3000, sensors=3), Engine()
    engine.restore(records, alerts)
    (alert,) = engine.open_alerts()
    assert (alert.summary, engine.counters()["warming"]) == ("s1 far above expected", 0)
    (cleared,) = play(engine, values[2000:2100], START + MINUTE * np.arange(2000, 2100))
    assert (cleared.id, cleared.reason) == (alert.id, "recovered")


def test_fields_that_a_later_release_adds_or_drops_need_no_new_format():
    engine, again = Engine(), Engine()
    play(engine, noisy(300))
    site, sensor = map(saved.decode_learned, engine.snapshot())
    *kept, (_, _, dropped) = site.sensor_fields
    site.sensor_fields = (("some.more", "d", 16), *kept)
    sensor.state = bytes(16) + sensor.state[:-dropped]
    again.restore(map(saved.encode, (site, sensor)), None)
    old, new = engine.roster.by_name["s0"], again.roster.by_name["s0"]
    assert new.dump()[:-dropped] == old.dump()[:-dropped]


def test_a_sensor_that_does_not_come_back_after_a_restart_is_silent():
    engine = Engine()
    play(engine, noisy(200))
    again = restarted(engine)
    assert not again.tick(1, START + HOUR * 9)
    assert life(again.tick(HOUR, START + HOUR * 10)) == [("raised", "silent")]


def test_a_newer_format_is_refused():
    record = next(Engine().snapshot())
    with pytest.raises(NewerFormat, match="upgrade"):
        Engine().restore([b"\x03" + record[1:]], None)


def test_fuzzed_state_is_refused_or_runs():
    values = noisy(160)
    values[148] += 50
    engine = Engine()
    play(engine, values[:150])
    records, alerts, loaded = list(engine.snapshot()), engine.alert_record(), 0
    cases = [([record], alerts) for record in mutations(records, 300)]
    cases += [(records, record) for record in mutations([alerts], 300)]
    for damaged in cases:
        fresh = Engine()
        with contextlib.suppress(InputError):
            fresh.restore(*damaged)
            loaded += 1
        play(fresh, values, START + MINUTE * np.arange(150, 310))
        assert fresh.counters()["sensors"] >= 1
    assert 0 < loaded < len(cases)
