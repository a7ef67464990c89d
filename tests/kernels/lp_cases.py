"""Seeded distance problems of the kinds that trouble a simplex method, and HiGHS as the judge."""

import os

import numpy as np
from scipy.optimize import linprog

ROUNDS = int(os.environ.get("OFFSPAN_FUZZ_ROUNDS", "1"))


def highs_distance(R, x):
    present = ~np.isnan(x)
    rows, readings = R.T[present], x[present]
    ones = np.ones((len(rows), 1))
    answer = linprog(
        [0] * len(R) + [1],
        A_ub=np.block([[rows, -ones], [-rows, -ones]]),
        b_ub=np.concatenate([readings, -readings]),
        bounds=[(None, None)] * len(R) + [(0, None)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    assert answer.success, answer.message
    return answer.fun


def gaussian(rng, r, n):
    return rng.normal(size=(r, n)), rng.normal(size=n)


def near_the_span(rng, r, n):
    R = rng.normal(size=(r, n))
    return R, rng.normal(size=r) @ R + rng.uniform(-0.01, 0.01, n)


def missing_readings(rng, r, n):
    R, x = gaussian(rng, r, n)
    x[rng.random(n) < rng.random()] = np.nan
    return R, x


def repeated_rows(rng, r, n):
    R, x = gaussian(rng, r, n)
    picks = rng.integers(0, rng.integers(1, n + 1), n)
    return R[:, picks], x[picks] + rng.integers(0, 2) * rng.integers(-1, 2, n)


def nearly_repeated_rows(rng, r, n):
    R, x = gaussian(rng, r, n + 3 * r)
    picks = np.r_[np.arange(3 * r), rng.integers(0, 3 * r, n)]
    blur = 10 ** rng.uniform(-15, -5)
    R, x = R[:, picks], x[picks]
    return R + blur * rng.normal(size=R.shape), x + blur * rng.normal(size=x.shape)


def zero_rows(rng, r, n):
    R, x = gaussian(rng, r, n)
    R[:, rng.random(n) < 0.4] = 0
    R[rng.random(r) < 0.2] = 0
    return R, x


def small_integers(rng, r, n):
    return rng.integers(-1, 2, (r, n)).astype(float), rng.integers(-2, 3, n).astype(float)


def all_errors_tied(rng, r, n):
    R = rng.integers(-3, 4, (r, n)).astype(float)
    return R, rng.integers(-3, 4, r) @ R + rng.choice([-1.0, 1.0], n)


def nearly_tied(rng, r, n):
    R, x = (small_integers, indicators, all_errors_tied)[rng.integers(3)](rng, r, n)
    R, x = np.hstack([R, np.eye(r)]), np.r_[x, np.zeros(r)]
    return R + 10 ** rng.uniform(-13, -6) * rng.normal(size=R.shape), x


def ties_in_wild_rows(rng, r, n):
    """HiGHS takes a coefficient under 1e-9 for zero, so the rows stay above that."""
    R, x = small_integers(rng, r, n)
    return np.hstack([R * 10 ** rng.uniform(-8, 0, n), np.eye(r) / 1000]), np.r_[x, np.zeros(r)]


def sparse_basis(rng, r, n):
    R, x = gaussian(rng, r, n)
    return R * (rng.random((r, n)) < 0.15), x.round(rng.integers(0, 3))


def indicators(rng, r, n):
    R = np.eye(r)[:, rng.integers(0, r, n)]
    R[0] = 1
    return R, rng.integers(0, 3, n).astype(float)


def lost_rank(rng, r, n):
    R, x = gaussian(rng, rng.integers(1, r + 1), n)
    return rng.normal(size=(r, len(R))) @ R, x


def lost_rank_and_sparse(rng, r, n):
    R, x = sparse_basis(rng, rng.integers(1, r + 1), n)
    return (rng.integers(-2, 3, (r, len(R))) * (rng.random((r, len(R))) < 0.4)) @ R, x


def fewer_readings_than_rank(rng, r, n):
    return repeated_rows(rng, r, rng.integers(1, r + 2))


def smooth_curves(rng, r, n):
    t = np.linspace(-1, 1, n + 4 * r)
    return np.polynomial.chebyshev.chebvander(t, r - 1).T, np.abs(t)


def bounded_coefficients(rng, r, n):
    R, x = lost_rank(rng, r, n)
    weights = 10 ** rng.uniform(-3, 2, r)
    return np.hstack([R, np.diag(weights)]), np.r_[x, weights * rng.normal(size=r)]


KINDS = [
    gaussian,
    near_the_span,
    missing_readings,
    repeated_rows,
    nearly_repeated_rows,
    zero_rows,
    small_integers,
    all_errors_tied,
    nearly_tied,
    ties_in_wild_rows,
    sparse_basis,
    indicators,
    lost_rank,
    lost_rank_and_sparse,
    fewer_readings_than_rank,
    smooth_curves,
    bounded_coefficients,
]


def cases(kind, count, most_rank=16, most_readings=150):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        yield kind(rng, int(rng.integers(1, most_rank + 1)), int(rng.integers(1, most_readings)))
