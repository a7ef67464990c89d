"""Variations on the small model, for tests of updates. All are of the default generated site."""

from functools import cache

import msgspec
from msgspec.structs import replace as amend

from offspan._native import Detector
from offspan.kernels.stored import get_field, set_fields
from offspan.model.container import Tensor, pack, unpack
from offspan.model.header import Header
from offspan.model.model import Model, assemble
from tests.sites import small_model


def _sensors(model: Model) -> list[Detector]:
    sensors = [Detector() for _ in model.sensors]
    for index, sensor in enumerate(sensors):
        model.learned.give(index, sensor, ("",))
    return sensors


def _varied(model: Model, sensors: list[Detector], /, **header: object) -> Model:
    site = unpack(model.to_bytes())["site"].data.tobytes()
    whole = msgspec.json.decode(unpack(model.to_bytes())["header"].data, type=Header)
    return assemble(amend(whole, **header), [sensor.dump() for sensor in sensors], site)


@cache
def sibling(number: int) -> Model:
    """Models that judge alike, and differ in their ids."""
    model: Model = small_model()
    return _varied(model, _sensors(model), last=model.header.last + number)


@cache
def jumpy_model() -> Model:
    """It expects a hundredth of the misses that the site has."""
    sensors = _sensors(sibling(0))
    for sensor in sensors:
        names = "own.peaks.maxima", "relation.peaks.maxima"
        set_fields(sensor, {n: [peak / 100 for peak in get_field(sensor, n)] for n in names})
    return _varied(sibling(0), sensors)


def of_format(version: int) -> bytes:
    """As much of a model file as every format has."""
    header = b'{"format": "offspan-model", "version": %d}' % version
    return pack({"header": Tensor.of(header)})


def model_of_size(size: int) -> Model:
    """It has as many more sensors as make it that many bytes, or a little over."""
    model = sibling(0)
    sensors = _sensors(model)
    more = (size - len(model.to_bytes())) // len(sensors[0].dump()) + 1
    names = model.sensors + [f"extra/{n}" for n in range(more)]
    return _varied(model, sensors + sensors[:1] * more, sensors=names)
