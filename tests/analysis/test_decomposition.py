import doctest
import tracemalloc

import numpy as np
import pytest

from benchmarks._ht_rpca import plain_decompose, plain_shrink, synthetic_case
from offspan.analysis import decomposition
from offspan.analysis.decomposition.hankel import HankelShrinker
from offspan.server import decompose
from offspan.support.errors import InputError


@pytest.mark.parametrize("seed", range(20))
def test_shrinking_settles_on_what_a_full_svd_of_the_tensor_gives(seed):
    random = np.random.default_rng(seed)
    sensors, length = random.integers(1, 30), random.integers(2, 60)
    delay = int(random.integers(1, length + 1))
    Y = random.normal(size=(sensors, length)).cumsum(axis=1)
    shrinker = HankelShrinker(Y, delay)
    threshold = shrinker.largest * 10 ** random.uniform(-4, 0)
    for _ in range(30):
        shrunk = shrinker.shrink(Y, threshold)
    np.testing.assert_allclose(shrunk, plain_shrink(Y, delay, threshold), atol=2e-3)


@pytest.mark.parametrize(
    ("sensors", "period", "gamma", "missing"),
    [(20, 16, 0.02, 0), (20, 15, 0.02, 0.3), (3, 16, 0.05, 0), (24, 8, 0.03, 0.5)],
)
def test_it_agrees_with_the_papers_algorithm(sensors, period, gamma, missing):
    case = synthetic_case(sensors, 200, period=period, missing=missing)
    ours = decompose(case.readings, period, gamma)
    plain = plain_decompose(case.readings, period, gamma)
    for part, reference in zip(ours, plain, strict=True):
        assert np.linalg.norm(part - reference) < 3e-3 * np.sqrt(np.nansum(case.readings**2))


def test_at_the_papers_rate_of_growth_it_agrees_far_more_closely(monkeypatch):
    monkeypatch.setattr(decomposition.admm, "_MOST_GROWTH", 0.1)
    M = synthetic_case(3, 200, period=16).readings
    difference = decompose(M, 16, 0.05)[0] - plain_decompose(M, 16, 0.05)[0]
    assert np.linalg.norm(difference) < 1e-4 * np.linalg.norm(M)


def test_it_reaches_the_papers_errors_on_the_papers_case():
    case = synthetic_case()
    rmse, mae = case.errors(decompose(case.readings, 80, 0.002)[1])
    assert rmse <= 0.0772
    assert mae <= 0.0490


def test_the_parts_add_up_and_holes_are_filled():
    case = synthetic_case(20, 300, period=20, missing=0.4)
    before, holes = case.readings.copy(), np.isnan(case.readings)
    low_rank, sparse = decompose(case.readings, 20, 0.015)
    np.testing.assert_array_equal(case.readings, before)
    np.testing.assert_allclose((low_rank + sparse)[~holes], before[~holes], atol=0.02)
    assert not sparse[holes].any()
    assert case.filling_error(low_rank) < 0.1


def test_a_moment_when_no_sensor_reported_is_filled_from_other_times():
    case = synthetic_case(10, 300, period=20)
    case.readings[:, 140:144] = np.nan
    assert case.filling_error(decompose(case.readings, 20, 0.02)[0]) < 0.3


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_does_not_matter(unit):
    M = synthetic_case(6, 100, period=10).readings
    np.testing.assert_allclose(
        decompose(M * unit, 10, 0.04)[1] / unit, decompose(M, 10, 0.04)[1], atol=0.01
    )


def test_blocks_leave_no_seam_and_take_no_more_memory():
    def solved(length):
        case = synthetic_case(8, length, period=10)
        tracemalloc.start()
        low_rank, _ = decompose(case.readings, 10, 0.015)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.abs(low_rank - case.regular).max(), peak - 2 * low_rank.nbytes

    (_, short_memory), (worst, long_memory) = solved(1200), solved(6000)
    assert worst < 1
    assert long_memory < 1.1 * short_memory


def test_constant_and_empty_sensors_hold_no_anomaly():
    M = np.array([[5.0], [0.0], [np.nan]]).repeat(50, axis=1)
    low_rank, sparse = decompose(M, 5, 0.1)
    np.testing.assert_allclose(low_rank, np.nan_to_num(M), atol=1e-3)
    np.testing.assert_allclose(sparse, 0, atol=1e-3)


@pytest.mark.parametrize("M", [[[3]], [[1, 2]], [[1], [2]], [[0, 0]], [[np.nan, np.nan]]])
@pytest.mark.parametrize("gamma", [1e-12, 0.5, 1e12])
def test_tiny_input_still_adds_up(M, gamma):
    np.testing.assert_allclose(sum(decompose(M, 1, gamma)), np.nan_to_num(M), atol=1e-3)


def test_masked_entries_are_missing():
    M = np.ma.masked_equal([[4.0] * 20 + [-999] + [4.0] * 20], -999)
    assert decompose(M, 5, 0.2)[0][0, 20] == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(
    ("M", "delay", "gamma", "cause"),
    [
        ([1, 2, 3], 1, 1, "shape"),
        (np.zeros((0, 4)), 1, 1, "shape"),
        ([[1, 2], [3]], 1, 1, "one length"),
        ([["a"]], 1, 1, "real numbers"),
        ([[1, np.inf]], 1, 1, "infinite"),
        ([[1, 2]], 3, 1, "delay"),
        ([[1, 2]], 0, 1, "delay"),
        ([[1, 2]], 1.5, 1, "delay"),
        ([[1, 2]], 1, 0, "gamma"),
        ([[1, 2]], 1, np.nan, "gamma"),
    ],
)
def test_bad_arguments_are_named(M, delay, gamma, cause):
    with pytest.raises(InputError, match=cause):
        decompose(M, delay, gamma)


def test_the_docstrings_example_runs():
    assert doctest.testmod(decomposition) == (0, 4)
