import numpy as np
import pytest
from scipy.stats import binom, chisquare

from offspan import subspace_distance
from offspan.kernels.distance import BuiltInSolver
from offspan.kernels.solver import SolverError
from offspan.kernels.subsample import SubsampledTest, lp_rows, sample_size
from offspan.support.errors import InputError


def site(n, rank, seed=0, noise=0.8):
    rng = np.random.default_rng(seed)
    basis, c = rng.normal(size=(n, rank)), rng.normal(size=rank)
    return basis, basis @ c + rng.uniform(-noise, noise, n), c


class Recorder(BuiltInSolver):
    def solve(self, rows, readings):
        self.readings = readings.copy()
        return super().solve(rows, readings)


@pytest.mark.parametrize("rank", [0, 1, 10, 200])
@pytest.mark.parametrize(("epsilon", "delta"), [(0.1, 0.01), (0.05, 0.01), (0.001, 1e-9)])
def test_the_sample_size_is_the_least_that_meets_the_scenario_bound(rank, epsilon, delta):
    s = sample_size(rank, epsilon, delta)
    assert binom.cdf(rank, s, epsilon) <= delta < binom.cdf(rank, s - 1, epsilon)


@pytest.mark.parametrize("given", [(-1, 0.1, 0.1), (3, 0, 0.1), (3, 0.1, 1), (3, 1e-12, 0.1)])
def test_an_impossible_guarantee_is_refused(given):
    with pytest.raises(InputError, match="no sample size suits"):
        sample_size(*given)


@pytest.mark.parametrize("exact", [False, True])
def test_a_point_within_delta_is_never_rejected_even_with_every_error_at_delta(exact):
    rng = np.random.default_rng(1)
    test = SubsampledTest(6, sample_size(6))
    basis = rng.integers(-9, 10, (5000, 6)).astype(np.float32)
    for seed in range(300):
        x = basis @ rng.integers(-9, 10, 6) + rng.choice([-0.75, 0.75, np.nan], 5000)
        assert not test.check(basis, x, 0.75, seed=seed, exact=exact).outside


@pytest.mark.parametrize("missing", [0, 0.6, 0.97])
def test_the_miss_rate_stays_under_delta_however_many_readings_are_missing(missing):
    """The bound is nearly tight here: a basis vector can excuse each of `rank` wild readings."""
    rank, epsilon, delta, n, trials = 4, 0.05, 0.1, 40_000, 1500
    rng = np.random.default_rng(2)
    present = rng.permutation(n)[: round(n * (1 - missing))]
    wild = present[: int(epsilon * len(present)) + rank + 1]
    basis, x = np.zeros((n, rank)), np.full(n, np.nan)
    basis[wild] = rng.normal(size=(len(wild), rank))
    x[present], x[wild] = 0, rng.normal(size=len(wild))
    test = SubsampledTest(rank, sample_size(rank, epsilon, delta))
    misses = sum(not test.check(basis, x, 1e-9, seed=seed).outside for seed in range(trials))
    assert delta / 3 < misses / trials < delta + 2 * np.sqrt(delta / trials)


@pytest.mark.parametrize(("n", "present"), [(30, 30), (300, 300), (300, 150), (3000, 40)])
def test_a_sample_is_uniform_over_the_readings_present_with_no_repeats(n, present):
    x = np.full(n, np.nan)
    x[np.random.default_rng(3).permutation(n)[:present]] = np.arange(present)
    solver, counts = Recorder(), np.zeros(present)
    test = SubsampledTest(1, 20, solver)
    for seed in range(500):
        test.check(np.ones((n, 1)), x, 1, seed=seed)
        assert len(set(solver.readings)) == 20
        counts[solver.readings.astype(int)] += 1
    assert chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize(("n", "present"), [(50, 50), (5000, 64), (50, 2), (50, 0), (0, 0)])
def test_every_reading_is_used_when_no_more_than_a_sample_are_present(n, present):
    basis, x, _ = site(n, 3)
    x[present:] = np.nan
    verdict = SubsampledTest(3, 64).check(basis, x, 0.1, seed=0, exact=True)
    assert verdict.distance == pytest.approx(subspace_distance(basis.T, x), rel=1e-9)


def test_a_suspect_is_tested_though_the_sample_passes_it_by():
    basis, x, _ = site(100_000, 3)
    x[77] += 50
    test = SubsampledTest(3, 64)
    assert not test.check(basis, x, 1, seed=0).outside
    assert test.check(basis, x, 1, seed=0, include=np.array([5, 77], np.int32)).outside


def test_bounds_reject_a_multiple_of_a_normal_day():
    basis, x, c = site(500, 3)
    test, bounds = SubsampledTest(3, 64), (c, np.abs(c) / 4)
    assert not test.check(basis, x, 1, seed=0, bounds=bounds).outside
    assert not test.check(basis, x / 100, 1, seed=0).outside
    assert test.check(basis, x / 100, 1, seed=0, bounds=bounds).outside


