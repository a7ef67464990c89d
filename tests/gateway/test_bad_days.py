"""Restarts, crashes, dead links, damaged files and full disks."""

import resource
import sqlite3
import struct
import sys
import zlib
from contextlib import closing

import pytest

from tests.brokers import eventually
from tests.gateway.cable import Cable
from tests.gateway.rig import (
    ALERTS,
    QUICK,
    calm_then_fault,
    counted,
    problem,
    readings,
    status_where,
)
from tests.mqtt.logins import PASSWORD, with_login, with_subscriptions_only_to


@pytest.mark.parametrize("crash", [False, True])
def test_a_restart_needs_no_warm_up_and_repeats_no_incident(daemon, client, crash):
    client.publish_all(readings(0, 100))  # the warm-up, so that the checkpoint holds just these
    counted(client, checkpoints=1)
    client.publish_all(calm_then_fault()[100:])
    raised = client.wait_for(ALERTS)
    counted(client, readings=405, outbox=0)
    daemon.kill() if crash else daemon.stop()
    status_where(client, lambda status: not status["online"])
    daemon.start()
    status = status_where(client, lambda status: status["online"])
    assert (status["counters"]["sensors"], status["counters"]["warming"]) == (1, 0)
    assert [alert["id"] for alert in status["open_alerts"]] == [raised["id"]]
    client.publish_all(readings(405, 3, level=90) + readings(408, 200))
    client.wait_for(ALERTS, lambda alert: alert["state"] == "cleared")
    assert {alert["id"] for alert in client.json(ALERTS)} == {raised["id"]}


def test_readings_sent_while_it_is_stopped_are_read_once(start_broker, connect, start_daemon):
    broker = start_broker("log_type error")
    client = connect(broker, "offspan/#")
    daemon = start_daemon(broker, config=QUICK)
    client.publish_all(readings(0, 200))
    counted(client, messages=200)
    daemon.stop()
    client.publish_all(calm_then_fault()[200:])
    daemon.start()
    client.wait_for(ALERTS)
    counted(client, messages=205, repeated=0)


def test_alerts_outlive_a_dead_uplink_and_a_crash(start_broker, connect, start_daemon):
    sensors, uplink = start_broker(), start_broker()
    operator = connect(uplink, "offspan/#")
    with Cable(uplink.port) as cable:
        cable.stall()  # the uplink's dialling hangs, and input must not
        daemon = start_daemon(sensors, config=f'{QUICK}[uplink]\nurl = "{cable.url}"')
        connect(sensors).publish_all(calm_then_fault())
        daemon.wait_for_log("anomaly raised")
        daemon.kill()
        cable.mend()
        daemon.start()
        assert operator.wait_for(ALERTS)["state"] == "raised"
        counted(operator, outbox=0)


def test_the_uplink_reports_that_the_sensors_broker_is_down(start_broker, connect, start_daemon):
    sensors, uplink = start_broker(), start_broker()
    operator = connect(uplink, "offspan/#")
    sensors.stop()
    start_daemon(sensors, config=f'{QUICK}[uplink]\nurl = "{uplink.url}"', wait=False)
    assert not problem(operator, "check that a broker is running")["online"]
    sensors.start()
    status_where(operator, lambda status: status["online"] and status["health"]["ok"])


def test_a_link_that_goes_quiet_is_noticed(broker, start_daemon):
    with Cable(broker.port) as cable:
        daemon = start_daemon(cable, config="[broker]\nkeepalive = 5")
        cable.stall()
        daemon.wait_for_log("does not answer")
        cable.mend()
        daemon.wait_for_log("listening at", 2)


def test_a_refused_alert_is_reported_and_kept_until_allowed(
    start_broker, connect, start_daemon, tmp_path
):
    broker = start_broker(*with_login(tmp_path, "topic read #", "topic write offspan/gw/status"))
    client = connect(broker, "offspan/#", login=("admin", PASSWORD))
    env = {"OFFSPAN_BROKER_USERNAME": "gw", "OFFSPAN_BROKER_PASSWORD": PASSWORD}
    daemon = start_daemon(broker, config=QUICK, env=env)
    client.publish_all(calm_then_fault())
    assert problem(client, "publish to 'offspan/gw/alerts'")["counters"]["outbox"] > 0
    with_login(tmp_path)
    broker.reload()
    assert client.wait_for(ALERTS)["state"] == "raised"
    status_where(client, lambda status: status["health"]["ok"])
    assert daemon.log.count("access rules") == 1


def test_a_refused_subscription_is_reported(start_broker, connect, start_daemon, tmp_path):
    broker = start_broker(*with_subscriptions_only_to(tmp_path, "offspan/#", "plant/#"))
    client = connect(broker, "offspan/#")
    daemon = start_daemon(broker, "--topic", "plant/#", "--topic", "office/#")
    problem(client, "subscribe to 'office/#'")
    assert "subscribe to 'office/#'" in daemon.log


def test_a_wrong_password_is_reported_and_never_logged(start_broker, start_daemon, tmp_path):
    broker = start_broker(*with_login(tmp_path))
    daemon = start_daemon(broker.url.replace("//", "//gw:s3cret@"), "--verbose", wait=False)
    daemon.wait_for_log("check user name and password")
    assert daemon.stop() == 0
    assert "s3cret" not in daemon.log


@pytest.mark.parametrize("name", ["learned.state", "outbox.db"])
def test_a_damaged_file_is_set_aside(daemon, client, name):
    client.publish_all(readings(0, 10))
    counted(client, messages=10)
    daemon.stop()
    damaged = b"junk" * 10 + (daemon.state / name).read_bytes()[40:-1]
    (daemon.state / name).write_bytes(damaged)
    daemon.start()
    assert f"{name} is damaged" in daemon.log
    assert (daemon.state / f"{name}.damaged").read_bytes() == damaged
    client.publish_all(calm_then_fault()[10:])
    client.wait_for(ALERTS)


@pytest.mark.parametrize("name", ["learned.state", "outbox.db"])
def test_a_newer_file_is_refused_and_left_as_it_is(daemon, name):
    daemon.stop()
    path = daemon.state / name
    if name == "outbox.db":
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA user_version = 99")
    else:
        content = b"offspan state\n" + struct.pack("<I", 99) + b"from the future"
        path.write_bytes(content + struct.pack("<I", zlib.crc32(content)))
    before = path.read_bytes()
    daemon.start(wait=False)
    assert daemon.process.wait() == 1
    assert f"{name} was written by a newer offspan" in daemon.log
    assert path.read_bytes() == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_stops_neither_detection_nor_alerts(daemon, client):
    limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))  # no write works
    client.publish_all(calm_then_fault())
    raised = client.wait_for(ALERTS)
    problem(client, "cannot store alerts")
    problem(client, "cannot save learned state")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
    eventually(lambda: "alerts are being stored again" in daemon.log)
    daemon.kill()
    status_where(client, lambda status: not status["online"])
    daemon.start()
    assert status_where(client, lambda s: s["online"])["open_alerts"][0]["id"] == raised["id"]
