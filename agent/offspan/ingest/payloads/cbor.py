"""The part of CBOR (RFC 8949) that SenML uses, within the limits on payloads.

A general decoder builds the whole document before anything can be counted, and acts on tags:
it compiles patterns, raises numbers to any power and follows shared references.
"""

import struct
from collections.abc import Iterator
from typing import Any

from offspan.ingest.payloads.records import (
    MAX_DEPTH,
    MAX_FIELDS,
    PayloadError,
    too_deep,
    too_many_fields,
)

_UNSIGNED, _NEGATIVE, _BYTES, _TEXT, _ARRAY, _MAP, _TAG, _SIMPLE = range(8)
_INDEFINITE, _BREAK = 31, 0xFF
_DECIMAL_FRACTION = 4
_FLOATS = {25: ">e", 26: ">f", 27: ">d"}
_SIMPLE_VALUES = {20: False, 21: True}
_MAX_ITEMS = 9 * MAX_FIELDS  # a record and four pairs for each reading


def parse_cbor(payload: bytes) -> Any:
    reader = _Reader(payload)
    try:
        document = reader.item(1)
    except (IndexError, TypeError, ValueError, struct.error) as error:
        if isinstance(error, PayloadError):
            raise
        raise PayloadError("the CBOR is malformed or cut short") from None
    if reader.position != len(payload):
        raise PayloadError("the CBOR is followed by stray bytes")
    return document


class _Reader:
    def __init__(self, payload: bytes) -> None:
        self.position = 0
        self._payload = payload
        self._items = 0

    def item(self, depth: int) -> Any:
        self._items += 1
        if self._items > _MAX_ITEMS:
            raise too_many_fields()
        if depth > MAX_DEPTH:
            raise too_deep()
        kind, info = divmod(self._take(1)[0], 32)
        if info == _INDEFINITE and _BYTES <= kind <= _MAP:
            return self._container(kind, None, depth)
        if info > 27:
            raise ValueError
        extra = self._take(1 << (info - 24)) if info >= 24 else b""
        number = int.from_bytes(extra) if extra else info
        if kind == _SIMPLE:
            is_float = info in _FLOATS
            return struct.unpack(_FLOATS[info], extra)[0] if is_float else _SIMPLE_VALUES.get(info)
        if kind == _TAG:
            return _tagged(number, self.item(depth + 1))
        if kind in (_UNSIGNED, _NEGATIVE):
            return number if kind == _UNSIGNED else -1 - number
        if kind in (_BYTES, _TEXT):
            return self._take(number).decode() if kind == _TEXT else self._take(number)
        return self._container(kind, number, depth)

    def _container(self, kind: int, count: int | None, depth: int) -> Any:
        if kind == _MAP:
            return {self.item(depth + 1): self.item(depth + 1) for _ in self._turns(count)}
        items = [self.item(depth + 1) for _ in self._turns(count)]
        return items if kind == _ARRAY else "".join(items) if kind == _TEXT else b"".join(items)

    def _turns(self, count: int | None) -> Iterator[int]:
        if count is not None:
            yield from range(count)
            return
        while self._payload[self.position] != _BREAK:
            yield 0
        self.position += 1

    def _take(self, size: int) -> bytes:
        if self.position + size > len(self._payload):
            raise IndexError
        self.position += size
        return self._payload[self.position - size : self.position]


def _tagged(tag: int, item: Any) -> Any:
    if tag != _DECIMAL_FRACTION:
        return item
    exponent, mantissa = item
    return float(f"{mantissa:d}e{exponent:d}")
