"""A trained model, and its file."""

import os
from collections.abc import Callable, Sequence
from hashlib import sha256
from pathlib import Path

import msgspec

from offspan._native import subsample_rows
from offspan.kernels.terms import LEAST_RANK
from offspan.model.container import Tensor, Tensors, pack, unpack
from offspan.model.header import VERSION, Common, Header, Version
from offspan.model.learned import Learned, Stored
from offspan.support.errors import InputError, NewerFormat
from offspan.support.files import write_whole
from offspan.support.zones import zone_named

MAX_BYTES = 1 << 30


class Model:
    """What `offspan train` learned of a site. It does not change, and engines may share one.

    Get one from `Model.load` or `Model.from_bytes`. Both check the version, shapes and values, and
    raise a ValueError that names what is wrong. The public attributes are `id`, `sensors`, `step`,
    `timezone`, `row` and `rank`.
    """

    def __init__(self, content: bytes) -> None:
        tensors = unpack(content)
        self.header = _read_header(tensors)
        self.learned = _read_learned(self.header.version, tensors)
        self._content = content
        self.id = sha256(content).hexdigest()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        file = Path(path)
        try:
            if file.stat().st_size > MAX_BYTES:
                raise InputError(f"it is over the limit of {MAX_BYTES >> 20} MB for a model")
            return cls.from_bytes(file.read_bytes())
        except OSError as error:
            raise InputError(f"cannot read the model {file}: {error.strerror}") from None
        except InputError as error:
            raise type(error)(f"{file}: {error}") from None

    @classmethod
    def from_bytes(cls, content: bytes) -> "Model":
        try:
            return cls(bytes(content))
        except NewerFormat:
            raise
        except (ValueError, RecursionError, msgspec.MsgspecError) as error:
            raise InputError(
                f"not a usable model: {error}; make one with `offspan train`"
            ) from None

    def to_bytes(self) -> bytes:
        return self._content

    def save(self, path: str | os.PathLike[str]) -> None:
        write_whole(Path(path), self._content)

    def mismatch(self, names: Sequence[str], name_for: Callable[[str], str | None]) -> str | None:
        """Why it is of no use on these sensors, if it has none of them by the config's names."""
        own = self.header.sensors
        if not {*own, *map(name_for, own)}.isdisjoint(names):
            return None
        return (
            f"the model matches none of the sensors: it has names like {own[0][:100]!r}, and they "
            f"have names like {names[0][:100]!r}; check that it was trained for this site"
        )

    @property
    def sensors(self) -> list[str]:
        return list(self.header.sensors)

    @property
    def step(self) -> float:
        """Seconds in a slot."""
        return self.header.step

    @property
    def timezone(self) -> str:
        return self.header.timezone

    @property
    def row(self) -> str:
        """`day`, `instant`, `both`, or `none` where there were too few sensors to relate."""
        return self.learned.row

    @property
    def rank(self) -> int:
        return self.learned.rank

    @property
    def site_sensors(self) -> list[str]:
        return self.header.sensors[: self.header.tested]

    @property
    def sample_size(self) -> int:
        return self.header.sample_size

    @property
    def lp_shape(self) -> tuple[int, int]:
        """The most rows that a gateway's LP has with it, and the rank."""
        rank = max(self.rank, LEAST_RANK)
        return subsample_rows(rank, self.sample_size), rank


def assemble(header: Header, sensors: Sequence[bytes], site: bytes) -> Model:
    tensors = {
        "header": Tensor.of(msgspec.json.encode(header)),
        "sensors": Tensor(memoryview(b"".join(sensors)), (len(sensors), len(sensors[0]))),
        "site": Tensor.of(site),
    }
    return Model.from_bytes(pack(tensors))


def _read_learned(version: int, tensors: Tensors) -> Learned:
    text = bytes(tensors["header"].data)
    if version != 1:
        return Stored(text, tensors)
    from offspan.model.version1 import Converted  # which needs numpy

    return Converted(text, tensors)


def _read_header(tensors: Tensors) -> Common:
    if "header" not in tensors:
        raise ValueError("it has no header")
    text = tensors["header"].data
    version = msgspec.json.decode(text, type=Version).version
    if version > VERSION:
        raise NewerFormat(
            f"the model has format version {version}, and this release reads up to {VERSION}; "
            "upgrade offspan"
        )
    header = msgspec.json.decode(text, type=Common)
    zone_named(header.timezone)
    if len(set(header.sensors)) < len(header.sensors) or header.tested > len(header.sensors):
        raise ValueError("its list of sensors does not add up")
    return header
