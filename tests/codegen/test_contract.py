"""What every solver must do, checked against HiGHS."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import linprog

from offspan.kernels.distance import BuiltInSolver
from offspan.kernels.generated import GeneratedSolver
from offspan.kernels.solver import SolverError


@pytest.fixture(params=["built-in", "generated"])
def solver(request, generated):
    return BuiltInSolver() if request.param == "built-in" else GeneratedSolver(generated.library)


@pytest.fixture
def problem(generated):
    """The largest problem that the generated solver takes."""
    count, rank = GeneratedSolver(generated.library).shape
    random = np.random.default_rng(0)
    return random.normal(size=(count, rank)), random.normal(size=count)


def highs(rows, readings):
    seen = ~np.isnan(readings)
    rows, readings = rows[seen], readings[seen]
    ones = np.ones((len(rows), 1))
    cost = [0] * rows.shape[1] + [1]
    sides = np.block([[rows, -ones], [-rows, -ones]])
    return linprog(cost, sides, np.r_[readings, -readings], bounds=(None, None)).fun


def every(step, values):
    return np.arange(len(values)) % step == 0


CASES = {
    "full size": lambda A, x: (A, x),
    "fewer readings": lambda A, x: (A[: len(x) * 2 // 3], x[: len(x) * 2 // 3]),
    "one more reading than the rank": lambda A, x: (A[: A.shape[1] + 1], x[: A.shape[1] + 1]),
    "fewer readings than the rank": lambda A, x: (A[: A.shape[1] - 1], x[: A.shape[1] - 1]),
    "a lower rank": lambda A, x: (A[:, :1], x),
    "missing readings": lambda A, x: (A, np.where(every(3, x), np.nan, x)),
    "twice the rows, half missing": lambda A, x: (np.r_[A, A], np.r_[x * np.nan, x]),
    "zero rows": lambda A, x: (A * ~every(4, x)[:, None], x * np.where(every(4, x), 0.1, 1)),
    "repeated rows": lambda A, x: (A[np.arange(len(x)) % 5], x),
    "ties": lambda A, x: (np.round(A), np.round(x)),
    "a repeated column": lambda A, x: (np.c_[A[:, :1], A[:, :-1]], x),
    "a zero basis": lambda A, x: (A * 0, x),
    "a point on the subspace": lambda A, x: (A, A @ x[: A.shape[1]]),
    "a point far along the subspace": lambda A, x: (A, x + 1e5 * A.sum(axis=1)),
    "a spike": lambda A, x: (A, x + 1e6 * every(len(x), x)),
    "column order in memory": lambda A, x: (np.asfortranarray(A), x),
}


@pytest.mark.parametrize("case", CASES)
def test_the_distance_is_the_optimum_and_the_fit_attains_it(solver, problem, case):
    rows, readings = CASES[case](*problem)
    distance, c = solver.solve(rows, readings)
    assert distance == pytest.approx(highs(rows, readings), rel=1e-6, abs=1e-9)
    assert np.nanmax(np.abs(readings - rows @ c)) == pytest.approx(distance, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_distance_follows_the_readings_units_and_not_the_basis(solver, problem, unit):
    rows, readings = problem
    expected = highs(rows, readings)
    assert solver.solve(rows, readings * unit)[0] / unit == pytest.approx(expected, rel=1e-6)
    assert solver.solve(rows * unit, readings)[0] == pytest.approx(expected, rel=1e-6)


def test_with_no_readings_the_distance_is_zero(solver, problem):
    rows, readings = problem
    distance, c = solver.solve(rows, readings * np.nan)
    assert distance == 0
    assert np.isfinite(c).all()


def test_an_answer_does_not_depend_on_earlier_ones(solver, problem):
    distance, c = solver.solve(*problem)
    for change in CASES.values():
        solver.solve(*change(*problem))
    again, c_again = solver.solve(*problem)
    assert again == distance
    assert np.array_equal(c, c_again)


def test_a_basis_that_is_not_a_number_is_an_error_and_the_next_solve_works(solver, problem):
    rows, readings = problem
    with pytest.raises(SolverError):
        solver.solve(np.where(rows > 1, np.nan, rows), readings)
    assert solver.solve(rows, readings)[0] == pytest.approx(highs(rows, readings), rel=1e-6)


def test_threads_get_their_own_answers(solver, problem):
    rows, readings = problem
    with ThreadPoolExecutor(4) as pool:
        distances = list(pool.map(lambda k: solver.solve(rows, readings * k)[0] / k, range(1, 13)))
    assert distances == pytest.approx([highs(rows, readings)] * 12, rel=1e-6)
