"""What each statistic and each rule earns: the change in a case's figures without it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from benchmarks.accuracy import variants
from benchmarks.accuracy.figures import Figure, changes
from offspan.kernels.statistics import STATISTICS
from offspan.kernels.tuning import RULES

_NAMES = [*(statistic.name for statistic in STATISTICS), *RULES]


def earns(measure: Callable[[], list[Figure]], names: Sequence[str] = ()) -> Iterator[str]:
    """A table's lines, each as soon as it is measured. With no `names`, every one gets a row.

    The rows are set against the variant in force, so what that goes without has none.
    """
    usual = variants.in_force()

    def without(name: str) -> list[Figure]:
        variants.use(replace(usual, without=(*usual.without, name)))
        try:
            return measure()
        finally:
            variants.use(usual)

    rows = ((name, without(name)) for name in names or _NAMES if name not in usual.without)
    return changes(measure(), rows, margin=max(map(len, _NAMES)))
