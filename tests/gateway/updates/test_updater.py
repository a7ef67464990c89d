import errno
import hashlib
import os
import random
import shutil
from itertools import count

import pytest

from offspan.model.chunks import CHUNK_BYTES
from offspan.model.manifest import Content, Manifest, Target, offer_id
from offspan.model.updates import chunk_topic, offer_topic
from offspan.support.errors import InputError
from tests.fleets import FIXTURES, KEY, STRANGER, chunk_of, offer_of
from tests.hosts import BenchHost
from tests.models import model_of_size, sibling

OFFER, CHUNK = offer_topic("gw"), chunk_topic("gw")


def push(host, model, sequence, **options):
    host.receive(offer_of(model.to_bytes(), sequence, **options), model.to_bytes())


def models_on_disk(host):
    return {path.stem for path in host.state_folder.rglob("*.model")}


@pytest.fixture
def host(tmp_path):
    return BenchHost(tmp_path, sibling(0))


@pytest.fixture(scope="module")
def large():
    return model_of_size(20 * CHUNK_BYTES)


def test_a_signed_model_runs_and_the_one_before_stays_on_disk(host):
    for number in (1, 2):
        push(host, sibling(number), number)
        assert (host.model, host.update["state"]) == (sibling(number).id, "running")
        assert models_on_disk(host) == {sibling(number).id, sibling(number - 1).id}


def test_the_running_model_is_confirmed_without_a_transfer(host):
    host.hear(OFFER, offer_of(sibling(0).to_bytes(), 1))
    assert (host.update["state"], host.requested()) == ("running", [])
    assert BenchHost(host.state_folder).model == sibling(0).id


@pytest.mark.parametrize(
    ("forge", "reason"),
    [
        (lambda file: file[:5000], "not a signed offer"),
        (lambda file: offer_of(file, 9, key=STRANGER), "does not trust"),
        (lambda file: offer_of(file, 9).replace(b'"sequence":9', b'"sequence":8'), "altered"),
        (lambda file: offer_of(file, 9)[:-1], "cut short"),
        (lambda file: offer_of(file, 9) + bytes(100_000), "over the limit"),
        (lambda file: Manifest(Target("gw"), 9, Content("0" * 64, 2**40, b"")).sign(KEY), "MiB"),
        (lambda file: offer_of(file, 5), "replay"),
        (lambda file: offer_of(None, 4), "replay"),
        (lambda file: offer_of(file, 9, target=Target("other")), "for gateway 'other'"),
        (lambda file: offer_of(file, 9, target=Target("gw", group=True)), "for group 'gw'"),
    ],
)
def test_a_bad_offer_is_refused_and_changes_nothing(host, forge, reason):
    push(host, sibling(1), 5)
    offer = forge(sibling(2).to_bytes())
    host.receive(offer, sibling(2).to_bytes())
    update = host.update
    assert update["last_refusal"]["offer"] == offer_id(offer)
    assert reason in update["last_refusal"]["reason"]
    assert (host.model, update["state"], update["sequence"]) == (sibling(1).id, "running", 5)


def test_a_replay_is_refused_after_a_restart_and_even_with_the_ledger_damaged(host):
    push(host, sibling(1), 1)
    push(host, sibling(2), 2)
    for _ in range(2):
        host = BenchHost(host.state_folder, sibling(0))
        push(host, sibling(1), 1)
        assert "replay" in host.update["last_refusal"]["reason"]
        assert host.model == sibling(2).id
        (host.state_folder / "models" / "ledger.json").write_bytes(b"\0" * 30)


def test_with_no_trusted_key_no_remote_model_runs(host):
    push(host, sibling(1), 1)
    host = BenchHost(host.state_folder, trust=[])
    push(host, sibling(2), 2)
    assert (host.model, host.update["state"]) == (None, "off")
    assert "--trust" in host.update["last_refusal"]["reason"]


def test_keys_rotate_and_a_retired_key_cannot_finish_its_transfer(tmp_path):
    host = BenchHost(tmp_path, trust=[KEY.public, STRANGER.public])
    push(host, sibling(1), 1, key=STRANGER)
    push(host, sibling(2), 2)
    host.hear(OFFER, offer_of(sibling(3).to_bytes(), 3))
    host = BenchHost(tmp_path, trust=[STRANGER.public])
    assert (host.model, host.update["state"]) == (sibling(2).id, "refused")
    push(host, sibling(3), 4, key=STRANGER)
    assert host.model == sibling(3).id


