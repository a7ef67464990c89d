import sqlite3
from contextlib import closing

import pytest

from offspan.ingest.batches import Receipt, batch_id, history_topic
from offspan.server.history import History, read_history
from offspan.server.intake import Intake, Retention
from tests.fleets import FIXTURES

BATCH = (FIXTURES / "batch-v1.bin").read_bytes()


@pytest.fixture
def history(tmp_path):
    with closing(History(tmp_path, create=True)) as history:
        yield history


def take_in(history, *messages):
    receipts = {}

    def publish(topic, payload):
        receipts[topic.split("/")[1]] = Receipt.decode(payload)
        return True

    intake = Intake(history, Retention(), publish)
    for gateway, payload in messages:
        intake.batch_arrived(history_topic(gateway), payload, False)
    return intake.tick(0), receipts


def test_one_gateways_rubbish_does_not_cost_another_its_batch(history, tmp_path):
    grown, receipts = take_in(
        history, ("bad", BATCH[:-3]), ("..", BATCH), ("good", BATCH), ("newer", b"OSPH\x02...")
    )
    assert grown == {"good"} and history.gateways() == ["good"]
    assert receipts == {
        "good": Receipt([batch_id(BATCH)]),
        "bad": Receipt([], [batch_id(BATCH[:-3])], "the batch is damaged"),
    }
    assert len(read_history(tmp_path, "good").time) == 3


def test_what_could_not_be_stored_gets_no_receipt(history, monkeypatch):
    add = history.add

    def fill_up(gateway, *arguments):
        if gateway == "second":
            raise sqlite3.OperationalError("database or disk is full")
        add(gateway, *arguments)

    monkeypatch.setattr(history, "add", fill_up)
    assert take_in(history, ("first", BATCH), ("second", BATCH)) == (set(), {})
    assert history.gateways() == []


def test_old_history_is_swept_away(history):
    with history.transaction():
        history.add("gw", BATCH, 1.7e9)
    intake = Intake(history, Retention(seconds=3600), lambda *_: True)
    intake.tick(0)
    intake.tick(1)
    assert history.gateways() == []
