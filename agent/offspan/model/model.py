"""A trained model, and its file."""

import os
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

import msgspec
import numpy as np

from offspan._native import SERIES_BYTES, Series, subsample_rows
from offspan.detect.views import Site
from offspan.model.container import pack, unpack
from offspan.model.header import VERSION, Header, Version
from offspan.model.tensors import Tensors, read_site, site_tensors, take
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
        self.header = header = _read_header(tensors)
        self.site = read_site(header, tensors)
        self._content = content
        self._series = take(tensors, "series", np.uint8, (len(header.sensors), SERIES_BYTES))
        scratch = Series()
        for index in range(len(header.sensors)):
            scratch.load(self.series_state(index))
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
        except (ValueError, msgspec.MsgspecError) as error:
            raise InputError(
                f"not a usable model: {error}; make one with `offspan train`"
            ) from None

    def to_bytes(self) -> bytes:
        return self._content

    def save(self, path: str | os.PathLike[str]) -> None:
        write_whole(Path(path), self._content)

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
        """`day`, `instant`, `both`, or `none` where there is no cross-sensor test."""
        rows = self.header.rows
        return "both" if len(rows) > 1 else rows[0] if rows else "none"

    @property
    def rank(self) -> int:
        return max((view.rank for view in self.site.views), default=0)

    @property
    def site_sensors(self) -> list[str]:
        return self.header.sensors[: self.header.tested]

    @property
    def sample_size(self) -> int:
        return self.header.sample_size

    @property
    def lp_shape(self) -> tuple[int, int]:
        """The most rows that its LP has, and the rank."""
        each = max((view.rows_a_sensor for view in self.site.views), default=0)
        readings = each * self.header.tested
        if readings <= self.sample_size:
            return readings + self.rank, self.rank
        return subsample_rows(self.rank, self.sample_size), self.rank

    def series_state(self, index: int) -> memoryview:
        state: memoryview = self._series[index].data
        return state


def assemble(header: Header, site: Site, series_states: Sequence[bytes]) -> Model:
    tensors = {
        "header": np.frombuffer(msgspec.json.encode(header), np.uint8),
        "series": np.frombuffer(b"".join(series_states), np.uint8).reshape(-1, SERIES_BYTES),
        **site_tensors(site),
    }
    return Model.from_bytes(pack(tensors))


def _read_header(tensors: Tensors) -> Header:
    if "header" not in tensors:
        raise ValueError("it has no header")
    text = tensors["header"].tobytes()
    version = msgspec.json.decode(text, type=Version).version
    if version > VERSION:
        raise NewerFormat(
            f"the model has format version {version}, and this release reads up to {VERSION}; "
            "upgrade offspan"
        )
    header = msgspec.json.decode(text, type=Header)
    zone_named(header.timezone)
    if len(set(header.sensors)) < len(header.sensors) or header.tested > len(header.sensors):
        raise ValueError("its list of sensors does not add up")
    if len(set(header.rows)) < len(header.rows) or bool(header.rows) != bool(header.tested):
        raise ValueError("its list of views does not add up")
    if header.rows and len(header.distance_peaks) < 2:
        raise ValueError("it has nothing from which to set Delta")
    return header
