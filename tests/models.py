"""Variations on the small model, for tests of updates. All are of the default generated site."""

from dataclasses import replace
from functools import cache

import numpy as np
from msgspec.structs import replace as amend

from offspan._native import SERIES_BYTES
from offspan.model.container import pack
from offspan.model.model import Model, assemble
from tests.sites import small_model


def _states(model: Model) -> list[bytes]:
    return [bytes(model.series_state(index)) for index in range(len(model.sensors))]


@cache
def sibling(number: int) -> Model:
    """Models that judge alike, and differ in their ids."""
    model: Model = small_model()
    return assemble(
        amend(model.header, last=model.header.last + number), model.site, _states(model)
    )


@cache
def jumpy_model() -> Model:
    """It expects a hundredth of the noise that the site has."""
    model = sibling(0)
    views = tuple(replace(view, scale=view.scale / np.float32(100)) for view in model.site.views)
    return assemble(model.header, replace(model.site, views=views), _states(model))


def of_format(version: int) -> bytes:
    """As much of a model file as every format has."""
    header = b'{"format": "offspan-model", "version": %d}' % version
    return pack({"header": np.frombuffer(header, np.uint8)})


def model_of_size(size: int) -> Model:
    """It has as many more sensors as make it that many bytes, or a little over."""
    model = sibling(0)
    extra = [f"extra/{n}" for n in range((size - len(model.to_bytes())) // SERIES_BYTES + 1)]
    states = _states(model)
    header = amend(model.header, sensors=model.sensors + extra)
    return assemble(header, model.site, states + states[:1] * len(extra))