def test_a_member_takes_its_groups_update(tmp_path):
    host = BenchHost(tmp_path, groups=["north", "pumps"])
    push(host, sibling(1), 1, target=Target("pumps", group=True))
    assert host.model == sibling(1).id


@pytest.mark.parametrize("damage", [lambda file: file[:-40], lambda file: b"{}" * 70_000])
def test_a_signed_file_that_is_no_model_is_refused(host, damage):
    file = damage(sibling(1).to_bytes())
    host.receive(offer_of(file, 1), file)
    assert (host.model, host.update["state"]) == (sibling(0).id, "refused")
    assert "model" in host.update["reason"]
    assert {path.name for path in host.state_folder.glob("*/*")} == {"ledger.json", "offer"}


def test_chunks_must_add_up_to_the_signed_hash(host):
    file, claimed = sibling(1).to_bytes(), sibling(2).id
    content = Content(claimed, len(file), Content.of(file).hashes)
    host.receive(Manifest(Target("gw"), 1, content).sign(KEY), file, claimed)
    assert (host.model, host.update["state"]) == (sibling(0).id, "refused")


def test_forged_traffic_neither_ends_a_transfer_nor_takes_up_room(host, large):
    file, rng = large.to_bytes(), random.Random(0)
    host.hear(OFFER, offer_of(file, 5))
    while host.answer(file):
        genuine = chunk_of(file, 19)
        for chunk in (genuine[:-1], genuine[:-1] + b"?", genuine[:12] + b"\xff" * 4 + genuine[16:]):
            host.hear(CHUNK, chunk)
        for offer in (rng.randbytes(500), offer_of(None, 4), offer_of(None, 6, key=STRANGER)):
            host.hear(OFFER, offer)
        assert (host.state_folder / "models" / "incoming").stat().st_size <= len(file)
    host.settle()
    assert host.model == large.id
    assert host.update["bad_chunks"] and host.update["refused_offers"]


def test_a_flood_of_offers_costs_a_status_a_second_and_no_write(host):
    statuses = 0
    for _ in range(1000):
        host.status_is_due = False
        host.hear(OFFER, b"junk")
        host.tick(0.01)
        statuses += host.status_is_due
    assert statuses <= 11
    assert not host.sent and not list(host.state_folder.iterdir())


def test_a_transfer_resumes_after_a_restart_and_refetches_what_the_disk_lost(host, large):
    file = large.to_bytes()
    host.hear(OFFER, offer_of(file, 1))
    before = [number for _ in range(3) for number in host.answer(file)]
    with (host.state_folder / "models" / "incoming").open("r+b") as incoming:
        incoming.write(b"lost")
    host, after = BenchHost(host.state_folder, sibling(0)), []
    while numbers := host.answer(file):
        after += numbers
    host.settle()
    assert host.model == large.id
    assert len(before) > 3 and set(before) & set(after) == {0}


def test_a_second_push_takes_over_where_the_first_stopped(host, large):
    file = large.to_bytes()
    host.hear(OFFER, offer_of(file, 1))
    before = [number for _ in range(3) for number in host.answer(file)]
    host.requested()
    host.hear(OFFER, offer_of(file, 2))
    assert host.requested() == [len(before)]


def test_a_silent_sender_is_asked_ever_less_often_until_it_calls_again(host, large):
    offer = offer_of(large.to_bytes(), 1)
    host.hear(OFFER, offer)
    for _ in range(3600):
        host.tick(1)
    assert 5 < len(host.requested()) < 25
    host.hear(OFFER, offer)
    host.tick(4)
    assert host.requested() == [0]


def test_a_signed_order_rolls_back_once(host):
    push(host, sibling(1), 1)
    order = offer_of(None, 2)
    for _ in range(2):
        host.receive(order)
        assert (host.model, host.update["state"]) == (sibling(0).id, "rolled-back")
    host.receive(offer_of(None, 3))
    assert "no previous model" in host.update["reason"]
    assert host.model == BenchHost(host.state_folder).model == sibling(0).id


