"""`decompose` on the HT-RPCA paper's synthetic case: error, speed and growth.

The plain implementation runs once, to the end, and takes a few minutes.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks._ht_rpca import Case, plain_decompose, synthetic_case
from benchmarks.harness import Figure, duration
from offspan.analysis.decomposition import decompose
from offspan.support.arrays import Floats

_DELAY, _GAMMA = 80, 0.002
# The paper gives both for plain RPCA. The first reproduces its table.
_RPCA_GAMMAS = 1200**-0.5, 0.05

_Result = TypeVar("_Result")


def run() -> Iterable[Figure]:
    yield from _against_the_paper(synthetic_case())
    yield from _with_holes()
    yield from _growth()


def _against_the_paper(case: Case) -> Iterable[Figure]:
    ours, (low_rank, sparse) = _timed(lambda: decompose(case.readings, _DELAY, _GAMMA))
    rmse, mae, regular = _errors(case, low_rank, sparse)
    peers = {g: _errors(case, *plain_decompose(case.readings, 1, g)) for g in _RPCA_GAMMAS}
    figures = [
        ("RMSE of the anomalies", rmse, 0.0772),
        ("MAE of the anomalies", mae, 0.0490),
        ("RMSE of the regular part", regular, None),
    ]
    for k, (name, error, paper) in enumerate(figures):
        rpca = ", ".join(f"{errors[k]:.4f} at gamma {g:.2g}" for g, errors in peers.items())
        yield Figure(
            f"HT-RPCA, 100 x 1,200: {name}", error, "", ceiling=paper, detail=f"plain RPCA {rpca}"
        )
    plain, (_, sparse) = _timed(lambda: plain_decompose(case.readings, _DELAY, _GAMMA))
    yield Figure(
        "HT-RPCA, speed against a full SVD a slice",
        plain / ours,
        "x",
        floor=10,
        aim=25,
        detail=f"{duration(ours)} against {duration(plain)}; "
        f"RMSE {rmse:.4f} against {case.errors(sparse)[0]:.4f}",
    )


def _errors(case: Case, low_rank: Floats, sparse: Floats) -> tuple[float, float, float]:
    return *case.errors(sparse), float(np.sqrt(np.mean((low_rank - case.regular) ** 2)))


def _with_holes() -> Iterable[Figure]:
    for percent in range(10, 90, 10):
        case = synthetic_case(missing=percent / 100)
        low_rank, sparse = decompose(case.readings, _DELAY, _GAMMA)
        yield Figure(
            f"HT-RMC, {percent}% missing: RMSE of the anomalies",
            case.errors(sparse)[0],
            "",
            detail=f"of the filled entries {case.filling_error(low_rank):.4f}",
        )


def _growth() -> Iterable[Figure]:
    short_time, short_memory = _cost(synthetic_case(length=1200))
    long_time, long_memory = _cost(synthetic_case(length=12_000))
    yield Figure(
        "HT-RPCA, ten times the length: time",
        long_time / short_time,
        "x",
        ceiling=14,
        detail=f"{duration(long_time)} against {duration(short_time)}",
    )
    yield Figure(
        "HT-RPCA, ten times the length: working memory",
        long_memory / short_memory,
        "x",
        ceiling=1.1,
        detail=f"{long_memory / 1e6:.1f} MB against {short_memory / 1e6:.1f} MB",
    )


def _cost(case: Case) -> tuple[float, int]:
    """CPU seconds, and the peak of bytes allocated beside the two results."""
    tracemalloc.start()
    seconds, parts = _timed(lambda: decompose(case.readings, _DELAY, _GAMMA))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak - sum(part.nbytes for part in parts)


def _timed(work: Callable[[], _Result]) -> tuple[float, _Result]:
    with threadpool_limits(1, "blas"):  # or the peer would be charged for its waiting threads
        start = time.process_time()
        result = work()
        return time.process_time() - start, result
