"""Alerts against brokers that answer out of order, or refuse what is large."""

import json

import pytest

from offspan.engine.alerts.events import Acknowledgement, Culprit, Event
from offspan.gateway.alerts.outbox import Outbox
from offspan.gateway.alerts.sender import AlertSender
from offspan.gateway.alerts.shortening import shorter_alerts
from offspan.mqtt import BrokerConfig, Link
from offspan.mqtt.size_limit import SMALL_PACKET
from tests.brokers import PATIENCE, eventually
from tests.gateway.rig import ALERTS
from tests.mqtt.scripted import ScriptedBroker


def alert(name, culprits=1):
    sensors = tuple(Culprit(f"plant/sensor-{k}", 1.5, 2.5) for k in range(culprits))
    return Event(name, "raised", "anomaly", "series", "time", 9.0, None, "odd", sensors).to_json()


@pytest.fixture
def sending(tmp_path, cleanup):
    """sending(address, *messages) -> the sender, its outbox, and a way to run it until..."""

    def start(address, *messages):
        outbox = Outbox(tmp_path / "outbox.db", 100)
        cleanup.callback(outbox.close)
        outbox.add(messages, {})
        link = Link(address, on_up=lambda: sender.connected())
        sender = AlertSender(outbox, link, ALERTS)
        cleanup.enter_context(link)

        def until(condition):
            assert link.wait(lambda: sender.send() or condition(), PATIENCE)

        return sender, outbox, until

    return start


@pytest.mark.parametrize("reason", [0x87, 0x97, 0xF3], ids=["denied", "quota", "unlisted"])
def test_an_alert_leaves_only_on_its_own_acknowledgement(sending, cleanup, reason):
    broker = cleanup.enter_context(ScriptedBroker())
    sender, outbox, until = sending(broker.address, alert("1"), alert("2"))
    until(lambda: broker.published.qsize() == 2)
    first, second = broker.published.get(), broker.published.get()
    broker.answer(second[0])
    until(lambda: sender.sent)
    assert outbox.after(0, 1)[0].message == alert("1")
    broker.answer(first[0], reason)
    until(broker.published.qsize)
    packet_id, payload = broker.published.get()
    assert payload == alert("1") and "refused" in sender.problem
    broker.answer(packet_id)
    until(lambda: not len(outbox))
    assert (sender.sent, sender.problem, broker.published.qsize()) == (2, None, 0)


@pytest.mark.parametrize(
    ("line", "protocol"),
    [
        ("message_size_limit 800", "5"),
        ("max_packet_size 800", "5"),
        ("max_packet_size 800", "3.1.1"),
    ],
    ids=["refused", "announced", "hung up on"],
)
def test_a_large_alert_is_shortened_and_keeps_its_place(
    start_broker, connect, sending, line, protocol
):
    broker = start_broker(line)
    client = connect(broker, ALERTS)
    address = BrokerConfig(url=broker.url, protocol=protocol).resolve()
    sender, outbox, until = sending(address, alert("1"), alert("2", 50), alert("3"))
    until(lambda: not len(outbox))
    client.wait_for(ALERTS, lambda event: event["id"] == "3")
    events = {event["id"]: event for event in client.json(ALERTS)}
    assert list(events) == ["1", "2", "3"]
    assert (
        events["2"]["sensors"]
        == json.loads(alert("2", 12))["sensors"][: len(events["2"]["sensors"])]
    )
    assert events["2"]["sensors"] and (sender.shortened, sender.too_large) == (1, 0)


def test_one_that_cannot_be_shortened_is_counted_and_blocks_nothing(
    start_broker, connect, sending, caplog
):
    broker = start_broker("message_size_limit 800")
    client = connect(broker, ALERTS)
    sender, outbox, until = sending(broker.address, alert("x" * 900), alert("2"))
    until(lambda: not len(outbox))
    assert [event["id"] for event in eventually(lambda: client.json(ALERTS))] == ["2"]
    assert sender.too_large == 1
    assert "message_size_limit" in sender.notice and "dropped" in caplog.text


def test_a_broker_that_ends_the_connection_for_size_gets_a_shorter_alert(sending, cleanup):
    broker = cleanup.enter_context(ScriptedBroker())
    _, _, until = sending(broker.address, alert("1", 50))
    until(broker.published.qsize)
    broker.published.get()
    broker.dismiss(0x95)
    until(broker.published.qsize)
    assert broker.published.get()[1] == alert("1", 25)


def test_the_shortest_form_is_never_blamed_for_a_hang_up():
    time, text = "2023-11-15T04:53:20.123456+00:00", "é" * 500
    figures = (time, 1.2345678901234e100, "m" * 64, text, (Culprit(text, 1, 2),))
    answer = Acknowledgement(time, text, text)
    event = Event("i" * 16, "cleared", "anomaly", "subspace", *figures, "recovered", answer)
    *_, shortest = shorter_alerts(event.to_json())
    assert json.loads(shortest).keys() == json.loads(event.to_json()).keys()
    assert len(shortest) + len(f"offspan/{'g' * 64}/alerts") + 10 <= SMALL_PACKET
