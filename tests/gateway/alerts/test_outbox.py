import resource
import sqlite3
from contextlib import contextmanager

import pytest

from offspan.gateway.alerts.outbox import Outbox


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr("offspan.gateway.alerts.outbox._RETRY_SECONDS", 0)
    return tmp_path / "outbox.db"


@contextmanager
def full_disk():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def waiting(outbox):
    return [entry.message for entry in outbox.after(0, 1000)]


def reopened(outbox, path):
    outbox.close()
    return Outbox(path, 100)


def test_alerts_wait_in_order_until_released(path):
    outbox = Outbox(path, 100)
    outbox.add([b"a", b"b", b"c"], {"note": b"1"})
    outbox.release(outbox.after(0, 1)[0].number)
    outbox = reopened(outbox, path)
    outbox.add([b"d"], {})
    assert (waiting(outbox), len(outbox), outbox.notes) == ([b"b", b"c", b"d"], 3, {"note": b"1"})


def test_past_its_limit_the_oldest_are_dropped_and_the_file_stops_growing(path):
    outbox = Outbox(path, 10)
    messages = [b"%04d" % number * 200 for number in range(2000)]
    for message in messages:
        outbox.add([message], {})
    assert (waiting(outbox), outbox.dropped) == (messages[-10:], 1990)
    outbox.close()
    assert path.stat().st_size < 100_000


def test_with_a_full_disk_alerts_wait_in_memory_behind_the_stored_ones(path):
    outbox = Outbox(path, 100)
    outbox.add([b"a"], {})
    with full_disk():
        outbox.add([b"b"], {"note": b"1"})
        seen = waiting(outbox), outbox.problem is not None
    assert seen == ([b"a", b"b"], True)
    outbox.save()
    assert outbox.problem is None
    outbox = reopened(outbox, path)
    assert (waiting(outbox), outbox.notes) == ([b"a", b"b"], {"note": b"1"})


def test_a_file_that_opens_late_loses_nothing_to_an_earlier_acknowledgement(path):
    outbox = Outbox(path, 100)
    outbox.add([b"old 1", b"old 2"], {})
    outbox.close()
    holder = sqlite3.connect(path)
    holder.execute("BEGIN EXCLUSIVE")
    outbox = Outbox(path, 100)
    outbox.add([b"new 1", b"new 2"], {})
    sent = outbox.after(0, 1)[0]
    holder.close()
    outbox.save()
    outbox.release(sent.number)
    assert waiting(reopened(outbox, path)) == [b"old 1", b"old 2", b"new 1", b"new 2"]


def test_a_note_that_has_rotted_is_not_believed(path):
    outbox = Outbox(path, 100)
    outbox.add([b"alert"], {"note": b"open alerts"})
    outbox.close()
    path.write_bytes(path.read_bytes().replace(b"open alerts", b"open alarms"))
    outbox = Outbox(path, 100)
    assert (outbox.notes, waiting(outbox)) == ({}, [b"alert"])
