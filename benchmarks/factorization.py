"""MACO at the size of the MODULoR paper's data, beside alternating least squares in numpy."""

import resource
import sys
import time
from collections.abc import Iterable

import numpy as np

from benchmarks.harness import Figure, duration
from offspan.server import factorize
from offspan.support.arrays import Floats, Singles

ROWS, COLUMNS, RANK = 304, 299_430, 10
MISSING = 0.42
DELTA = 1.0
NOISE = 0.8 * DELTA  # uniform, as in the paper
_BLOCK = 4096  # columns at a time, so that no temporary is the size of the matrix
_MOST_ALS_EPOCHS = 50


def run() -> Iterable[Figure]:
    matrix = _generate()
    started = time.perf_counter()
    L, R = factorize(matrix, RANK, DELTA)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    error = _error(matrix, L, R)
    size = f"{ROWS} x {COLUMNS:,}, {MISSING:.0%} missing, rank {RANK}"
    yield Figure(f"factorise {size}", seconds, "s", ceiling=60)
    yield Figure("its peak memory, with the float32 matrix", peak / 1e9, "GB", ceiling=2)
    yield Figure("its error, against the noise", error / (NOISE / np.sqrt(3)), "x", ceiling=1)

    # Least squares has no band, so the same job for MACO is a delta of 0.
    started = time.perf_counter()
    L, R = factorize(matrix, RANK, 0)
    seconds = time.perf_counter() - started
    error = _error(matrix, L, R)
    peer_seconds, epochs, peer_error = _als(matrix, error)
    detail = (
        f"{duration(seconds)} against {duration(peer_seconds)} for {epochs} epochs; "
        f"errors {error:.4f} and {peer_error:.4f}"
    )
    name = "with delta 0, against numpy ALS at equal error"
    yield Figure(name, peer_seconds / seconds, "x", detail=detail)


def _blocks() -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, COLUMNS, _BLOCK)]


def _generate() -> Singles:
    """Return positive factors' product, with one dominant component as in traffic."""
    random = np.random.default_rng(0)
    left, right = random.random((ROWS, RANK)), random.gamma(2, 2, (RANK, COLUMNS))
    matrix = np.empty((ROWS, COLUMNS), np.float32)
    for block in _blocks():
        values = left @ right[:, block]
        values += random.uniform(-NOISE, NOISE, values.shape)
        matrix[:, block] = np.where(random.random(values.shape) < MISSING, np.nan, values)
    return matrix


def _error(matrix: Singles, L: Floats, R: Floats) -> float:
    """Return the root mean square error over the entries present."""
    squares, present = 0.0, 0
    for block in _blocks():
        errors = matrix[:, block] - L @ R[:, block]
        squares += float(np.nansum(errors * errors))
        present += int(np.count_nonzero(errors == errors))
    return float(np.sqrt(squares / present))


def _als(matrix: Singles, target: float) -> tuple[float, int, float]:
    """Return the seconds and epochs to come within 0.1% of the target error, and that error.

    Measuring the error is not timed.
    """
    L, R = np.random.default_rng(1).standard_normal((ROWS, RANK)), np.empty((RANK, COLUMNS))
    seconds, epochs, error = 0.0, 0, np.inf
    while error > 1.001 * target and epochs < _MOST_ALS_EPOCHS:
        started = time.perf_counter()
        L = _als_epoch(matrix, L, R)
        seconds += time.perf_counter() - started
        epochs, error = epochs + 1, _error(matrix, L, R)
    return seconds, epochs, error


def _als_epoch(matrix: Singles, L: Floats, R: Floats) -> Floats:
    """Refit R in place and return the new L. All normal equations are formed by BLAS."""
    grams, targets = np.zeros((ROWS, RANK * RANK)), np.zeros((ROWS, RANK))
    for block in _blocks():
        present = ~np.isnan(matrix[:, block])
        mask, values = present.astype(float), np.where(present, matrix[:, block], np.float64(0))
        part = _solve(mask.T @ _outer_products(L), values.T @ L)
        R[:, block] = part.T
        grams += mask @ _outer_products(part)
        targets += values @ part
    return _solve(grams, targets)


def _outer_products(factor: Floats) -> Floats:
    return (factor[:, :, None] * factor[:, None, :]).reshape(len(factor), -1)


def _solve(grams: Floats, targets: Floats) -> Floats:
    systems = grams.reshape(-1, RANK, RANK) + 1e-6 * np.eye(RANK)
    return np.asarray(np.linalg.solve(systems, targets[:, :, None])[:, :, 0], np.float64)
