"""The paper's Algorithm 2 on one block.

M is the data, L its regular part, S its sparse part, E the dual variable and rho the penalty.
"""

import numpy as np

from offspan.analysis.decomposition.hankel import HankelShrinker
from offspan.support.arrays import Floats

# The paper lets rho grow by up to a fifth in each iteration. Holes fill in gradually, and freeze
# half filled if it grows too fast, so the growth is scaled by the share of readings present.
_MOST_GROWTH = 0.2
_LEAST_GROWTH = 0.04
_LEAST_THRESHOLD = 1e-8  # of the largest singular value: all that its square resolves


def solve(block: Floats, delay: int, gamma: float, tolerance: float) -> tuple[Floats, Floats]:
    """Return L and S. NaN in `block` is missing."""
    missing = np.isnan(block)
    M = np.ascontiguousarray(np.where(missing, 0.0, block))
    unit = np.abs(M).max()
    if unit == 0:
        return M, M.copy()
    M /= unit
    enough = tolerance * np.linalg.norm(M)
    shrinker = HankelShrinker(M, delay)
    # The paper's fixed first rho suits one scale of data. This one starts both thresholds at the
    # top of whatever data there is.
    rho = min(1 / shrinker.largest, gamma)
    growth = 1 + max(_MOST_GROWTH * (1 - missing.mean()), _LEAST_GROWTH)
    S, E = np.zeros_like(M), np.zeros_like(M)
    while rho * shrinker.largest * _LEAST_THRESHOLD < 1:
        target = M + E / rho
        L = shrinker.shrink(target - S, 1 / rho)
        # Where a reading is missing, equation 16 keeps S and E at zero and moves M to L.
        moved = np.linalg.norm((L - M)[missing])
        np.copyto(M, L, where=missing)
        np.copyto(target, L, where=missing)
        target -= L
        bounded = np.clip(target, -gamma / rho, gamma / rho)
        S = target - bounded
        E = rho * bounded
        if max(np.linalg.norm(M - L - S), moved) < enough:
            break
        rho *= growth
    return L * unit, S * unit
