import numpy as np
import pytest

from offspan.detect.threshold import fit_tail


@pytest.mark.parametrize("asked", [0.01, 0.3, 5])
def test_the_level_of_an_exponential_tail_is_found_from_ten_weeks(asked):
    random = np.random.default_rng(0)
    levels = [fit_tail(random.exponential(size=1000), 10, asked).level(asked) for _ in range(200)]
    assert np.median(levels) == pytest.approx(np.log(100 / asked), abs=0.3)


def test_the_size_of_incidents_among_the_peaks_does_not_matter():
    peaks = np.random.default_rng(1).exponential(size=500).tolist()
    assert fit_tail([*peaks, 20, 30, 40], 5, 1) == fit_tail([*peaks, 2e6, 3e6, 4e6], 5, 1)
