"""`decompose` on the HT-RPCA paper's synthetic case: error, speed and growth.

The plain implementation runs once, to the end, and takes a few minutes.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterable
from typing import TypeVar

from benchmarks._ht_rpca import Case, plain_decompose, synthetic_case
from benchmarks.harness import Figure, duration
from offspan.server.decomposition import decompose

_DELAY, _GAMMA = 80, 0.002
_RPCA_GAMMA = 0.05  # the paper's setting for plain RPCA

_Result = TypeVar("_Result")


def run() -> Iterable[Figure]:
    yield from _against_the_paper(synthetic_case())
    yield from _with_holes()
    yield from _growth()


def _against_the_paper(case: Case) -> Iterable[Figure]:
    ours, (_, sparse) = _timed(lambda: decompose(case.readings, _DELAY, _GAMMA))
    rmse, mae = case.errors(sparse)
    rpca = case.errors(plain_decompose(case.readings, 1, _RPCA_GAMMA)[1])
    for name, error, paper, peer in (("RMSE", rmse, 0.0772, rpca[0]), ("MAE", mae, 0.049, rpca[1])):
        yield Figure(
            f"HT-RPCA, 100 x 1,200: {name} of the anomalies",
            error,
            "",
            ceiling=paper,
            detail=f"plain RPCA {peer:.4f}",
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
    start = time.process_time()
    result = work()
    return time.process_time() - start, result
