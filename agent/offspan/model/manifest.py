"""The signed manifest of an update, and the offer that carries it.

An offer is `OSPO`, a version byte, the signer's public key, a signature, then the manifest as
JSON. The signature covers all the rest. The JSON is not parsed until the signature holds.
"""

import hashlib
import struct
import time
from collections.abc import Collection
from typing import Annotated

import msgspec

from offspan.model.chunks import CHUNK_BYTES, chunk_count
from offspan.model.keys import KEY_BYTES, SIGNATURE_BYTES, PrivateKey, PublicKey
from offspan.support.errors import InputError

# Ten times a large city's model. Its chunk hashes still fit an offer of LARGEST_OFFER.
LARGEST_MODEL = 128 * 2**20
LARGEST_OFFER = 100_000  # under the 128 KB packet limit of the strictest common broker

_MAGIC = b"OSPO"
_VERSION = 1
_HEADER = struct.Struct(f"4sB{KEY_BYTES}s{SIGNATURE_BYTES}s")
_HASH_BYTES = 32
_CENTURY_MS = 100 * 365 * 86_400_000

ModelId = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{64}\Z")]


class RefusedUpdate(InputError):
    """A gateway does not take this update. The message is the reason."""


class Target(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    name: str
    group: bool = False

    def includes(self, gateway: str, groups: Collection[str]) -> bool:
        return self.name in groups if self.group else self.name == gateway

    def __str__(self) -> str:
        return f"{'group' if self.group else 'gateway'} {self.name!r}"


class Content(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A model file, as its hashes describe it."""

    id: ModelId
    size: Annotated[int, msgspec.Meta(ge=1)]
    hashes: bytes  # SHA-256 of each chunk, end to end

    @classmethod
    def of(cls, file: bytes) -> "Content":
        check_size(len(file))
        view = memoryview(file)
        chunks = (view[start : start + CHUNK_BYTES] for start in range(0, len(file), CHUNK_BYTES))
        hashes = b"".join(hashlib.sha256(chunk).digest() for chunk in chunks)
        return cls(hashlib.sha256(file).hexdigest(), len(file), hashes)

    @property
    def chunks(self) -> int:
        return chunk_count(self.size)

    def has_chunk(self, index: int, data: bytes) -> bool:
        signed = self.hashes[index * _HASH_BYTES : (index + 1) * _HASH_BYTES]
        length = min(CHUNK_BYTES, self.size - index * CHUNK_BYTES)
        return len(data) == length and hashlib.sha256(data).digest() == signed


class Manifest(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    target: Target
    sequence: Annotated[int, msgspec.Meta(ge=1, le=2**53)]  # exact in any JSON reader
    content: Content | None  # None orders a roll-back
    force: bool = False  # keep the model however much it alarms

    def sign(self, key: PrivateKey) -> bytes:
        return sign_offer(msgspec.json.encode(self), key)


def sign_offer(body: bytes, key: PrivateKey) -> bytes:
    signer = key.public.raw
    return _HEADER.pack(_MAGIC, _VERSION, signer, key.sign(_signed_part(signer, body))) + body


def open_offer(offer: bytes, trusted: Collection[PublicKey]) -> Manifest:
    """Return the manifest if a trusted key signed it. Raises RefusedUpdate and nothing else."""
    if not trusted:
        raise RefusedUpdate("the gateway trusts no key; start it with --trust NAME.pub")
    if len(offer) > LARGEST_OFFER:
        raise RefusedUpdate(f"the offer is {len(offer)} bytes, over the limit of {LARGEST_OFFER}")
    if len(offer) < _HEADER.size or not offer.startswith(_MAGIC):
        raise RefusedUpdate("the message is not a signed offer; send models with `offspan push`")
    _, version, signer, signature = _HEADER.unpack_from(offer)
    if version != _VERSION:
        raise RefusedUpdate(f"the offer is of version {version}; upgrade offspan on the gateway")
    key, body = PublicKey(signer), offer[_HEADER.size :]
    if key not in trusted:
        raise RefusedUpdate(
            f"the signature is by key {key.fingerprint}, which the gateway does not trust; "
            "sign with a key whose .pub file it was given by --trust"
        )
    if not key.has_signed(_signed_part(signer, body), signature):
        raise RefusedUpdate("the signature does not match: the offer was altered or cut short")
    return _parse(body)


def check_size(size: int) -> None:
    if size > LARGEST_MODEL:
        raise RefusedUpdate(
            f"the model is {size} bytes, and an update holds at most {LARGEST_MODEL >> 20} MiB; "
            "train it with a longer step or a lower rank"
        )


def offer_id(offer: bytes) -> str:
    """The name by which a status refers to an offer, genuine or not."""
    return hashlib.sha256(offer[: LARGEST_OFFER + 1]).hexdigest()[:32]


def next_sequence(*reported: int) -> int:
    """Milliseconds since 1970, or one past the last number that a gateway reports if that is more.

    So senders share no state, and their clocks may differ. Reports are not signed, and one that is
    over a century ahead is ignored, lest a forged status use up all the numbers.
    """
    now = time.time_ns() // 10**6
    return max([now, *(last + 1 for last in reported if last < now + _CENTURY_MS)])


def _signed_part(signer: bytes, body: bytes) -> bytes:
    return _MAGIC + bytes([_VERSION]) + signer + body


def _parse(body: bytes) -> Manifest:
    try:
        manifest = msgspec.json.decode(body, type=Manifest)
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise RefusedUpdate(f"the manifest is malformed ({str(error)[:100]!r})") from None
    if content := manifest.content:
        check_size(content.size)
        if len(content.hashes) != content.chunks * _HASH_BYTES:
            raise RefusedUpdate("the manifest's chunk hashes do not add up to its size")
    return manifest