def test_bounds_are_extra_rows_of_the_lp():
    basis, x, _ = site(40, 3)
    middle, half = np.array([3.0, -2, 1]), np.array([0.5, 2, np.inf])
    verdict = SubsampledTest(3, 64).check(basis, x, 2, seed=0, bounds=(middle, half), exact=True)
    rows, readings = np.vstack([basis, np.diag(2 / half)]), np.r_[x, middle * 2 / half]
    assert verdict.distance == pytest.approx(subspace_distance(rows.T, readings))
    assert np.abs(readings - rows @ verdict.c).max() == pytest.approx(verdict.distance)


def test_a_normal_slot_reuses_the_last_solution():
    basis, x, _ = site(5000, 5)
    test = SubsampledTest(5, 200)
    first = test.check(basis, x, 1, seed=1, exact=True)
    assert test.check(basis, x + 0.01, 1, seed=1).c is first.c
    assert test.check(basis, x + basis[:, 0], 1, seed=1).c is not first.c


@pytest.mark.parametrize("n", [30, 70, 2000])
def test_a_verdict_does_not_depend_on_what_ran_before(n):
    rng = np.random.default_rng(n)
    basis, normal, c = site(n, 5)
    used, outcomes = SubsampledTest(5, 40), set()
    for slot in range(600):
        x = normal.copy()
        x[rng.random(n) < rng.choice([0, 0, 0.02, 0.5])] = np.nan
        x[rng.random(n) < rng.choice([0, 0, 0.03])] += 3
        basis[rng.integers(n)] *= 1.01
        given = {
            "seed": slot // 20,
            "bounds": (c + rng.normal(size=5) / 4, np.ones(5) / 2) if slot % 3 == 0 else None,
            "include": rng.integers(0, n, slot % 4, np.int32),
        }
        truth = SubsampledTest(5, 40).check(basis, x, 0.9, exact=True, **given)
        assert used.check(basis, x, 0.9, **given).outside == truth.outside
        if slot % 7 == 0:
            assert used.check(basis, x, 0.9, exact=True, **given).distance == truth.distance
        outcomes.add(truth.outside)
    assert outcomes == {False, True}


@pytest.mark.parametrize("share", [0.2, 0.9, 1 - 1e-7, 1, 1 + 1e-7, 1.1, 5])
def test_an_early_verdict_agrees_with_the_distance_and_bounds_it(share):
    for seed in range(40):
        basis, x, _ = site(100, 6, seed)
        distance = subspace_distance(basis.T, x)
        verdict = SubsampledTest(6, 100).check(basis, x, share * distance, seed=0)
        assert verdict.outside == (share < 1)
        low, high = sorted([share * distance, distance])
        assert low * (1 - 1e-9) <= verdict.distance <= high * (1 + 1e-9)


@pytest.mark.parametrize("solver", [None, BuiltInSolver()])
def test_an_infinite_reading_is_outside(solver):
    basis, x, _ = site(20, 2)
    test = SubsampledTest(2, 32, solver)
    assert not test.check(basis, x, 1, seed=0).outside
    x[3] = -np.inf
    verdict = test.check(basis, x, 1, seed=0)
    assert (verdict.outside, verdict.distance, test.fallback) == (True, np.inf, None)


def test_a_given_solver_gets_the_same_problem_within_the_stated_rows():
    basis, x, c = site(5000, 4)
    given = {"seed": -3, "bounds": (c, np.ones(4)), "include": np.arange(32, dtype=np.int32)}
    solver = Recorder()
    theirs = SubsampledTest(4, 50, solver).check(basis, x, 0.5, **given)
    ours = SubsampledTest(4, 50).check(basis, x, 0.5, exact=True, **given)
    assert (theirs.outside, theirs.distance) == (True, pytest.approx(ours.distance))
    assert len(solver.readings) == lp_rows(4, 50)


class Broken:
    def __init__(self, answer):
        self.answer = answer

    def solve(self, rows, readings):
        if self.answer is None:
            raise SolverError("made for rank 7")
        return self.answer


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (None, "made for rank 7"),
        ((0.0, np.zeros(2)), "claimed a distance of 0"),
        ((np.nan, np.zeros(2)), "claimed a distance of nan"),
        ((0.0, np.full(2, np.nan)), "no usable coefficients"),
    ],
)
def test_a_failing_solver_is_passed_over_with_the_reason(answer, reason):
    basis, x, _ = site(50, 2)
    test = SubsampledTest(2, 64, Broken(answer))
    assert test.check(basis, x, 0.1, seed=0).outside
    assert not test.check(basis, x, 1, seed=0).outside
    assert reason in test.fallback


@pytest.mark.parametrize(
    "change",
    [
        {"x": np.zeros(9)},
        {"basis": np.ones((10, 3))},
        {"basis": np.full((10, 2), np.nan)},
        {"delta": np.nan},
        {"delta": -1},
        {"include": np.array([10], np.int32)},
        {"include": np.array([-1], np.int32)},
        {"include": np.zeros(33, np.int32)},
        {"bounds": (np.zeros(2), np.zeros(2))},
        {"bounds": (np.zeros(3), np.ones(3))},
    ],
)
def test_a_malformed_check_raises_rather_than_passes(change):
    given = {"basis": np.ones((10, 2)), "x": np.zeros(10), "delta": 1, "seed": 0}
    with pytest.raises(ValueError, match=r"basis|check needs|bounds"):
        SubsampledTest(2, 64).check(**given | change)
