import doctest
import tracemalloc
from itertools import islice

import numpy as np
import pytest
from scipy.optimize import minimize

from offspan.server import factorize
from offspan.support.errors import InputError
from offspan.training import factorization, maco

SHAPES = [(40, 150), (400, 21)]


def noisy(shape, rank=3, missing=0.3, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    M = truth + rng.uniform(-noise, noise, shape)
    M[rng.random(shape) < missing] = np.nan
    return M, truth


def beyond(errors, delta):
    return np.nan_to_num(errors - np.clip(errors, -delta, delta))


def objective(M, left, right, delta, mu):
    loss = np.square(beyond(M - left @ right.T, delta)).sum()
    return (loss + mu * (np.square(left).sum() + np.square(right).sum())) / 2


def rms(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


@pytest.mark.parametrize("shape", [*SHAPES, (12, 2500), (2500, 12)])
@pytest.mark.parametrize("delta", [0, 0.1])
def test_holes_are_filled_to_within_the_noise(shape, delta):
    M, truth = noisy(shape, rank=2, missing=0.2)
    L, R = factorize(M, 2, delta)
    assert (L.shape, R.shape) == ((shape[0], 2), (2, shape[1]))
    assert rms((L @ R - truth)[np.isnan(M)]) < 0.1 / np.sqrt(3)


@pytest.mark.parametrize("shape", SHAPES)
def test_an_exactly_low_rank_matrix_is_recovered(shape):
    M, truth = noisy(shape, noise=0)
    L, R = factorize(M, 3, 0)
    np.testing.assert_allclose(L @ R, truth, atol=1e-4)


def test_a_full_matrix_gets_the_error_of_its_truncated_svd():
    M = np.random.default_rng(0).normal(size=(60, 80)) * 0.9 ** np.arange(80)
    L, R = factorize(M, 6, 0)
    best = np.linalg.norm(np.linalg.svd(M, compute_uv=False)[6:])
    assert np.linalg.norm(M - L @ R) == pytest.approx(best, rel=0.01)
    gram = R @ R.T
    np.testing.assert_allclose(gram, np.diag(sorted(gram.diagonal(), reverse=True)), atol=1e-9)


def test_a_band_as_wide_as_the_noise_is_met_where_least_squares_leaves_it():
    M, _ = noisy((40, 150))
    assert np.nanmax(np.abs(M - np.matmul(*factorize(M, 3, 0)))) > 0.12
    assert np.nanmax(np.abs(M - np.matmul(*factorize(M, 3, 0.1)))) < 0.102


@pytest.mark.parametrize("seed", range(12))
def test_the_objective_never_rises_in_any_half_epoch(seed):
    rng = np.random.default_rng(seed)
    shape, rank = rng.integers(8, 100, 2), rng.integers(1, 9)
    M, _ = noisy(shape, missing=rng.random(), noise=2, seed=seed)
    delta, mu = rng.choice([0, 0.5, 3]), 10 ** rng.uniform(-9, 1)
    sweeper = maco.LocalSweeper(M, 1, 2)
    left, right = rng.normal(size=(shape[0], rank)), rng.normal(size=(shape[1], rank))
    path = [objective(M, left, right, delta, mu)]
    for _ in range(15):
        left = sweeper.improve_left(left, right, delta, mu)
        path.append(objective(M, left, right, delta, mu))
        right, loss = sweeper.improve_right(left, right, delta, mu)
        path.append(objective(M, left, right, delta, mu))
        assert loss == pytest.approx(objective(M, left, right, delta, 0))
    assert (np.diff(path) <= 1e-12 * path[0]).all()


@pytest.mark.parametrize("delta", [0, 0.3])
def test_the_descent_never_rises_and_ends_where_a_general_optimiser_does(delta):
    M, _ = noisy((15, 25), rank=2, noise=1)
    sweeper = maco.LocalSweeper(M, 1, 1)
    fit = maco.first_fit(sweeper, 15, np.random.default_rng(1).normal(size=(25, 2)), delta, 0.1)
    fits = list(islice(maco.descend(sweeper, fit, delta), 150))
    path = [objective(M, fit.left, fit.right, delta, fit.mu) for fit in fits]
    assert (np.diff(path) <= 1e-12).all()

    def value_and_gradient(flat):
        left, right = np.split(flat.reshape(-1, 2), [15])
        pull = beyond(left @ right.T - M, delta)
        gradient = np.vstack([pull @ right, pull.T @ left]).ravel() + fits[-1].mu * flat
        return objective(M, left, right, delta, fits[-1].mu), gradient

    best = minimize(value_and_gradient, np.random.default_rng(2).normal(size=80), jac=True)
    assert path[-1] == pytest.approx(best.fun, rel=1e-6)


def test_the_result_is_the_same_on_any_number_of_threads():
    M, _ = noisy((200, 900), rank=8)
    one, many = (factorize(M, 8, 0.05, epochs=3, threads=threads) for threads in (1, 5))
    assert all(np.array_equal(a, b) for a, b in zip(one, many, strict=True))


@pytest.mark.parametrize("shape", SHAPES)
def test_wholly_missing_rows_and_columns_get_zeros_and_spoil_nothing(shape):
    M, truth = noisy(shape, missing=0)
    M[::2], M[:, :5] = np.nan, np.nan
    L, R = factorize(M, 3, 0.05)
    assert not L[::2].any() and not R[:, :5].any()
    assert rms((L @ R - truth)[~np.isnan(M)]) < 0.05


@pytest.mark.parametrize("value", [0, 7, np.nan])
@pytest.mark.parametrize("delta", [0, 100])
def test_a_constant_or_empty_matrix_has_finite_factors(value, delta):
    L, R = factorize(np.full((5, 6), value), 5, delta)
    np.testing.assert_allclose(L @ R, np.nan_to_num(value), atol=1e-6 + delta)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(unit):
    M, _ = noisy((40, 150))
    scaled = np.matmul(*factorize(M * unit, 3, 0.05 * unit)) / unit
    np.testing.assert_allclose(scaled, np.matmul(*factorize(M, 3, 0.05)), atol=1e-6)


def test_a_large_offset_does_not_hide_the_structure():
    M, truth = noisy((40, 150))
    assert rms(np.matmul(*factorize(M + 1e5, 4, 0)) - 1e5 - truth) < 0.04


def test_one_epoch_from_an_earlier_r_fits_new_rows():
    M, truth = noisy((80, 150))
    _, earlier = factorize(M[:40], 3, 0.05)
    lines = []
    L, R = factorize(M[40:], 3, 0.05, start=earlier, epochs=1, progress=lines.append)
    assert rms(L @ R - truth[40:]) < 0.03
    assert len(lines) == 1


def test_a_component_that_starts_at_zero_grows():
    M, truth = noisy((40, 150))
    _, start = factorize(M, 3, 0)
    start[2] = 0
    assert rms(np.matmul(*factorize(M, 3, 0, start=start)) - truth) < 0.03


@pytest.mark.parametrize("view", [np.asarray, np.asfortranarray, lambda M: M[::-1].copy()[::-1]])
def test_float32_in_any_layout_gives_the_result_of_float64(view):
    M = noisy((40, 150))[0].astype(np.float32)
    np.testing.assert_allclose(factorize(view(M), 3, 0)[1], factorize(M.tolist(), 3, 0)[1])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_large_matrix_is_not_copied(dtype):
    M = np.ones((100, 80_000), dtype)
    tracemalloc.start()
    factorize(M, 1, 0, epochs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < M.nbytes / 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"M": [1, 2, 3]}, "M has shape"),
        ({"M": np.empty((0, 3))}, "M has shape"),
        ({"M": [["a", "b"]]}, "not an array of real numbers"),
        ({"M": [[1, -np.inf]]}, "infinite"),
        ({"rank": 0}, "from 1 to 2"),
        ({"rank": 3}, "from 1 to 2"),
        ({"rank": 1.5}, "whole number"),
        ({"delta": -1}, "0 or more"),
        ({"delta": np.nan}, "finite"),
        ({"epochs": -1}, "epochs is -1"),
        ({"threads": 0}, "threads is 0"),
        ({"start": np.ones((1, 2))}, r"shape \(1, 3\)"),
    ],
)
def test_a_mistake_gets_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        factorize(**{"M": np.ones((2, 3)), "rank": 1, "delta": 0} | change)


def test_the_example_runs():
    assert doctest.testmod(factorization) == (0, 2)
