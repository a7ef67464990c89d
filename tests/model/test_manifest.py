import hashlib
import time

import pytest

from offspan.model.chunks import CHUNK_BYTES, LARGEST_MESSAGE, Chunk, Request, chunk_count, tag_of
from offspan.model.manifest import (
    LARGEST_MODEL,
    LARGEST_OFFER,
    Content,
    Manifest,
    RefusedUpdate,
    Target,
    next_sequence,
    open_offer,
    sign_offer,
)
from tests.fleets import FIXTURES, KEY, STRANGER, chunk_of, offer_of

TRUSTED = [KEY.public]
FILE = b"not a real model" * 5000


def test_version_1_messages_still_open():
    manifest = open_offer((FIXTURES / "offer-v1.bin").read_bytes(), TRUSTED)
    assert (manifest.target, manifest.sequence) == (Target("city", group=True), 1_700_000_000_000)
    assert (manifest.content.id, manifest.content.size) == (
        hashlib.sha256(FILE).hexdigest(),
        80_000,
    )
    assert manifest.content.has_chunk(1, FILE[65_520:])
    chunk = Chunk.decode((FIXTURES / "chunk-v1.bin").read_bytes())
    assert chunk == (tag_of(Content.of(chunk.data).id), 0, b"not a real model")
    assert Request.decode((FIXTURES / "request-v1.json").read_bytes()).want == [3, 4]


def test_no_byte_of_an_offer_can_change_or_go():
    offer = offer_of(FILE, 7)
    for place in range(len(offer)):
        flipped = offer[:place] + bytes([offer[place] ^ 1]) + offer[place + 1 :]
        for forgery in (flipped, offer[:place]):
            with pytest.raises(RefusedUpdate):
                open_offer(forgery, [KEY.public, STRANGER.public])


def test_a_newer_offer_asks_for_an_upgrade():
    offer = offer_of(FILE, 7)
    with pytest.raises(RefusedUpdate, match="version 2; upgrade"):
        open_offer(offer[:4] + b"\x02" + offer[5:], TRUSTED)


def test_a_signed_term_that_is_not_understood_is_not_ignored():
    body = b'{"target":{"name":"gw"},"sequence":1,"content":null,"expires":5}'
    with pytest.raises(RefusedUpdate, match="expires"):
        open_offer(sign_offer(body, KEY), TRUSTED)


def test_the_largest_model_fits_the_largest_offer_and_no_larger_one_is_taken():
    def offer(size):
        content = Content("0" * 64, size, bytes(32 * chunk_count(size)))
        return Manifest(Target("g" * 64), 2**53, content).sign(KEY)

    assert len(offer(LARGEST_MODEL)) <= LARGEST_OFFER
    assert open_offer(offer(LARGEST_MODEL), TRUSTED).content.size == LARGEST_MODEL
    with pytest.raises(RefusedUpdate, match="at most 128 MiB"):
        open_offer(offer(LARGEST_MODEL + 1), TRUSTED)


def test_a_chunk_with_its_header_is_64_kib():
    assert len(chunk_of(FILE, 0)) == LARGEST_MESSAGE == 64 * 1024
    assert Chunk.decode(chunk_of(FILE, 0) + b"x") is None
    assert Chunk.decode(chunk_of(FILE, 1)).data == FILE[CHUNK_BYTES:]


def test_a_group_and_a_gateway_of_one_name_are_different_targets():
    assert Target("north", group=True).includes("gw", ["north"])
    assert not Target("north", group=True).includes("north", [])
    assert not Target("north").includes("gw", ["north"])


def test_sequence_numbers_outrun_a_fast_clock_but_not_a_forged_status():
    now = int(time.time() * 1000)
    tomorrow = now + 86_400_000
    assert now <= next_sequence(5) < tomorrow
    assert next_sequence(5, tomorrow) == tomorrow + 1
    assert next_sequence(2**53 - 1) < tomorrow
