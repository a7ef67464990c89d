import errno
import os

import numpy as np
import pytest

from offspan import Engine
from offspan.gateway.relay.config import RelayConfig
from offspan.ingest.batches import Receipt, batch_id, history_topic, receipt_topic
from offspan.ingest.payloads.inputs import SensorRules
from offspan.ingest.rules import SensorRule
from offspan.ingest.table import Table
from offspan.kernels.terms import KINDS
from offspan.model.model import Model
from offspan.server.history import Extent, table_of
from offspan.server.retraining.candidate import Job, learn
from tests.hosts import BenchHost

HISTORY, RECEIPT = history_topic("gw"), receipt_topic("gw")
START = 1_700_000_040.0


def minutes(count, sensors=4):
    values = np.random.default_rng(0).normal(size=(count, sensors))
    values[5:7, 1] = values[:20, 2] = np.nan  # a hole, and a sensor that joins late
    names = [f"s{number}" for number in range(sensors)]
    return Table.from_wide(START + 60 * np.arange(count), names, values)


def relaying(folder, table=None, **config):
    host = BenchHost(folder, trust=[], relay=RelayConfig(enabled=True, step=60, **config))
    if table:
        host.feed(table)
        host.engine.flush()
    return host


def drain(host):
    """Play the server until the gateway has nothing more to send."""
    stored = []
    host.tick()
    while batches := host.take_sent(HISTORY):
        stored += batches
        host.hear(RECEIPT, Receipt(list(map(batch_id, batches))).encode())
    return stored


def test_slots_arrive_exactly_once_the_interval_has_passed(tmp_path):
    host = relaying(tmp_path, table := minutes(100))
    host.tick(299)
    assert not host.sent
    host.tick(1)
    assert sorted(table_of(drain(host)).readings()) == sorted(table.readings())
    assert host.status["relay"]["waiting"] == 0 and not list(tmp_path.rglob("*.batch"))


def test_history_waits_on_disk_through_an_outage_and_a_restart(tmp_path):
    host = relaying(tmp_path, table := minutes(2000))
    host.up = False
    host.tick()
    host.services[-1].close()
    assert sorted(table_of(drain(relaying(tmp_path))).readings()) == sorted(table.readings())


def test_a_batch_is_sent_again_until_the_server_has_it(tmp_path):
    host = relaying(tmp_path, minutes(30), interval=0)
    for _ in range(3600):
        host.tick(1)
    repeats = host.take_sent(HISTORY)
    assert 2 < len(repeats) < 10 and len(set(repeats)) == 1
    for noise in (b"\xff", b'{"stored": ["another"]}', b'{"version": 2}'):
        host.hear(RECEIPT, noise)
    assert (host.status["relay"]["waiting"], host.sent) == (1, [])
    host.hear(RECEIPT, Receipt().encode())
    assert drain(host) == repeats[:1]


def test_a_full_buffer_drops_the_oldest_and_says_so(tmp_path):
    host = relaying(tmp_path, table := minutes(5000), buffer_mb=0.1, interval=0)
    host.tick()
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.batch")) <= 100_000
    assert host.status["relay"]["dropped"] > 0
    kept = table_of(drain(host))
    assert sorted(kept.readings()) == sorted(table.between(kept.time[0], np.inf).readings())


def test_a_refused_batch_does_not_block_the_next(tmp_path):
    host = relaying(tmp_path, minutes(300), interval=0)
    host.tick()
    (first,) = host.take_sent(HISTORY)
    host.hear(RECEIPT, Receipt(refused=[batch_id(first)], reason="damaged").encode())
    assert len(drain(host)) == 1
    expected = {"waiting": 0, "stored": 1, "dropped": 0, "refused": 1, "reason": "damaged"}
    assert host.status["relay"] == expected


def test_a_full_disk_is_counted_and_detection_goes_on(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    host = relaying(tmp_path, table := minutes(600))
    assert host.status["relay"]["dropped"] == 2
    assert host.engine.counters()["readings"] == len(table.time)


@pytest.mark.parametrize("sensors", [4, 3000])
def test_a_site_of_any_width_is_relayed_whole(tmp_path, sensors):
    host = relaying(tmp_path, table := minutes(30, sensors), interval=0)
    assert sorted(table_of(drain(host)).readings()) == sorted(table.readings())


def test_batches_are_split_to_the_brokers_limit_and_kept_until_every_part_is_stored(tmp_path):
    host = relaying(tmp_path, table := minutes(100), interval=0)
    host.limit = 400
    host.tick()
    (first,) = host.take_sent(HISTORY)
    host.hear(RECEIPT, Receipt([batch_id(first)]).encode())
    assert host.status["relay"]["stored"] == 0
    parts = [first, *drain(host)]
    assert max(map(len, parts)) <= 400 and host.status["relay"]["waiting"] == 0
    assert sorted(table_of(parts).value) == sorted(table.value)


def test_a_batch_that_no_split_can_fit_is_counted_with_the_reason(tmp_path):
    host = relaying(tmp_path, minutes(10), interval=0)
    host.limit = 20
    assert drain(host) == []
    relay = host.status["relay"]
    assert relay["dropped"] >= 1 and "size limit" in relay["reason"]


def test_the_server_trains_with_the_kinds_that_the_gateway_declares(tmp_path):
    host, table = relaying(tmp_path), minutes(400)
    rules = SensorRules([SensorRule("s0", kind="state")])
    host.engine.configure(host.engine.settings, rules.of)
    host.feed(table)
    host.engine.flush()
    host.tick(300)
    job = Job("gw", drain(host), Extent(table.time[0], table.time[-1], 60), "UTC", None, 0)
    sensors = Engine(Model.from_bytes(learn(job).model)).roster.by_name
    assert [KINDS[sensors[name].kind] for name in ("s0", "s1")] == ["state", "gauge"]
