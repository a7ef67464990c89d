import numpy as np
import pytest

from offspan.detect.trimmed import trimmed_fit


@pytest.mark.parametrize("seed", range(10))
def test_each_miss_is_that_of_a_fit_to_the_other_sound_readings(seed):
    random = np.random.default_rng(seed)
    basis = 10 * random.normal(size=(1, 30, 4))
    x = basis @ random.normal(size=4) + random.normal(size=(1, 30))
    x[0, [3, 17]] += [60, -40]
    x[0, 9] = np.nan
    fit = trimmed_fit(basis, x, cut=5)
    assert np.flatnonzero(fit.left_out).tolist() == [3, 17]
    for k in set(range(30)) - {9}:
        others = sorted(set(range(30)) - {3, 9, 17, k})
        rows, values = np.vstack([basis[0, others], np.eye(4)]), np.append(x[0, others], [0] * 4)
        c = np.linalg.lstsq(rows, values, rcond=None)[0]
        assert fit.misses[0, k] == pytest.approx(x[0, k] - basis[0, k] @ c)
