"""The cross-sensor test's arrays, to and from a model file's named tensors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from offspan.detect.views import Row, Site, Units, View
from offspan.model.header import MAX_RANK, Header

Tensors = Mapping[str, NDArray[Any]]

_VIEW_FIELDS = ("centre", "scale", "basis", "usual", "spread", "level_scale", "offset")
_LARGEST, _SMALLEST = 1e12, 1e-12  # in a sensor's own range: products of a few stay finite


def site_tensors(site: Site) -> dict[str, NDArray[Any]]:
    tensors: dict[str, NDArray[Any]] = {
        "counter": site.counter.astype(np.uint8),
        "resolution": site.resolution,
    }
    for view in site.views:
        tensors |= {
            f"{view.row}.zero": view.units.zero,
            f"{view.row}.unit": view.units.unit,
            f"{view.row}.logarithmic": view.units.logarithmic.astype(np.uint8),
            **{f"{view.row}.{name}": getattr(view, name) for name in _VIEW_FIELDS},
        }
    return tensors


def read_site(header: Header, tensors: Tensors) -> Site:
    """A ValueError names the first tensor that is missing, misshapen or out of range."""
    sensors = (header.tested,)
    return Site(
        step=header.step,
        views=tuple(_read_view(header, row, tensors) for row in header.rows),
        counter=take(tensors, "counter", np.uint8, sensors, 0, 1).astype(bool),
        resolution=take(tensors, "resolution", np.float64, sensors, 0, 1e31),
        sample_size=header.sample_size,
        drift_slots=header.drift_slots,
    )


def take(
    tensors: Tensors,
    name: str,
    kind: type,
    shape: tuple[int, ...],
    least: float = -_LARGEST,
    most: float = _LARGEST,
) -> NDArray[Any]:
    tensor = tensors.get(name)
    if tensor is None or tensor.dtype != kind or tensor.shape != shape:
        raise ValueError(f"{name} is missing, or its shape is not {shape}")
    if tensor.size and not least <= float(tensor.min()) <= float(tensor.max()) <= most:
        raise ValueError(f"{name} has values that are not finite, or are out of range")
    return tensor


def _read_view(header: Header, row: Row, tensors: Tensors) -> View:
    shape = tensors[f"{row}.basis"].shape if f"{row}.basis" in tensors else ()
    lengths = (86_400 / header.step,) if row == "day" else (1, 2)
    if len(shape) != 3 or shape[0] not in lengths or not 0 < shape[2] <= MAX_RANK:
        raise ValueError(f"{row}.basis is missing, or its shape does not suit the step")
    slots, sensors, rank = shape[0], header.tested, shape[2]

    def single(name: str, *shape: int, least: float = -_LARGEST) -> NDArray[Any]:
        return take(tensors, f"{row}.{name}", np.float32, shape, least)

    return View(
        row=row,
        units=Units(
            take(tensors, f"{row}.zero", np.float64, (sensors,), -1e31, 1e31),
            take(tensors, f"{row}.unit", np.float64, (sensors,), 1e-100, 1e31),
            take(tensors, f"{row}.logarithmic", np.uint8, (sensors,), 0, 1).astype(bool),
        ),
        centre=single("centre", slots, sensors),
        scale=single("scale", slots, sensors, least=_SMALLEST),
        basis=single("basis", slots, sensors, rank),
        usual=single("usual", 7 if row == "day" else 1, rank),
        spread=single("spread", rank, least=_SMALLEST),
        level_scale=single("level_scale", slots, least=_SMALLEST),
        offset=single("offset", sensors),
    )
