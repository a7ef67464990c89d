"""Closed slots, packed for the trip from a gateway to the server. Needs no numpy.

A batch is `OSPH`, a version byte, then zlib over MessagePack. Values are exact: little-endian
doubles, sensor after sensor, with all their first bytes together, then all their second bytes and
so on. Signs and exponents then repeat, and whole numbers end in runs of zeros.
"""

import hashlib
import math
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Annotated, Literal

import msgspec

from offspan.support.errors import InputError, NewerFormat

LARGEST_BATCH = 100_000  # bytes: under the 128 KB packet limit of the strictest common broker
MOST_VALUES = 8192  # 64 KiB, should none of them compress
MOST_SLOTS = 256

_MAGIC = b"OSPH"
_VERSION = 1
_LARGEST_UNPACKED = 2**20
_LAST_TIME = 4e9  # the year 2096


class BadBatch(InputError):
    """No version of offspan will ever read this batch."""


def history_topic(gateway: str) -> str:
    return f"offspan/{gateway}/history"


def receipt_topic(gateway: str) -> str:
    return f"offspan/{gateway}/history/receipt"


def batch_id(payload: bytes) -> str:
    return hashlib.sha256(payload).hexdigest()[:32]


class _Packed(msgspec.Struct, array_like=True):
    step: Annotated[float, msgspec.Meta(ge=1e-3, le=366 * 86_400)]
    timezone: Annotated[str, msgspec.Meta(max_length=64)] | None
    starts: Annotated[list[float], msgspec.Meta(min_length=1, max_length=MOST_SLOTS)]
    sensors: Annotated[list[str], msgspec.Meta(min_length=1, max_length=MOST_VALUES)]
    planes: bytes
    kinds: dict[str, str] = {}  # a server that does not know of it passes over it


@dataclass(frozen=True)
class Batch:
    step: float
    timezone: str | None  # the gateway's, if it has one
    starts: Sequence[float]  # rising
    sensors: Sequence[str]
    values: bytes  # sensors x starts little-endian doubles; NaN is missing
    kinds: Mapping[str, str] = field(default_factory=dict)  # those that the config declares

    @classmethod
    def decode(cls, payload: bytes) -> "Batch":
        """Raises BadBatch or NewerFormat, and nothing else."""
        try:
            packed = msgspec.msgpack.decode(_unpack(payload), type=_Packed)
        except (zlib.error, msgspec.DecodeError, UnicodeError, RecursionError):
            raise BadBatch("the batch is damaged") from None
        _check(packed)
        values, count = bytearray(len(packed.planes)), len(packed.planes) // 8
        for plane in range(8):
            values[plane::8] = packed.planes[plane * count : (plane + 1) * count]
        return cls(
            packed.step, packed.timezone, packed.starts, packed.sensors, bytes(values), packed.kinds
        )

    def encode(self) -> Iterator[bytes]:
        """Yield messages within the limits, each with some of the sensors."""
        if len(self.values) <= 8 * MOST_VALUES:
            planes = b"".join(self.values[plane::8] for plane in range(8))
            starts, sensors = list(self.starts), list(self.sensors)
            kinds = {name: self.kinds[name] for name in sensors if name in self.kinds}
            packed = msgspec.msgpack.encode(
                _Packed(self.step, self.timezone, starts, sensors, planes, kinds)
            )
            payload = _MAGIC + bytes([_VERSION]) + zlib.compress(packed)
            fits = len(payload) <= LARGEST_BATCH and len(packed) <= _LARGEST_UNPACKED
            if fits or len(self.sensors) == 1:
                yield payload
                return
        half = len(self.sensors) // 2
        cut = 8 * half * len(self.starts)
        yield from replace(self, sensors=self.sensors[:half], values=self.values[:cut]).encode()
        yield from replace(self, sensors=self.sensors[half:], values=self.values[cut:]).encode()


def pack_column(values: Sequence[float]) -> bytes:
    """One sensor's part of `Batch.values`, or nothing if it has no reading."""
    return b"" if all(map(math.isnan, values)) else struct.pack(f"<{len(values)}d", *values)


class Receipt(msgspec.Struct, frozen=True):
    """The server's word that a gateway may delete these batches. An empty one says "send now"."""

    stored: list[str] = []
    refused: list[str] = []
    reason: str | None = None  # of the last refusal
    version: Literal[1] = 1

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    @classmethod
    def decode(cls, payload: bytes) -> "Receipt | None":
        if len(payload) > LARGEST_BATCH:
            return None
        try:
            return msgspec.json.decode(payload, type=cls)
        except (ValueError, RecursionError, msgspec.DecodeError):
            return None


class RelayStatus(msgspec.Struct, frozen=True):
    """The status's `relay` field, in batches. All but `waiting` count from start-up."""

    waiting: int = 0
    stored: int = 0
    dropped: int = 0
    refused: int = 0
    reason: str | None = None  # of the last refusal


def _unpack(payload: bytes) -> bytes:
    head = len(_MAGIC) + 1
    if len(payload) <= head or not payload.startswith(_MAGIC) or payload[head - 1] == 0:
        raise BadBatch("the message is not a batch of history")
    if payload[head - 1] > _VERSION:
        raise NewerFormat(f"the batch is of version {payload[head - 1]}; upgrade offspan here")
    if len(payload) > LARGEST_BATCH:
        raise BadBatch(f"the batch is {len(payload)} bytes, over the limit of {LARGEST_BATCH}")
    stream = zlib.decompressobj()
    packed = stream.decompress(payload[head:], _LARGEST_UNPACKED + 1)
    if len(packed) > _LARGEST_UNPACKED:
        raise BadBatch(f"the batch unpacks to over {_LARGEST_UNPACKED} bytes")
    if not stream.eof or stream.unused_data:
        raise BadBatch("the batch is damaged")
    return packed


def _check(packed: _Packed) -> None:
    count = len(packed.starts) * len(packed.sensors)
    if count > MOST_VALUES or len(packed.planes) != 8 * count:
        raise BadBatch("the batch's values do not match its slots and sensors")
    if not all(a < b for a, b in pairwise([-_LAST_TIME, *packed.starts, _LAST_TIME])):
        raise BadBatch("the batch's times do not rise, or are out of range")
    if len(set(packed.sensors)) != len(packed.sensors):
        raise BadBatch("the batch names a sensor twice")
