"""A variant of the detector, as SET and WITHOUT name it, and the processes that run it."""

import logging
import warnings
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from offspan.kernels import tuning

_WORKERS = 2


@dataclass(frozen=True)
class Variant:
    values: Mapping[str, float] = field(default_factory=dict)
    without: tuple[str, ...] = ()

    @classmethod
    def parse(cls, settings: str, without: str) -> "Variant":
        """From "name=value ..." and "name ...". Names and ranges are checked by `use`."""
        values = {}
        for setting in settings.split():
            name, _, value = setting.partition("=")
            try:
                values[name] = float(value)
            except ValueError:
                raise ValueError(f"SET takes name=number, not {setting!r}") from None
        return cls(values, tuple(without.split()))

    @property
    def is_usual(self) -> bool:
        return not self.values and not self.without


_in_force = Variant()


def in_force() -> Variant:
    return _in_force


def use(variant: Variant) -> None:
    """Tune this process, and the workers that it starts from now on."""
    global _in_force
    tuning.use(variant.values, variant.without)
    _in_force = variant


def workers() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(_WORKERS, initializer=_prepare, initargs=(_in_force,))


def _prepare(variant: Variant) -> None:
    use(variant)  # only a forked worker would inherit it
    threadpool_limits(1, "blas")  # the workers already fill the cores
    warnings.simplefilter("ignore", RuntimeWarning)  # of means over gaps
    logging.disable(logging.WARNING)  # training's remarks on a history
