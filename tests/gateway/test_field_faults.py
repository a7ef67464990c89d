"""Faults that users of other MQTT tools have reported, each with its right result."""

import random
import signal
import time

import pytest

from tests.brokers import eventually
from tests.gateway.cable import Cable
from tests.gateway.rig import ALERTS, QUICK, calm_then_fault, counted, readings, status_where
from tests.gateway.stepped_clock import SteppedClock


def test_retained_values_are_counted_and_not_learned_from(broker, client, start_daemon):
    client.publish_all([("plant/pump", "9000"), *readings(0, 1, topic="plant/fan")], retain=True)
    daemon = start_daemon(broker, config=QUICK)
    counted(client, retained=2, readings=0, sensors=0)
    client.publish("plant/pump", "20", retain=True)  # heard as it is sent, so it is a reading
    counted(client, retained=2, readings=1)
    daemon.stop()
    daemon.start()
    counted(client, messages=2, retained=2, sensors=1)
    assert not client.json(ALERTS)


def test_it_listens_again_after_a_broker_restart(daemon, broker, client):
    for connections in (2, 3):
        broker.restart()
        daemon.wait_for_log("listening at", connections)
        client.publish_all(readings(connections, 1))
        counted(client, connections=connections, readings=connections - 1)


@pytest.mark.parametrize("by_reload", [False, True])
def test_an_edited_topic_replaces_the_old_at_the_broker(
    start_broker, connect, start_daemon, by_reload
):
    broker = start_broker("log_type unsubscribe")
    client = connect(broker, "offspan/#")
    daemon = start_daemon(broker, config=QUICK + '[[input]]\ntopic = "old/#"')
    daemon.config.write_text(QUICK + '[[input]]\ntopic = "new/#"')
    if by_reload:
        daemon.send_signal(signal.SIGHUP)
    else:
        daemon.stop()
        daemon.start()
    eventually(lambda: "offspan-gw old/#" in broker.log)
    client.publish_all([("old/a", "1"), ("old/b", "1"), ("new/a", "1")])
    counted(client, messages=1, sensors=1)


def test_bad_payloads_are_counted_logged_sparingly_and_never_stop_input(daemon, client):
    bad = [b"\xff\xfe\x00", b'{"value": ', b"[" * 100_000, b"what\n\x1b[2J", b"x" * 1_100_000]
    client.publish_all([("plant/odd", payload) for payload in bad + [b"{"] * 200])
    client.publish_all([("plant/huge", b"1" * 3_000_000), *readings(0, 3)])
    counters = counted(client, readings=3, errors=0)
    assert (counters["bad_payloads"], counters["oversized"]) == (205, 1)
    assert 1 <= daemon.log.count("skipped") <= 8
    assert "\x1b" not in daemon.log
    daemon.stop()
    daemon.start()  # all were acknowledged, so none comes again
    client.publish_all(readings(3, 1))
    counted(client, messages=1, bad_payloads=0, oversized=0)


def test_a_repeated_stamped_reading_counts_once(daemon, client):
    client.publish_all([message for message in calm_then_fault() for _ in range(2)])
    counted(client, messages=810, repeated=405, outbox=0)
    assert [alert["state"] for alert in client.json(ALERTS)].count("raised") == 1


def test_an_alert_that_is_sent_again_keeps_its_id(start_broker, connect, start_daemon):
    sensors, uplink = start_broker(), start_broker()
    operator = connect(uplink, "offspan/#")
    with Cable(uplink.port) as cable:
        start_daemon(sensors, config=f'{QUICK}[uplink]\nurl = "{cable.url}"')
        counted(operator)
        cable.lose_replies()
        connect(sensors).publish_all(calm_then_fault())
        first = operator.wait_for(ALERTS)
        cable.mend()
        eventually(lambda: operator.json(ALERTS).count(first) == 2)
        counted(operator, outbox=0)


def test_a_burst_at_full_speed_is_not_lost_to_the_brokers_default_queue(
    start_broker, connect, start_daemon
):
    broker = start_broker("max_queued_messages 1000")
    client = connect(broker, "offspan/#")
    daemon = start_daemon(broker, config=QUICK)
    daemon.send_signal(signal.SIGSTOP)
    client.publish_all(readings(0, 2000))
    daemon.send_signal(signal.SIGCONT)
    counted(client, readings=2000, dropped_by_broker=0)


def test_what_the_broker_drops_shows_in_the_status(start_broker, connect, start_daemon):
    broker = start_broker("max_queued_messages 100")
    client = connect(broker, "offspan/#")
    daemon = start_daemon(broker, "--topic", "plant/#", config=QUICK)
    daemon.stop()
    client.publish_all(readings(0, 300))
    daemon.start()
    kept = status_where(client, lambda s: s["online"] and s["counters"]["messages"])["counters"]
    client.publish_all(readings(300, 1))
    counters = status_where(client, lambda s: s["counters"].get("dropped_by_broker"))["counters"]
    assert kept["messages"] < 300
    assert counters["messages"] + counters["dropped_by_broker"] == 301


@pytest.mark.parametrize(
    ("boot", "step"), [(-time.time(), time.time()), (0, -86_400)], ids=["from 1970", "back a day"]
)
def test_a_clock_step_brings_no_alerts_and_no_stall(
    broker, client, start_daemon, tmp_path, boot, step
):
    clock, noise = SteppedClock(tmp_path, boot + 60), random.Random(1)
    daemon = start_daemon(broker, config=QUICK, **clock.options)

    def send(count, level=20):
        client.publish_all(("plant/pump", noise.gauss(level, 1)) for _ in range(count))

    send(300)
    counted(client, readings=300)
    clock.step(daemon, step)
    counted(client, clock_steps=1)
    send(300)
    assert counted(client, messages=600, outbox=0)["readings"] >= 595
    assert client.json(ALERTS) == []
    send(5, level=90)
    client.wait_for(ALERTS, lambda alert: alert["kind"] == "anomaly")


def test_silence_is_raised_by_a_timer_and_cleared_by_a_reading(
    broker, client, start_daemon, tmp_path
):
    start_daemon(broker, config=QUICK, **SteppedClock(tmp_path, haste=300).options)
    client.publish_all(readings(0, 150))
    counted(client, readings=150)
    (silent,) = status_where(client, lambda status: status["open_alerts"])["open_alerts"]
    assert (silent["kind"], silent["sensors"][0]["name"]) == ("silent", "plant/pump")
    client.publish_all(readings(200, 5))
    client.wait_for(ALERTS, lambda a: (a["id"], a["state"]) == (silent["id"], "cleared"))


def test_a_name_that_is_not_unicode_cannot_wedge_the_daemon(daemon, client):
    odd = [
        ("plant/odd", b'{"time": %d, "\\ud800": %f, "x": NaN}' % (body["time"], body["value"]))
        for _, body in calm_then_fault()
    ]
    client.publish_all(odd)
    counted(client, messages=len(odd), errors=0, outbox=0)
    assert daemon.stop() == 0
