import tracemalloc
from functools import lru_cache

import pytest

from offspan.ingest import decoder as decoder_module
from offspan.ingest.decoder import PayloadError
from offspan.ingest.payloads import births, documents
from offspan.ingest.payloads.records import MAX_DEPTH, MAX_FIELDS, MAX_NAME, MAX_PAYLOAD
from tests.ingest.messages import NOW, SPARKPLUG_BIRTH, decoder_for, encoded, values

OVER = MAX_FIELDS + 1
EXCESSES = {
    "size": ("a", b"1" + b" " * MAX_PAYLOAD, "over 1 MiB"),
    "topic": ("a" * (MAX_NAME + 1), b"1", "topic is longer"),
    "key": ("a", {"k" * 100_000: {"x": 1}}, "path is longer"),
    "name": ("a" * MAX_NAME, {"x": 1}, "name is longer"),
    "objects": ("a", '{"a":' * (MAX_DEPTH + 1) + "1" + "}" * (MAX_DEPTH + 1), "nested"),
    "lists": ("a", "[" * 400_000 + "]" * 400_000, "nested"),
    "lenient lists": ("a", "[nan," + "[" * 400_000, "nested"),
    "cbor depth": ("a", b"\x81\xa1\x00" + b"\x81" * 100_000, "nested"),
    "cbor items": ("a", b"\x81\xa1\x00\x9f" + b"\x00" * 500_000, "more than 20000 fields"),
    "fields": ("a", {f"k{n}": 1 for n in range(OVER)}, "more than 20000 fields"),
    "records": ("a", [{}] * OVER, "more than 20000 fields"),
    "senml": ("a", [{"n": "x", "v": 1}] * OVER, "more than 20000 fields"),
    "lines": ("a", "m x=1\n" * OVER, "more than 20000 fields"),
    "metrics": ("spBv1.0/g/NDATA/n", b"\x12\x00" * OVER, "more than 20000 fields"),
}


@pytest.mark.parametrize("excess", EXCESSES)
def test_a_payload_past_a_limit_is_refused(excess):
    topic, payload, reason = EXCESSES[excess]
    decoder = decoder_for()
    decoder.decode("a", b"1", NOW)
    with pytest.raises(PayloadError, match=reason):
        decoder.decode(topic, encoded(payload), NOW)


def test_payloads_at_the_limits_are_read():
    assert len(values("a", {f"k{n}": 1 for n in range(MAX_FIELDS)})) == MAX_FIELDS
    assert len(values("a", '{"a":' * MAX_DEPTH + "1" + "}" * MAX_DEPTH)) == 1
    assert values("a" * MAX_NAME, b"1".ljust(MAX_PAYLOAD)) == {"a" * MAX_NAME: 1}


@pytest.mark.parametrize(
    "message",
    [
        lambda n: (f"t/{n}", "1"),
        lambda n: ("t", {f"field{n}": 1}),
        lambda n: ("rtl_433/pi/events", {"model": "m", "id": n, "x": 1}),
        lambda n: (f"spBv1.0/g/NBIRTH/{n}", SPARKPLUG_BIRTH),
        lambda n: (f"spBv1.0/g/DBIRTH/n/{n}", SPARKPLUG_BIRTH),
    ],
)
def test_memory_stays_flat_under_ever_new_names(message, monkeypatch):
    monkeypatch.setattr(decoder_module, "_CACHE_BYTES", 30_000)
    monkeypatch.setattr(births, "_MAX_KNOWN", 30_000)
    monkeypatch.setattr(documents, "_time_rank", lru_cache(64)(documents._time_rank.__wrapped__))
    decoder = decoder_for()
    messages = [(topic, encoded(payload)) for topic, payload in map(message, range(1200))]
    assert decoder.decode(*messages[0], NOW)
    tracemalloc.start()
    try:
        assert all(decoder.decode(topic, payload, NOW) for topic, payload in messages)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 150_000
