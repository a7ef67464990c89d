"""Today's daemon and server take up the folders that release 0.2.0 wrote.

Faults are gross and waits are long, so that nothing here hangs on how the detector weighs evidence.
"""

import csv
import json
import shutil
import time
from datetime import datetime

import pytest

from offspan import Model
from tests.brokers import offspan
from tests.endpoints import Webhook
from tests.gateway.rig import ALERTS, counted, status_where
from tests.gateway.stepped_clock import SteppedClock
from tests.ingest.protobuf import ALIAS, DATA, INT, STEM, payload
from tests.release import works
from tests.release.session import serving
from tests.release.sites import GAUGES, HISTORY
from tests.release.test_gateway import gist, send
from tests.release.test_server import exported
from tests.release.works import FAN, FIXTURES, FLOW, HEATER, KEY, PUBLIC, PUMP, STOPPED, VALVE
from tests.web.visitor import Visitor

SEEN = json.loads((FIXTURES / "seen.json").read_text())
OPEN, (PUSHED, SERVED) = SEEN["open"], SEEN["models"]
SENSORS = [*GAUGES, *works.YARD, works.NEWCOMER]
SETTLED = STOPPED + 72  # by when repaired sensors are calm, and the mute is over


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(FIXTURES, tmp_path / "released")


@pytest.fixture
def resume(released, broker, client, start_daemon):
    """The daemon's clock says that the release has only just stopped."""

    def start(tables=""):
        clock = SteppedClock(released, works.time_of(STOPPED - 1) - time.time())
        flags = ("--state", released / "gateway", "--trust", PUBLIC)
        daemon = start_daemon(broker, *flags, config=works.CONFIG + tables, **clock.options)
        daemon.state = released / "gateway"
        counted(client, outbox=0)
        return daemon

    return start


def names(event):
    return {sensor["name"] for sensor in event["sensors"]}


def blamed(client):
    """The sensors in any alert since the upgrade, less those that were in it before."""
    before = {alert["id"]: names(alert) for alert in OPEN}
    return {name for e in client.json(ALERTS) for name in names(e) - before.get(e["id"], set())}


def spike_once_settled(sensor, size):
    yield from works.readings(STOPPED, SETTLED, mended=STOPPED)
    yield from works.readings(SETTLED, SETTLED + 1, mended=STOPPED, added={sensor: size})
    yield from works.readings(SETTLED + 1, SETTLED + 6, mended=STOPPED)


def sent(first, end):
    return {(sensor, time): value for sensor, value, time in works.readings(first, end)}


def test_the_model_alerts_and_answers_outlast_the_upgrade_and_a_restart(resume, client):
    assert {(kind, detector) for kind, detector, _ in gist(OPEN).values()} == {
        ("anomaly", "series"), ("anomaly", "subspace"),
        ("silent", "series"), ("stuck", "series"), ("limit", "series"),
    }  # fmt: skip
    daemon = resume()
    for _ in range(2):  # the second start reads what today's code saved
        if daemon.process is None:
            daemon.start()
        status = status_where(client, lambda status: status["online"])
        assert (status["model"], status["update"]["state"]) == (SERVED, "running")
        assert (status["counters"]["sensors"], status["counters"]["warming"]) == (len(SENSORS), 0)
        assert status["health"]["ok"] and "damaged" not in daemon.log
        listed = json.loads(daemon.tell("alerts", "--json").stdout)
        assert gist(listed) == gist(OPEN)
        acks = [(names(a), a["acknowledged"]["note"]) for a in listed if a["acknowledged"]]
        assert acks == [({PUMP}, "on my way")]
        listing = daemon.tell("alerts").stdout
        assert VALVE in listing and FLOW in listing  # the mute, and the accepted change
        assert daemon.stop() == 0
        status_where(client, lambda status: not status["online"])
    waited = [(event["id"], event["acknowledged"]) for event in client.json(ALERTS)]
    assert waited == [(a["id"], a["acknowledged"]) for a in OPEN if a["acknowledged"]]


def test_faults_that_go_on_keep_their_alerts_and_answered_ones_get_none(resume, client):
    """The heater's was dismissed, the flow's accepted, and the valve is muted."""
    daemon = resume()
    send(client, works.readings(STOPPED, STOPPED + 6))
    assert [event for event in client.json(ALERTS) if event["state"] != "updated"] == []
    assert blamed(client) == set()
    assert gist(json.loads(daemon.tell("alerts", "--json").stdout)).keys() == gist(OPEN).keys()


def test_each_alert_clears_under_its_id_once_its_fault_ends(resume, client):
    resume()
    counters = send(client, works.readings(STOPPED, SETTLED, mended=STOPPED))
    assert (counters["open_alerts"], counters["warming"], counters["errors"]) == (0, 0, 0)
    events = [(e["id"], e["reason"]) for e in client.json(ALERTS) if e["state"] != "updated"]
    assert sorted(events) == sorted((alert["id"], "recovered") for alert in OPEN)


