"""The site's kernel against linear algebra and scipy's LP."""

import numpy as np
import pytest
from scipy.optimize import linprog

from offspan import Engine
from offspan._native import Detector, Site
from offspan.kernels.stored import get_field, teach_relation
from offspan.kernels.terms import LEAST_RANK
from tests.engine.streams import HOUR, names, play, row_of
from tests.sites import site_values


def judged(seed, count=20):
    """A random site's rows and noises, one slot's readings, and the sensors after its verdict."""
    random = np.random.default_rng(seed)
    rows = random.normal(size=(count, LEAST_RANK)).astype(np.float32).astype(float)
    noises = random.uniform(0.1, 2, count)
    x = rows @ random.normal(size=LEAST_RANK) + random.normal(size=count) * noises**0.5
    sensors = [Detector() for _ in range(count)]
    site = Site(LEAST_RANK, count, sensors)
    site.use(HOUR, 0, 0, np.inf, True)
    for sensor, row, noise, value in zip(sensors, rows, noises, x, strict=True):
        for hour, earlier in enumerate([*random.normal(size=120), value]):
            sensor.step(earlier, hour * HOUR, 0)
        teach_relation(sensor, 0, row, noise, 1000)
        site.add(sensor, 0)
    assert site.close(np.inf)
    return rows, noises, x, sensors, site


@pytest.mark.parametrize("seed", range(10))
def test_a_miss_is_the_gaussian_conditional_on_all_the_others(seed):
    rows, noises, x, sensors, *_ = judged(seed)
    precision = np.linalg.inv(rows @ rows.T + np.diag(noises))
    left = precision @ x / np.diag(precision)
    assert [sensor.slot_expected for sensor in sensors] == pytest.approx(x - left, abs=1e-6)
    misses = left * np.diag(precision) ** 0.5
    assert [sensor.slot_miss for sensor in sensors] == pytest.approx(misses, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_distance_is_the_chebyshev_fit_with_each_coefficient_a_reading_of_zero(seed):
    rows, noises, x, _, site = judged(seed)
    basis = np.vstack([rows / noises[:, None] ** 0.5, np.eye(LEAST_RANK)])
    readings, ones = np.append(x / noises**0.5, np.zeros(LEAST_RANK)), np.ones((len(basis), 1))
    limits = np.block([[basis, -ones], [-basis, -ones]]), np.append(readings, -readings)
    best = linprog(np.eye(LEAST_RANK + 1)[-1], *limits, bounds=(None, None)).fun
    start = 3 * 8 + 2 * 4  # of the open block's maximum, in the site's stored form
    assert np.frombuffer(site.dump(), np.float32, 1, start)[0] == pytest.approx(best, rel=1e-5)


def test_the_covariance_that_is_learned_online_nears_the_true_one():
    times, values = site_values(sensors=12, days=120, row="instant")
    engine = Engine(false_alerts_per_week=0.01)
    play(engine, values, times)
    sensors = engine.roster.by_name.values()
    rows = np.array([get_field(sensor, "relation.row") for sensor in sensors])
    noises = [get_field(sensor, "relation.noise")[0] for sensor in sensors]
    learned = rows @ rows.T + np.diag(noises)
    scale = np.sqrt(np.diag(learned))
    assert np.abs(learned / np.outer(scale, scale) - np.corrcoef(values.T)).mean() < 0.1


def test_with_no_model_a_broken_relation_is_found_in_and_beyond_the_sample():
    times, values = site_values(sensors=500, days=25, row="instant")
    engine = Engine()
    play(engine, values[:590], times[:590])
    seated = {get_field(s, "slot.seated")[0]: s for s in engine.roster.by_name.values()}
    for row, sensor in zip((591, 597), (seated[0], seated[1]), strict=True):
        values[row, sensor.index] += 0.15 * values[:, sensor.index].mean()
    events = play(engine, values[590:], times[590:])
    found = [(row_of(e, HOUR), e.detector, names(e)) for e in events if e.state == "raised"]
    assert found == [(591, "subspace", [seated[0].name]), (597, "subspace", [seated[1].name])]
