"""Splitting recorded readings into a regular part and sparse anomalies.

This is HT-RPCA and HT-RMC from "Hankel-structured Tensor Robust PCA for Multivariate Traffic Time
Series Anomaly Detection" by Wang, Miranda-Moreno and Sun.
"""

import math
from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from offspan.analysis.decomposition.admm import solve
from offspan.support.arrays import Floats
from offspan.support.errors import InputError

# A block holds enough delays to tell what repeats from what does not. These are the proportions
# of the paper's own case.
_BLOCK_DELAYS = 15
_LEAST_BLOCK = 1200


def decompose(
    M: ArrayLike,
    delay: int,
    gamma: float,
    *,
    tolerance: float = 1e-5,
    progress: Callable[[str], None] | None = None,
) -> tuple[Floats, Floats]:
    """Return (low_rank, sparse), which add up to the sensors x time matrix `M`.

    NaN is missing: there `low_rank` holds an estimate and `sparse` is zero. `delay` is the length
    of the embedding, as a rule the data's period in columns. `gamma` weighs the sum of |sparse|
    against the tensor nuclear norm, so a larger one leaves less in `sparse`. A long matrix is
    solved in overlapping blocks, each with this `gamma`.

    The norm pulls towards zero, and so does the estimate in a gap much longer than `delay`. Centre
    and scale sensors whose units differ. An anomaly several delays long counts as regular.

    >>> M = np.outer([1, 2, 3], np.sin(np.arange(200) * np.pi / 10))
    >>> M[1, 50] += 9
    >>> low_rank, sparse = decompose(M, delay=20, gamma=0.02)
    >>> np.argwhere(abs(sparse) > 0.1).tolist()
    [[1, 50]]
    """
    matrix = _checked(M, delay, gamma)
    low_rank, sparse = np.zeros(matrix.shape), np.zeros(matrix.shape)
    blocks = _blocks(matrix.shape[1], int(delay))
    done = 0
    for number, block in enumerate(blocks, 1):
        if progress:
            progress(f"Decomposing block {number} of {len(blocks)}")
        with threadpool_limits(1, "blas"):  # on products this small, threads mostly wait
            parts = solve(matrix[:, block].astype(np.float64), int(delay), gamma, tolerance)
        share = np.ones(block.stop - block.start)
        share[: done - block.start] = np.linspace(0, 1, done - block.start)
        for whole, part in zip((low_rank, sparse), parts, strict=True):
            whole[:, block] += share * (part - whole[:, block])
        done = block.stop
        del parts, part  # or they would sit beside the next block's working memory
    return low_rank, sparse


def block_length(length: int, delay: int) -> int:
    """How many of a matrix's `length` columns are solved together."""
    return int(_blocks(length, delay)[0].stop)


def _blocks(length: int, delay: int) -> list[slice]:
    """Even blocks that overlap by two delays, since the first and last delay are fitted worst."""
    longest, overlap = max(_LEAST_BLOCK, _BLOCK_DELAYS * delay), 2 * delay
    if length <= longest:
        return [slice(0, length)]
    count = math.ceil((length - overlap) / (longest - overlap))
    starts = [k * (length - overlap) // count for k in range(count + 1)]
    return [slice(starts[k], starts[k + 1] + overlap) for k in range(count)]


def _checked(M: ArrayLike, delay: int, gamma: float) -> Floats:
    try:
        matrix = np.asarray(M)
    except ValueError:
        raise InputError("M must be a sensors x time matrix, with rows of one length") from None
    if matrix.dtype.kind not in "fiub":
        raise InputError(f"M holds {matrix.dtype}; give real numbers, with NaN for missing")
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(
            f"M must be a sensors x time matrix with at least one entry, not of shape "
            f"{matrix.shape}; give a single series as M[None, :]"
        )
    if isinstance(M, np.ma.MaskedArray):
        matrix = np.where(np.ma.getmaskarray(M), np.nan, matrix)
    if any(np.isinf(row).any() for row in matrix):
        raise InputError("M holds an infinite value; use NaN for a missing reading")
    if not isinstance(delay, Integral) or not 1 <= delay <= matrix.shape[1]:
        raise InputError(
            f"delay must be a whole number from 1 to M's {matrix.shape[1]} columns, not {delay!r}; "
            "M is sensors x time"
        )
    if not 0 < gamma < math.inf:
        raise InputError(f"gamma must be a positive number, not {gamma!r}")
    return matrix
