"""Singular value thresholding of a Hankel tensor that is never built.

The paper turns a sensors x time matrix Y into a tensor of `delay` shifted copies, takes a Fourier
transform across the copies, shrinks the singular values of each Fourier slice, and averages the
result back into a matrix. Two facts make that cheap:

- A slice is a sliding DFT of Y's rows, so a running sum gives it, and also takes it back.
- Few singular values of a slice pass the threshold, and their vectors move little from one ADMM
  iteration to the next. Each slice keeps them and refines them by one step of subspace iteration.

The sliding DFT acts along time and the vectors act across sensors, so the two commute: Y is
projected on the few vectors first, and only those rows are transformed.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from offspan.support.arrays import Floats

_Real: TypeAlias = NDArray[np.floating[Any]]
_Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]

_SPARE = 3  # vectors followed below the threshold, so that one about to pass it is already known
_WARM_UP = 3  # steps of subspace iteration that turn random vectors into usable ones

# Single precision is twice as fast. It serves a slice while its rounding stays far below the
# threshold: that of the Gram matrix, which squares the slice's range, and that of Y itself.
_SINGLE_SLICE_RANGE = 300
_SINGLE_TENSOR_RANGE = 3e5


class HankelShrinker:
    """Computes H^-1(D(H(Y))), the paper's equation 9, for a run of Y that starts near `first`."""

    def __init__(self, first: Floats, delay: int) -> None:
        random = np.random.default_rng(0)
        # Slices past the middle are the conjugates of those before it.
        self._slices = [_Slice(first, k, delay, random) for k in range(delay // 2 + 1)]
        self._divisor = delay * np.convolve(np.ones(first.shape[1] - delay + 1), np.ones(delay))
        self.largest = max(part.largest for part in self._slices)  # singular value of `first`

    def shrink(self, Y: Floats, threshold: float) -> Floats:
        single = Y.astype(np.float32)
        allowed = self.largest < _SINGLE_TENSOR_RANGE * threshold
        total, single_total = np.zeros_like(Y), np.zeros_like(single)
        for part in self._slices:
            if allowed and part.largest < _SINGLE_SLICE_RANGE * threshold:
                part.add_shrunk(single, threshold, single_total)
            else:
                part.add_shrunk(Y, threshold, total)
        total += single_total
        total /= self._divisor
        return total


class _Factors(NamedTuple):
    """Component i of a slice, carried back to Y's shape, is left[:, i] (rows @ turn[:, i])^H."""

    values: Floats  # singular values, falling
    left: _Complex
    turn: _Complex
    rows: _Complex


class _Slice:
    """One frequency of the tensor, and the leading left singular vectors last seen there."""

    def __init__(self, Y: Floats, k: int, delay: int, random: np.random.Generator) -> None:
        self._delay = delay
        self._cycle = np.exp(2j * np.pi * k * np.arange(delay) / delay)
        self._weight = 1 if 2 * k % delay == 0 else 2
        self._random = random
        self._full_rank = min(len(Y), Y.shape[1] - delay + 1)
        self._vectors: _Complex = np.empty((len(Y), 0), complex)
        self.largest = 0.0
        self._widen(Y, _SPARE)

    def add_shrunk(self, Y: _Real, threshold: float, total: _Real) -> None:
        """Add this slice's share of the result, with its conjugate's, to `total`."""
        found = self._refine(Y)
        while found.values[-1] > threshold and len(found.values) < self._full_rank:
            found = self._widen(Y, len(found.values) * 3 // 2 + _SPARE)
        kept = int(np.count_nonzero(found.values > threshold))
        if kept:
            gain = self._weight * (1 - threshold / found.values[:kept])
            left = (found.left[:, :kept] * gain) @ found.turn[:, :kept].conj().T
            total += left.astype(found.rows.dtype).view(Y.dtype) @ found.rows.view(Y.dtype).T
        self._resize(kept + _SPARE + kept // 8)

    def _widen(self, Y: _Real, count: int) -> _Factors:
        self._resize(count)
        for _ in range(_WARM_UP - 1):
            self._refine(Y)
        return self._refine(Y)

    def _refine(self, Y: _Real) -> _Factors:
        """Take one step of subspace iteration. Viewed as pairs, complex products are real ones."""
        kind = np.result_type(Y.dtype, np.complex64)
        wave = self._cycle.astype(kind).take(np.arange(Y.shape[1]) % self._delay)[:, None]
        projected = (Y.T @ self._vectors.astype(kind, order="C").view(Y.dtype)).view(kind)
        projected *= wave
        windows = _window_sums(projected, self._delay)
        energy, turn = np.linalg.eigh((windows.conj().T @ windows).astype(complex))
        energy, turn = np.maximum(energy[::-1], 1e-200), turn[:, ::-1].copy()
        rows = _spread(windows, self._delay)
        rows *= wave.conj()
        if len(energy) == len(Y):  # a whole basis: nothing is left to find
            left = self._vectors = self._vectors @ turn
        else:
            image = (Y @ rows.view(Y.dtype)).view(kind) @ turn
            left, self._vectors = image / energy, np.linalg.qr(image)[0]
        self.largest = float(np.sqrt(energy[0]))
        return _Factors(np.sqrt(energy), left, turn, rows)

    def _resize(self, count: int) -> None:
        sensors, held = self._vectors.shape
        count = min(count, self._full_rank)
        if count <= held:
            self._vectors = self._vectors[:, :count]
            return
        fresh = self._random.standard_normal((sensors, 2 * (count - held))).view(complex)
        self._vectors = np.linalg.qr(np.hstack([self._vectors, fresh]))[0]


def _window_sums(series: _Complex, delay: int) -> _Complex:
    """The sum of each run of `delay` rows. Overwrites `series`."""
    np.cumsum(series, axis=0, out=series)
    sums = series[delay - 1 :].copy()
    sums[1:] -= series[:-delay]
    return sums


def _spread(windows: _Complex, delay: int) -> _Complex:
    """The transpose of `_window_sums`: each row becomes the sum of the windows that cover it."""
    steps = np.zeros((len(windows) + delay - 1, windows.shape[1]), windows.dtype)
    steps[: len(windows)] = windows
    steps[delay:] -= windows[:-1]
    return np.cumsum(steps, axis=0, out=steps)
