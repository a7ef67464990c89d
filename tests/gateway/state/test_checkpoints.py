import random
import threading

import pytest

from offspan.engine.engine import Engine
from offspan.gateway.config import Limits
from offspan.gateway.state.checkpoints import Checkpoints
from offspan.gateway.state.file import read_state, write_state
from offspan.gateway.state.write_budget import WriteBudget
from offspan.support.errors import InputError
from tests.brokers import eventually

DAY = 86_400


def warm_engine(sensors, readings=150):
    engine, noise = Engine(), random.Random(0)
    for second in range(readings):
        for sensor in range(sensors):
            engine.feed(f"plant/{sensor}", noise.gauss(20, 1), 1.7e9 + second)
    return engine


def test_records_come_back_as_they_were_written(tmp_path):
    rng = random.Random(0)
    records = [rng.randbytes(size) for size in (0, 1, 3000, 200_000, 5)]
    write_state(tmp_path / "state", [records[:2], records[2:]])
    assert list(read_state(tmp_path / "state")) == records


def test_any_changed_or_missing_byte_is_damage_and_never_a_newer_version(tmp_path):
    path = tmp_path / "state"
    write_state(path, [[b"some", b"records"]])
    whole = path.read_bytes()
    for at in range(len(whole)):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :]):
            path.write_bytes(content)
            with pytest.raises(InputError) as caught:
                read_state(path)
            assert "newer" not in str(caught.value)


@pytest.mark.parametrize("size", [1_000, 300_000, 5_000_000])
@pytest.mark.parametrize("urgent", [False, True])
def test_no_day_writes_more_than_the_budget_and_one_checkpoint(size, urgent):
    budget, times = WriteBudget(12e6, 0), []
    for now in range(0, 4 * DAY, 5):
        if budget.allows(now, urgent=urgent):
            budget.spend(size, now)
            times.append(now)
    most = max(sum(start <= time < start + DAY for time in times) for start in times[:300])
    assert 2 <= most <= 12e6 / size + 1


def test_a_state_larger_than_the_budget_is_still_saved_daily():
    budget = WriteBudget(12e6, 0)
    budget.spend(100_000_000, 0)
    assert not budget.allows(DAY - 1, urgent=True)
    assert budget.allows(DAY, urgent=False)


def test_a_hundred_sensors_stay_under_twenty_megabytes_a_day(tmp_path):
    checkpoints = Checkpoints(tmp_path / "state", warm_engine(100, 1000), 1)
    checkpoints.save_now()
    assert Limits().checkpoint_mb_per_day * 1e6 + checkpoints.bytes_written < 20e6


def test_a_slow_disk_does_not_hold_up_readings(tmp_path, monkeypatch):
    engine, disk = warm_engine(20), threading.Event()
    monkeypatch.setattr("os.fsync", lambda descriptor: disk.wait())
    checkpoints = Checkpoints(tmp_path / "state", engine, 1e9)
    checkpoints.consider(1e12, engine.counters())
    for second in range(150, 400):
        checkpoints.advance()
        engine.feed("plant/0", 20, 1.7e9 + second)
    assert checkpoints.under_way
    disk.set()
    eventually(lambda: checkpoints.advance() or checkpoints.count)
    restored = Engine()
    Checkpoints(tmp_path / "state", restored, 1e9).restore(None)
    assert (restored.counters()["sensors"], restored.counters()["warming"]) == (20, 0)


def test_nothing_is_written_while_nothing_is_learned(tmp_path):
    engine = Engine()
    checkpoints = Checkpoints(tmp_path / "state", engine, 1e9)
    checkpoints.consider(1e12, engine.counters())
    assert not checkpoints.under_way
