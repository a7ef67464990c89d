"""MACO's epochs: the descent on both factors, wherever the matrix is held.

In here the matrix is scaled to entries of at most 1, and both factors have `rank` columns, so the
product is `left @ right.T`. native/factor/maco.h states the objective, and moves one factor at a
time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from offspan._native import maco_sums_size, maco_sweep
from offspan.support.arrays import Floats, Singles

# The ridge weight mu, as a share of the singular value that errors of the present size would have
# along the short side. It steadies thinly observed lines and shrinks real components by far less
# than their own uncertainty.
_RIDGE = 0.25
LEAST_MU = 1e-14
# Multiply-adds that repay the start of one more thread.
_WORK_A_THREAD = 4_000_000


class Sweeper(Protocol):
    """Holds the matrix, and returns one factor improved against it."""

    def improve_left(self, left: Floats, right: Floats, delta: float, mu: float) -> Floats: ...

    def improve_right(
        self, left: Floats, right: Floats, delta: float, mu: float
    ) -> tuple[Floats, float]:
        """Also returns the loss, which is the objective without its ridge."""


@dataclass(frozen=True)
class LocalSweeper:
    matrix: Floats | Singles
    scale: float
    threads: int

    def improve_left(self, left: Floats, right: Floats, delta: float, mu: float) -> Floats:
        left = left.copy()
        maco_sweep(self.matrix, self.scale, left, right, delta, mu, self._threads(left))
        return left

    def improve_right(
        self, left: Floats, right: Floats, delta: float, mu: float
    ) -> tuple[Floats, float]:
        right, losses = right.copy(), np.empty(len(right))
        threads = self._threads(left)
        maco_sweep(self.matrix.T, self.scale, right, left, delta, mu, threads, losses)
        return right, float(losses.sum())

    def left_sums(self, left: Floats, right: Floats, delta: float) -> Floats:
        """Return this block of columns' part of the sums from which `maco_step` moves `left`."""
        sums = np.empty(maco_sums_size(*left.shape))
        threads = self._threads(left)
        maco_sweep(self.matrix, self.scale, left.copy(), right, delta, 0, threads, sums=sums)
        return sums

    def _threads(self, factor: Floats) -> int:
        rank = factor.shape[1]
        return min(self.threads, 1 + self.matrix.size * rank * (rank + 5) // _WORK_A_THREAD)


@dataclass(frozen=True)
class Fit:
    left: Floats
    right: Floats
    loss: float
    mu: float

    @property
    def objective(self) -> float:
        norms = np.vdot(self.left, self.left) + np.vdot(self.right, self.right)
        return self.loss + self.mu / 2 * float(norms)


def first_fit(sweeper: Sweeper, rows: int, right: Floats, delta: float, mu: float) -> Fit:
    """Fit a left factor to `right` by least squares, and make one epoch of that."""
    left = sweeper.improve_left(np.zeros((rows, right.shape[1])), right, 0, mu)
    to_left, to_right = _balance(left, right)
    left = left @ to_left
    right, loss = sweeper.improve_right(left, right @ to_right, delta, mu)
    return Fit(left, right, loss, mu)


def ridge(loss: float, shape: tuple[int, int]) -> float:
    """Return the mu that suits a fit with this loss."""
    return max(LEAST_MU, _RIDGE * math.sqrt(2 * loss / max(shape)))


def descend(sweeper: Sweeper, fit: Fit, delta: float) -> Iterator[Fit]:
    """Yield the fit after each epoch, for ever. Its objective never rises.

    Three things speed the descent, and none can raise the objective: mu falls with the loss, the
    factors are balanced, and an epoch starts ahead of the fit, along its last move, unless that
    ends worse.
    """
    shape = len(fit.left), len(fit.right)
    before, streak = fit, 0
    while True:
        mu = min(fit.mu, ridge(fit.loss, shape))
        momentum = streak / (streak + 3)
        left = fit.left + momentum * (fit.left - before.left)
        right = fit.right + momentum * (fit.right - before.right)
        left = sweeper.improve_left(left, right, delta, mu)
        right, loss = sweeper.improve_right(left, right, delta, mu)
        to_left, to_right = _balance(left, right)
        moved = Fit(left @ to_left, right @ to_right, loss, mu)
        if moved.objective <= fit.objective:
            before = Fit(fit.left @ to_left, fit.right @ to_right, fit.loss, fit.mu)
            fit, streak = moved, streak + 1
        elif streak:
            streak = 0
            continue
        yield fit


def _balance(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return what to multiply each factor by for the same product at the least norm.

    That makes the components orthogonal, strongest first, each with a positive sum on the right.
    """
    left_root, right_root = _gram_root(left), _gram_root(right)
    u, strengths, vt = np.linalg.svd(left_root.T @ right_root)
    weights = np.copysign(1 / np.sqrt(strengths), right.sum(axis=0) @ left_root @ u)
    return right_root @ vt.T * weights, left_root @ u * weights


def _gram_root(factor: Floats) -> Floats:
    gram = factor.T @ factor
    jitter = 1e-13 * np.trace(gram) + 1e-100  # keeps a component that has died invertible
    return np.asarray(np.linalg.cholesky(gram + jitter * np.eye(len(gram))), np.float64)