def test_rolling_back_a_first_model_leaves_none(tmp_path):
    host = BenchHost(tmp_path)
    push(host, sibling(1), 1)
    host.receive(offer_of(None, 2))
    assert (host.model, BenchHost(tmp_path).model) == (None, None)


def test_at_start_up_the_operators_latest_act_wins(host):
    push(host, sibling(1), 1)
    assert BenchHost(host.state_folder, sibling(0)).model == sibling(1).id
    assert BenchHost(host.state_folder).model == sibling(1).id
    assert BenchHost(host.state_folder, sibling(2)).model == sibling(2).id
    assert BenchHost(host.state_folder, sibling(0)).model == sibling(0).id


def test_a_push_outlasts_a_model_that_an_earlier_reload_put_in(host):
    host.engine.use_model(sibling(1))
    host.tick()
    push(host, sibling(2), 1)
    assert BenchHost(host.state_folder, sibling(1)).model == sibling(2).id


def test_a_model_that_rots_on_disk_gives_way_to_the_previous_one(host):
    push(host, sibling(1), 1)
    push(host, sibling(2), 2)
    (host.state_folder / "models" / f"{sibling(2).id}.model").write_bytes(b"rot")
    host = BenchHost(host.state_folder, sibling(0))
    assert (host.model, host.update["state"]) == (sibling(1).id, "rolled-back")


def test_a_full_disk_refuses_the_update_and_keeps_the_model(host, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    for sequence, call in enumerate(("pwrite", "fsync"), 1):
        with monkeypatch.context() as patch:
            patch.setattr(os, call, full)
            push(host, sibling(1), sequence)
        assert (host.model, host.update["state"]) == (sibling(0).id, "refused")
        assert "No space" in host.update["reason"]
    push(host, sibling(1), 3)
    assert host.model == sibling(1).id


def test_a_crash_at_any_write_leaves_one_whole_model_and_the_update_still_ends(
    host, tmp_path_factory, monkeypatch
):
    push(host, sibling(1), 1)
    numbers, wrecks = count(), tmp_path_factory.mktemp("wrecks")

    def photographed(call):
        def wrapper(*arguments, **options):
            shutil.copytree(host.state_folder, wrecks / str(next(numbers)))
            return call(*arguments, **options)

        return wrapper

    with monkeypatch.context() as patch:
        for name in ("fsync", "pwrite", "replace", "unlink"):
            patch.setattr(os, name, photographed(getattr(os, name)))
        push(host, sibling(2), 2)
    started_on = set()
    for wreck in wrecks.iterdir():
        survivor = BenchHost(wreck, sibling(0))
        started_on.add(survivor.model)
        push(survivor, sibling(2), 2)
        assert survivor.model == sibling(2).id
    assert started_on == {sibling(1).id, sibling(2).id}


def test_a_model_that_keeps_killing_the_daemon_is_given_up(host, monkeypatch):
    def die(_):
        raise SystemExit

    monkeypatch.setattr("offspan.gateway.updates.trial.Trial.advance", die)
    with pytest.raises(SystemExit):
        push(host, sibling(1), 1)
    for _ in range(2):
        with pytest.raises(SystemExit):
            BenchHost(host.state_folder, sibling(0)).settle()
    host = BenchHost(host.state_folder, sibling(0))
    assert host.model == sibling(0).id
    assert "died 3 times" in host.update["reason"]


def test_a_version_1_ledger_still_opens_and_a_newer_one_is_refused(tmp_path):
    ledger = tmp_path / "models" / "ledger.json"
    ledger.parent.mkdir()
    shutil.copy(FIXTURES / "ledger-v1.json", ledger)
    update = BenchHost(tmp_path).update
    assert (update["state"], update["sequence"]) == ("refused", 1_700_000_000_000)
    assert update["model"] == hashlib.sha256(b"").hexdigest()
    ledger.write_text('{"version": 2}')
    with pytest.raises(InputError, match="version 2; upgrade"):
        BenchHost(tmp_path)


def test_a_refusal_leaves_the_status_once_an_update_is_accepted(tmp_path):
    host, file = BenchHost(tmp_path), sibling(1).to_bytes()
    host.receive(offer_of(file, 1, key=STRANGER), file)
    assert host.update["last_refusal"]
    host.receive(offer_of(file, 1), file)
    assert (host.update["last_refusal"], host.update["refused_offers"]) == (None, 1)
