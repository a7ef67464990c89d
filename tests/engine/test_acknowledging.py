"""What an acknowledgement says, and what it keeps open."""

import pytest

from tests.engine.operated import learned, raised, story

TWO = {"pump": 20.0, "fan": 50.0}
HOURS_IN_TEN_DAYS = 240


@pytest.mark.parametrize("acknowledged", [False, True])
@pytest.mark.parametrize("kind", ["silent", "stuck"])
def test_a_broken_sensor_is_given_up_only_if_nobody_has_acknowledged_it(kind, acknowledged):
    site = learned(levels=TWO, step=3600.0, rows=400)

    def broken(rows):
        return site.run(rows, pump=None) if kind == "silent" else site.read(*[20.5] * rows)

    (alert,) = [event for event in raised(broken(60)) if event.kind == kind]
    if acknowledged:
        site.engine.ack(alert.id)
    site.restart()
    events = broken(HOURS_IN_TEN_DAYS) + site.run(5)
    ending = [event.reason for event in events if event.id == alert.id]
    assert ending == ["recovered" if acknowledged else "expired"]


@pytest.mark.parametrize("size", [8, 300])
def test_an_acknowledged_anomaly_outlasts_its_sensors_silence(size):
    site = learned(levels=TWO, step=3600.0, rows=400)
    (alert,) = raised(site.run(2, pump=size))
    site.engine.ack(alert.id)
    site.run(HOURS_IN_TEN_DAYS, pump=None)
    assert alert.id in [each.id for each in site.engine.alerts()]
    assert ("cleared", "anomaly", "recovered") in story(site.run(100))


def test_a_sensor_counts_as_acknowledged_only_while_it_holds_such_an_anomaly():
    site = learned({"name": "pump", "alert_above": 40}, levels=TWO)
    alerts = {event.kind: event.id for event in raised(site.run(5, pump=30))}
    is_acknowledged = site.engine._alerts.is_acknowledged
    site.engine.ack(alerts["limit"])
    assert not is_acknowledged("pump")
    site.engine.ack(alerts["anomaly"])
    assert is_acknowledged("pump") and not is_acknowledged("fan")
    site.run(60)
    assert not is_acknowledged("pump")


def test_an_acknowledgement_gives_the_present_reading():
    site = learned({"name": "pump", "alert_above": 40})
    for alert in raised(site.run(5, pump=40) + site.read(57.0)):
        (event,) = site.engine.ack(alert.id)
        assert event.sensors[0].value == 57 and event.summary.startswith("pump is 57, ")


def test_a_limit_that_is_about_to_clear_is_not_said_to_be_passed():
    site = learned({"name": "pump", "alert_above": 40})
    alert = next(each for each in site.run(5, pump=40) + site.read(39.9) if each.kind == "limit")
    assert site.engine.ack(alert.id)[0].summary == "pump is 39.9, and was above its limit of 40"


def test_with_no_reading_since_a_restart_the_old_figures_keep_their_old_time():
    site = learned()
    (alert,) = site.run(5, pump=30)
    site.restart()
    (event,) = site.engine.ack(alert.id)
    assert event.acknowledged and (event.time, event.sensors) == (alert.time, alert.sensors)