@pytest.mark.parametrize(("hours", "alerts"), [(-2, False), (6, True)])
def test_the_mute_holds_until_its_end(hours, alerts, resume, client):
    resume()
    valve = (r for r in works.readings(STOPPED, works.MUTE_ENDS + hours) if r[0] == VALVE)
    rest = works.readings(STOPPED, works.MUTE_ENDS + hours, mended=STOPPED)
    send(client, sorted([*valve, *(r for r in rest if r[0] != VALVE)], key=lambda r: r[2]))
    assert blamed(client) == ({VALVE} if alerts else set())


@pytest.mark.parametrize(("times", "alerts"), [(1, False), (-1, True), (3, True)])
def test_a_dismissal_covers_the_like_of_its_alert_and_no_more(times, alerts, resume, client):
    resume()
    send(client, spike_once_settled(FAN, times * works.SPIKE.size))
    assert blamed(client) == ({FAN} if alerts else set())


def test_a_fault_that_was_dismissed_as_it_went_on_alerts_once_it_grows(resume, client):
    resume()
    added = {HEATER: 9 * works.FAULTS[HEATER].size}
    send(client, works.readings(STOPPED, STOPPED + 6, added=added))
    assert blamed(client) == {HEATER}


def test_an_accepted_level_is_what_is_expected(resume, client):
    resume()
    send(client, spike_once_settled(FLOW, -works.STEPPED.size))
    culprit = client.wait_for(ALERTS, lambda event: event["state"] == "raised")["sensors"][0]
    level = pytest.approx(works.LEVEL + works.STEPPED.size, abs=10)
    assert (culprit["name"], culprit["expected"]) == (FLOW, level)


def test_the_page_has_its_readings_and_its_past_alerts(resume, port):
    resume(f"[web]\nport = {port}")
    visitor = Visitor(port)
    _, *rows = csv.reader(visitor.get("/history.csv").text.splitlines())
    kept = {(name, datetime.fromisoformat(at).timestamp()): float(v) for at, name, v in rows}
    wanted = sent(works.PAGE_OPENED, STOPPED)
    for hour in range(works.MUTED, STOPPED):  # a download leaves out muted readings
        del wanted[VALVE, works.time_of(hour)]
    assert kept == pytest.approx(wanted)
    listing = visitor.get("/alerts").text
    for alert in [*OPEN, *SEEN["cleared"]]:
        assert alert["id"] in listing
        page = visitor.get(f"/alerts/{alert['id']}")
        assert page.status == 200 and alert["sensors"][0]["name"] in page.text


def test_waiting_notifications_are_sent(resume):
    with Webhook() as hook:
        resume(f'[[notify]]\nurl = "{hook.url}"')
        for alert in OPEN:
            hook.wait_for(alert["sensors"][0]["name"])


def test_a_sparkplug_alias_keeps_its_name(resume, client):
    daemon = resume()
    client.publish(DATA, payload({ALIAS: 1, INT: 7}))
    counted(client, readings=1, unnamed_metrics=0)
    assert "(1 sensor)" in daemon.tell("forget", f"{STEM}/level").stdout


def test_each_stored_model_opens():
    models = {path: Model.load(path) for path in FIXTURES.rglob("*.model")}
    assert sorted(model.id for model in models.values()) == sorted([PUSHED, SERVED, SERVED])
    assert all(list(model.sensors) == GAUGES for model in models.values())


def test_a_rollback_finds_the_earlier_model(resume, broker, client):
    resume()
    done = offspan("push", "--rollback", "--key", KEY, "--to", "gw", "--broker", broker.url)
    assert done.returncode == 0, done.stderr
    status_where(client, lambda s: (s["model"], s["update"]["state"]) == (PUSHED, "rolled-back"))


def test_the_servers_history_is_exported(released):
    """The last slot was still open."""
    assert sent(HISTORY, works.SERVER_STOPPED - 1).items() <= exported(released / "server").items()


def test_the_spool_completes_the_servers_history(released, resume, broker, client):
    """Up to the mute, which keeps readings from the server."""
    with serving(broker, released / "server"):
        resume()
        status_where(client, lambda s: s["relay"]["stored"] and not s["relay"]["waiting"])
    missing = sent(HISTORY, works.MUTED).items() - exported(released / "server").items()
    assert sorted(missing) == []


def test_the_servers_model_reaches_a_new_gateway(released, broker, client, start_daemon):
    start_daemon(broker, "--trust", PUBLIC)
    with serving(broker, released / "server", "--key", KEY):
        assert status_where(client, lambda status: status["model"])["model"] == SERVED
