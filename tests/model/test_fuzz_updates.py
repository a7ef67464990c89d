from contextlib import suppress

import msgspec

from offspan.model.chunks import WINDOW, Chunk, Request
from offspan.model.manifest import Content, Manifest, RefusedUpdate, Target, open_offer, sign_offer
from tests.fleets import KEY, chunk_of, offer_of
from tests.fuzzing import mutations

FILE = bytes(range(256)) * 300
TRUSTED = [KEY.public]
TOKENS = (b"null", b"true", b"[" * 5000, b'"\\ud800"', b"\\n", b'"', b"{}", b"1.5", b"../")


def test_fuzz_only_an_untouched_offer_opens():
    genuine = {offer_of(FILE, 1), offer_of(None, 2)}
    for offer in mutations(sorted(genuine), 3000, tokens=TOKENS):
        with suppress(RefusedUpdate):
            open_offer(offer, TRUSTED)
            assert offer in genuine


def test_fuzz_a_signed_manifest_is_refused_or_safe_to_act_on():
    manifests = [Manifest(Target("gw"), 5, Content.of(FILE)), Manifest(Target("g", True), 6, None)]
    opened = 0
    for body in mutations(map(msgspec.json.encode, manifests), 2000, tokens=TOKENS):
        with suppress(RefusedUpdate):
            manifest = open_offer(sign_offer(body, KEY), TRUSTED)
            opened += 1
            assert 0 < manifest.sequence <= 2**53
            if content := manifest.content:
                assert len(bytes.fromhex(content.id)) == 32 and content.id.isalnum()
                assert len(content.hashes) == 32 * content.chunks > 0
    assert opened


def test_fuzz_only_an_untouched_chunk_matches_the_manifest():
    content, genuine = Content.of(FILE), [chunk_of(FILE, 0), chunk_of(FILE, 1)]
    for payload in mutations(genuine, 2000):
        if (chunk := Chunk.decode(payload)) and content.has_chunk(chunk.number, chunk.data):
            assert chunk.data == Chunk.decode(genuine[chunk.number]).data


def test_fuzz_a_request_is_ignored_or_modest():
    for payload in mutations([Request("ab" * 16, [1, 2, 3], 1).encode()], 3000, tokens=TOKENS):
        if request := Request.decode(payload):
            assert len(request.want) <= WINDOW and min(request.want, default=0) >= 0
