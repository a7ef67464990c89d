"""The link against real brokers."""

import re
import signal

import pytest

from offspan.mqtt import BrokerConfig, Identity, Link, LinkError, Will
from tests.brokers import PATIENCE


def collect(link, topic_filter):
    heard = []
    link.subscribe(topic_filter, lambda topic, payload, retained: heard.append((topic, payload)))
    link.drain()
    return heard


@pytest.mark.parametrize(
    ("embedded", "protocol"), [(False, "auto"), (False, "3.1.1"), (True, "auto")]
)
def test_messages_of_any_size_come_back_whole_and_in_order(start_broker, embedded, protocol):
    broker = start_broker(embedded=embedded)
    sizes = [*range(0, 300, 7), 16_383, 16_384, 200_000]
    sent = [(f"t/{size}/é", bytes([size % 256]) * size) for size in sizes]
    with Link(BrokerConfig(url=broker.url, protocol=protocol).resolve()) as link:
        heard = collect(link, "t/#")
        for message in sent:
            link.send(*message)
        assert link.wait(lambda: len(heard) == len(sent), PATIENCE)
        assert link.protocol == ("3.1.1" if broker.embedded or protocol == "3.1.1" else "5")
    assert heard == sent


def test_it_subscribes_again_after_the_broker_restarts(broker):
    with Link(broker.address) as link:
        heard = collect(link, "t")
        broker.restart()
        assert link.wait(lambda: link.connections == 2, PATIENCE)
        link.send("t", b"again")
        assert link.wait(lambda: heard, PATIENCE)


def test_nothing_is_queued_while_the_link_is_down(broker):
    with Link(broker.address) as link:
        broker.stop()
        link.wait(lambda: not link.up, PATIENCE)
        assert not link.publish("t", b"x")
        assert link.unacknowledged == 0


def test_a_stopped_broker_is_named_in_plain_words(broker):
    broker.stop()
    with pytest.raises(LinkError, match="check that a broker is running"), Link(broker.address):
        pass


def test_two_clients_with_one_id_are_told_so(start_broker, monkeypatch):
    monkeypatch.setattr("offspan.mqtt.link._STEADY_SECONDS", PATIENCE)
    broker, problems = start_broker("log_type error"), []
    with (
        Link(broker.address, Identity("twin"), on_problem=problems.append) as one,
        Link(broker.address, Identity("twin"), on_problem=problems.append) as other,
    ):
        told = one.wait(
            lambda: other.poll(0) or re.search("(same|own) id", str(problems)), PATIENCE
        )
    assert told, problems


def test_a_polite_close_does_not_publish_the_will(broker, connect):
    watcher = connect(broker, "will", "after")
    with Link(broker.address, Identity("one", will=lambda: Will("will", b"gone"))):
        pass
    watcher.publish("after", "1")
    watcher.wait_for("after")
    assert [message.topic for message in watcher.messages] == ["after"]


def test_an_oversized_message_is_counted_and_the_next_is_read(broker, connect):
    with Link(broker.address, max_packet=1000) as link:
        heard = collect(link, "t")
        connect(broker).publish_all([("t", b"x" * 2000), ("t", b"x" * 500_000), ("t", b"small")])
        assert link.wait(lambda: heard, PATIENCE)
        assert (heard, link.oversized) == ([("t", b"small")], 2)


def test_overlapping_filters_deliver_a_message_once(broker, connect):
    heard = []

    def handler(topic, payload, retained):
        heard.append(payload)

    with Link(broker.address) as link:
        link.subscribe("a/+/c", handler)
        link.subscribe("a/b/#", handler)
        link.drain()
        connect(broker).publish_all([("a/b/c", b"1"), ("a/b/c", b"2"), ("a/x/c", b"3")])
        assert link.wait(lambda: b"3" in heard, PATIENCE)
    assert heard == [b"1", b"2", b"3"]


def test_a_slow_broker_is_not_taken_for_an_old_one(start_broker):
    broker = start_broker("log_type error")
    broker.process.send_signal(signal.SIGSTOP)
    link = Link(broker.address)
    try:
        assert link.wait(lambda: link.protocol == "3.1.1", PATIENCE)
    finally:
        broker.process.send_signal(signal.SIGCONT)
    with link:
        assert link.protocol == "5"
