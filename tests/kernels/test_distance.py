import doctest
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

from offspan import subspace_distance
from offspan.kernels import distance, subsample
from offspan.kernels.distance import BuiltInSolver
from offspan.support.errors import InputError
from tests.kernels import lp_cases
from tests.kernels.lp_cases import KINDS, cases, highs_distance


def close_to(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-11)


def rational_distance(R, x):
    """With no rounding at all: the largest distance of any r + 1 readings, by their cofactors."""

    def determinant(rows):
        if not rows:
            return Fraction(1)
        return sum(
            (-1) ** k * row[0] * determinant([other[1:] for other in rows[:k] + rows[k + 1 :]])
            for k, row in enumerate(rows)
        )

    table = [[Fraction(value) for value in row] for row in np.vstack([x, R]).T]
    best = 0
    for rows in combinations(table, len(R) + 1):
        basis = [row[1:] for row in rows]
        weight = sum(abs(determinant(basis[:k] + basis[k + 1 :])) for k in range(len(rows)))
        best = max(best, abs(determinant(list(rows))) / weight if weight else 0)
    return float(best)


@pytest.mark.parametrize("kind", KINDS)
def test_the_distance_is_that_of_highs_and_c_attains_it(kind):
    for R, x in cases(kind, 25):
        expected = highs_distance(R, x)
        assert subspace_distance(R, x) == close_to(expected)
        _, c = BuiltInSolver().solve(R.T, x)
        assert np.nanmax(np.abs(x - c @ R), initial=0) == close_to(expected)


@pytest.mark.parametrize("kind", KINDS)
def test_fuzz_order_and_units_do_not_change_the_distance(kind):
    rng = np.random.default_rng(0)
    for R, x in cases(kind, 80 * lp_cases.ROUNDS, most_rank=32, most_readings=300):
        order, unit = rng.permutation(len(x)), 2.0 ** rng.integers(-300, 300)
        scaled = R[::-1, order] * 10 ** rng.uniform(-150, 150, (len(R), 1))
        assert subspace_distance(scaled, x[order] * unit) / unit == close_to(
            subspace_distance(R, x)
        )


@pytest.mark.parametrize("kind", [lp_cases.gaussian, lp_cases.all_errors_tied])
def test_a_large_problem_matches_highs(kind):
    R, x = kind(np.random.default_rng(0), 60, 700)
    assert subspace_distance(R, x) == close_to(highs_distance(R, x))


@pytest.mark.parametrize("decades", [3, 6, 9])
def test_wildly_scaled_rows_give_the_exact_distance(decades):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        R, x = lp_cases.gaussian(rng, 1 + seed % 3, 7)
        scales = 10 ** rng.uniform(-decades, decades, 7)
        R, x = R * scales, x * scales ** (seed % 2)
        assert subspace_distance(R, x) == pytest.approx(rational_distance(R, x), rel=1e-7, abs=0)


@pytest.mark.parametrize("offset", [1e6, 1e10, 1e12])
def test_a_huge_offset_in_the_readings_or_the_basis_costs_no_accuracy(offset):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        R, x = lp_cases.gaussian(rng, 3, 6)
        R, x = (R + offset, x + offset) if seed % 2 else (R, x + offset * rng.normal(size=3) @ R)
        assert subspace_distance(R, x) == close_to(rational_distance(R, x))


def test_the_distance_does_not_depend_on_what_lay_in_memory():
    powers = np.vander(np.arange(17) / 16, 13).T
    x, distances = np.random.default_rng(0).normal(size=17), set()
    for size in range(200, 4000, 20):
        for litter in (np.nan, 0.0):
            np.full(size, litter)
            distances.add(subspace_distance(powers, x))
    assert len(distances) == 1


def test_an_ill_conditioned_basis_gives_the_distance_of_a_good_one_with_its_span():
    t = np.arange(17) / 16
    powers, good = np.vander(t, 13).T, np.polynomial.chebyshev.chebvander(2 * t - 1, 12).T
    x = np.random.default_rng(0).normal(size=17)
    assert subspace_distance(powers, x) == close_to(highs_distance(good, x))


@pytest.mark.parametrize(
    ("R", "x", "expected"),
    [
        ([[1, 1, 1]], [1, 5, None], 2),
        ([[1, 1, 1]], np.ma.array([1, 5, 99], mask=[0, 0, 1]), 2),
        ([[1, 1, np.nan]], [1, 5, np.nan], 2),
        ([[1, 1]], [np.nan, np.nan], 0),
        ([[1, 1]], [1, np.inf], np.inf),
        ([[0, 0]], [1, -3], 3),
        (np.empty((0, 2)), [1, -3], 3),
        (np.empty((2, 0)), [], 0),
        ([[1e308, 1e308]], [1.7e308, -1.7e308], 1.7e308),
        ([[1e-310, 1e-310]], [1e-310, 3e-310], 1e-310),
        (np.ones((1, 2), np.float32), np.array([1, 5], np.uint8), 2),
        (np.ones((1, 2), bool), np.array([1, 5], ">f8"), 2),
        (np.ones((4, 2)).T[:, ::2], np.array([5.0, 0, 1])[::-2], 2),
        (np.broadcast_to(1.0, (1, 2)), range(1, 6, 4), 2),
        (np.ones((1, 2)), np.frombuffer(b"." + np.array([1.0, 5]).tobytes(), offset=1), 2),
    ],
)
def test_any_array_like_and_any_edge_has_its_distance(R, x, expected):
    assert subspace_distance(R, x) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("R", "x", "message"),
    [
        (np.ones((3, 2)), np.ones(3), "transpose R"),
        (np.ones((3, 2)), np.ones(4), "2 columns, x 4 readings"),
        (np.ones(3), np.ones(3), r"R has shape \(3,\)"),
        (np.ones((1, 3)), np.ones((3, 1)), r"x has shape \(3, 1\)"),
        (np.array([[1, np.inf]]), np.ones(2), "R holds NaN or infinity"),
        ([[1, 2], [3]], [1, 2], "R is not an array of real numbers"),
        ([[1, 2]], ["1", "2"], "x is not an array of real numbers"),
        (np.ones((1, 2)), np.ones(2, complex), "holds complex"),
        (np.ones((1, 2)), np.zeros(2, "datetime64[s]"), "holds datetime"),
        ([[1, 2]], None, "x has shape"),
    ],
)
def test_a_mistake_gets_its_cause(R, x, message):
    with pytest.raises(InputError, match=message):
        subspace_distance(R, x)


def test_threads_get_the_same_distances():
    problems = list(cases(lp_cases.gaussian, 200))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda problem: subspace_distance(*problem), problems))
    assert together == [subspace_distance(*problem) for problem in problems]


@pytest.mark.parametrize("module", [distance, subsample])
def test_the_examples_run(module):
    assert doctest.testmod(module) == (0, 1)
