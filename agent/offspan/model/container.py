"""A model's container: a safetensors file, with a JSON header as one of its tensors.

The library writes it. It is read here, as views of the file's own bytes, because the library's
reader copies every tensor, and a gateway cannot spare a second model's worth of memory.
"""

from collections.abc import Mapping
from math import prod
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

Tensors = Mapping[str, NDArray[Any]]

_TYPES = {"F64": "<f8", "F32": "<f4", "U8": "u1"}
_MAX_INDEX = 1 << 16  # bytes: a model has up to some twenty tensors


class _Entry(msgspec.Struct):
    dtype: str
    shape: list[int]
    data_offsets: tuple[int, int]


def pack(tensors: Tensors) -> bytes:
    from safetensors.numpy import save

    return save({name: np.ascontiguousarray(tensor) for name, tensor in tensors.items()})


def unpack(content: bytes) -> dict[str, NDArray[Any]]:
    """Return read-only tensors. A ValueError says what is wrong."""
    size = int.from_bytes(content[:8], "little")
    if size > _MAX_INDEX or content[8:9] != b"{":
        raise ValueError("it is some other kind of file")
    body = memoryview(content)[8 + size :]
    try:
        index = msgspec.json.decode(content[8 : 8 + size], type=dict[str, _Entry])
    except msgspec.MsgspecError:
        raise ValueError("its index cannot be read") from None
    if max((entry.data_offsets[1] for entry in index.values()), default=0) != len(body):
        raise ValueError("it is cut short, or has bytes added")
    return {name: _view(body, name, entry) for name, entry in index.items()}


def _view(body: memoryview, name: str, entry: _Entry) -> NDArray[Any]:
    start, end = entry.data_offsets
    if entry.dtype not in _TYPES or min([start, *entry.shape]) < 0:
        raise ValueError(f"tensor {name!r} has an unknown form")
    kind = np.dtype(_TYPES[entry.dtype])
    if end - start != prod(entry.shape) * kind.itemsize:
        raise ValueError(f"tensor {name!r} has the wrong size")
    return np.frombuffer(body[start:end], kind).reshape(entry.shape)


def take(
    tensors: Tensors,
    name: str,
    kind: type,
    shape: tuple[int, ...],
    least: float = -1e12,
    most: float = 1e12,
) -> NDArray[Any]:
    """A ValueError says if it is missing, misshapen or out of range."""
    tensor = tensors.get(name)
    if tensor is None or tensor.dtype != kind or tensor.shape != shape:
        raise ValueError(f"{name} is missing, or its shape is not {shape}")
    if tensor.size and not least <= float(tensor.min()) <= float(tensor.max()) <= most:
        raise ValueError(f"{name} has values that are not finite, or are out of range")
    return tensor
