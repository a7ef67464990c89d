"""The rate of false alerts delivered is not far over the rate asked for."""

import numpy as np
import pytest

from offspan import Engine
from offspan.training import train
from tests.engine.streams import HOUR, names, play, row_of
from tests.sites import as_table, site_values


def share_delivered(events, asked, seconds):
    return sum(event.state == "raised" for event in events) / (asked * seconds / 604_800)


@pytest.mark.parametrize(
    ("sensors", "step", "rows", "asked"),
    [
        (1, HOUR, 12_000, 0.5),
        (1, 1.0, 150_000, 100),
        (300, HOUR, 1200, 3),
    ],
)
@pytest.mark.parametrize("noise", ["gaussian", "heavy"])
def test_on_noise_with_no_model(sensors, step, rows, asked, noise):
    random = np.random.default_rng(0)
    shape = (rows, sensors)
    values = random.normal(size=shape) if noise == "gaussian" else random.standard_t(5, shape)
    events = play(Engine(false_alerts_per_week=asked), values, step)
    assert share_delivered(events, asked, (rows - 100) * step) < (2 if noise == "gaussian" else 5)


def test_sensors_that_were_wild_when_new_do_not_deafen_the_rest_for_long():
    random, rows = np.random.default_rng(0), np.arange(21 * 288)[:, None]
    values = random.normal(size=(len(rows), 30))
    values[:, 1:] += 60 * ((rows + 9 * np.arange(29)) % 288 > 170)  # machines on day shifts
    values[-50, 0] += 12
    events = play(Engine(), values, 300.0)
    assert (row_of(events[-2], 300), names(events[-2])) == (len(rows) - 50, ["s0"])


@pytest.mark.parametrize("row", ["day", "instant"])
def test_on_a_site_with_a_model(row):
    times, values = site_values(sensors=12, days=280, row=row)
    model = train(as_table(times[: 84 * 24], values[: 84 * 24])).model
    events = play(Engine(model, false_alerts_per_week=2), values[84 * 24 :], times[84 * 24 :])
    assert 0 < share_delivered(events, 2, 196 * 24 * HOUR) < 2
