import numpy as np
import pytest
from scipy.optimize import linprog

from offspan import rpe_residuals
from tests.kernels.rpe_reference import plain_residuals


def case(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(16, 50))
    basis = np.linalg.qr(random.normal(size=(size, random.integers(1, 6))))[0]
    series = random.normal(size=120) * 10.0 ** random.integers(-6, 6)
    series[random.integers(0, 120, 5)] *= 100
    return random, basis, series


@pytest.mark.parametrize("seed", range(40))
def test_it_is_the_papers_algorithm(seed):
    random, basis, series = case(seed)
    if seed % 2:
        series[random.integers(0, 120, 6)] = np.nan
    outliers = seed % 6
    ours, plain = rpe_residuals(basis, series, outliers), plain_residuals(basis, series, outliers)
    np.testing.assert_allclose(ours, plain, atol=1e-9 * np.nanmax(np.abs(series)))


@pytest.mark.parametrize("seed", range(15))
def test_the_l1_projection_is_the_lps(seed):
    _, basis, series = case(seed)
    series = series[: len(basis) + 5] / np.abs(series).max()
    size, rank = basis.shape
    rows = np.hstack([basis, np.eye(size), -np.eye(size)])
    cost, bounds = [0] * rank + [1] * 2 * size, [(None, None)] * rank + [(0, None)] * 2 * size
    for first, ours in enumerate(rpe_residuals(basis, series, l1=True)):
        window = series[first : first + size]
        best = linprog(cost, A_eq=rows, b_eq=window, bounds=bounds).x[:rank]
        assert ours == pytest.approx(window[-1] - basis[-1] @ best, abs=1e-6)


@pytest.mark.parametrize("l1", [False, True])
def test_an_anomaly_leaves_its_neighbours_residuals_alone(l1):
    steps = np.arange(100)
    basis = np.column_stack([np.sin(steps[:30] / 3), np.cos(steps[:30] / 3)])
    anomalies = 9.0 * (steps == 50) - 2.0 * (steps == 55)
    residuals = rpe_residuals(basis, np.sin(steps / 3 + 1) + anomalies, l1=l1)
    np.testing.assert_allclose(residuals, anomalies[29:], atol=1e-8)


def test_a_series_shorter_than_a_window_has_no_residuals():
    assert len(rpe_residuals(np.ones((8, 1)), [1, 2, 3])) == 0


@pytest.mark.parametrize(
    ("basis", "series", "outliers", "cause"),
    [
        (np.ones(8), range(9), 1, "M x r"),
        (np.ones((8, 1)), [[1.0]], 1, "one dimension"),
        (np.ones((8, 1)), [np.inf], 1, "finite"),
        (np.ones((8, 1)), range(9), 8, "from 0 to"),
        (np.zeros((8, 1)), range(9), 1, "all zeros"),
    ],
)
def test_bad_arguments_name_their_cause(basis, series, outliers, cause):
    with pytest.raises(ValueError, match=cause):
        rpe_residuals(basis, series, outliers)
