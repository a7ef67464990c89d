import math
import struct
import tracemalloc
import zlib
from contextlib import suppress
from itertools import chain

import numpy as np
import pytest

from offspan.ingest.batches import LARGEST_BATCH, BadBatch, Batch, Receipt
from offspan.server.history import table_of
from offspan.support.errors import NewerFormat
from tests.fleets import FIXTURES
from tests.fuzzing import mutations


def test_version_1_messages_still_open():
    batch = Batch.decode((FIXTURES / "batch-v1.bin").read_bytes())
    assert (batch.step, batch.timezone, batch.starts) == (60, "Europe/Dublin", [1.7e9, 1.7e9 + 60])
    assert batch.sensors == ["hall/température", "door"]
    first, second, missing, door = struct.unpack("<4d", batch.values)
    assert (first, second, door) == (21.3, 21.4, 1) and math.isnan(missing)
    receipt = Receipt.decode((FIXTURES / "receipt-v1.json").read_bytes())
    assert receipt == Receipt(["aa"], ["bb"], "the batch is damaged")


@pytest.mark.parametrize(("sensors", "slots"), [(1, 1), (300, 256), (20_000, 1)])
def test_a_site_of_any_size_travels_exactly_in_small_messages(sensors, slots):
    random = np.random.default_rng(0)
    names = [random.bytes(40).hex() for _ in range(sensors)]
    values = random.normal(size=(sensors, slots)).astype("<f8").tobytes()
    payloads = list(Batch(1.0, None, [float(at) for at in range(slots)], names, values).encode())
    assert max(map(len, payloads)) <= LARGEST_BATCH
    parts = [Batch.decode(payload) for payload in payloads]
    assert [name for part in parts for name in part.sensors] == names
    assert b"".join(part.values for part in parts) == values


def test_counts_take_under_two_bytes_each():
    counts = np.random.default_rng(0).poisson(200, (20, 256)).astype("<f8")
    names, starts = [f"door/{n}" for n in range(20)], [3600.0 * n for n in range(256)]
    (payload,) = Batch(3600, None, starts, names, counts.tobytes()).encode()
    assert len(payload) < 2 * counts.size


@pytest.mark.parametrize(
    "batch",
    [
        Batch(0.0, None, [1.0], ["a"], bytes(8)),
        Batch(math.nan, None, [1.0], ["a"], bytes(8)),
        Batch(1.0, None, [2.0, 1.0], ["a"], bytes(16)),
        Batch(1.0, None, [math.nan], ["a"], bytes(8)),
        Batch(1.0, None, [1e300], ["a"], bytes(8)),
        Batch(1.0, None, [1.0], ["a", "a"], bytes(16)),
        Batch(1.0, None, [1.0], ["a", "b"], bytes(8)),
        Batch(1.0, None, [], ["a"], b""),
    ],
)
def test_a_batch_that_makes_no_sense_is_refused(batch):
    with pytest.raises(BadBatch):
        Batch.decode(next(batch.encode()))


def test_a_zip_bomb_is_not_unpacked():
    bomb = b"OSPH\x01" + zlib.compress(bytes(50_000_000))
    tracemalloc.start()
    with pytest.raises(BadBatch, match="unpacks"):
        Batch.decode(bomb)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 5_000_000


def test_a_newer_batch_is_told_from_a_bad_one():
    with pytest.raises(NewerFormat, match="upgrade"):
        Batch.decode(b"OSPH\x02anything")


def test_fuzz_a_batch_is_refused_or_makes_a_sound_table():
    genuine = (FIXTURES / "batch-v1.bin").read_bytes()
    tokens = (
        b"\xc0",
        b"\x90",
        b"\xdd\xff\xff\xff\xff",
        b"\xcb\x7f\xf8",
        b"\x91" * 5000,
        b"\xa1\xff",
    )
    insides = mutations([zlib.decompress(genuine[5:])], 4000, tokens=tokens)
    opened = 0
    for payload in chain(
        mutations([genuine], 1000), (genuine[:5] + zlib.compress(inside) for inside in insides)
    ):
        with suppress(BadBatch, NewerFormat):
            table = table_of([payload])
            opened += 1
            assert np.isfinite(table.value).all() and np.isfinite(table.time).all()
            assert (np.diff(table.time) >= 0).all()
    assert opened


def test_fuzz_a_receipt_is_ignored_or_names_batches():
    for payload in mutations([(FIXTURES / "receipt-v1.json").read_bytes()], 2000):
        if receipt := Receipt.decode(payload):
            assert all(isinstance(batch, str) for batch in receipt.stored + receipt.refused)
