"""Generated sites, for tests that need a history or a model."""

import csv
from datetime import UTC, datetime
from functools import cache

import numpy as np

from offspan.ingest.table import Table
from offspan.training import train

START = datetime(2024, 1, 1, tzinfo=UTC).timestamp()  # a Monday


def site_values(sensors=8, days=28, step=3600, seed=0, row="day"):
    """Times, and a slots x sensors matrix. A seed's longer run begins as its shorter ones do."""
    layout, factors, noise = (np.random.default_rng([seed, k]) for k in range(3))
    seconds = np.arange(round(days * 86400 / step)) * float(step)
    size = layout.uniform(100, 1000, sensors)
    if row == "instant":
        mixing = layout.normal(size=(3, sensors))
        shared = factors.normal(size=(len(seconds), 3)) @ mixing
        shape = 1 + 0.1 * shared + 0.005 * noise.normal(size=shared.shape)
    else:
        hour, day = seconds / 3600 % 24, (seconds // 86400).astype(int)
        peak = layout.uniform(10, 16, sensors)
        weekend = np.where(day[:, None] % 7 >= 5, layout.uniform(0.5, 0.9, sensors), 1)
        busy = np.exp(0.05 * factors.normal(size=day[-1] + 1))[day, None]
        shape = (0.1 + np.exp(-(((hour[:, None] - peak) / 4) ** 2))) * weekend * busy
        shape *= np.exp(0.05 * noise.normal(size=shape.shape))
    return START + seconds, (size * shape).round(3)


def as_table(times, values):
    return Table.from_wide(times, [f"s{k}" for k in range(values.shape[1])], values)


def generated_site(sensors=8, days=28, step=3600, seed=0, row="day"):
    return as_table(*site_values(sensors, days, step, seed, row))


@cache
def small_model(seed=0, row="day"):
    return train(generated_site(seed=seed, row=row)).model


def write_csv(table, path):
    times, row = np.unique(table.time, return_inverse=True)
    cells = np.full((len(times), len(table.sensors)), "", dtype=object)
    cells[row, table.sensor] = [repr(value) for value in table.value.tolist()]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *table.sensors])
        for time, values in zip(times.tolist(), cells, strict=True):
            writer.writerow([datetime.fromtimestamp(time, UTC).isoformat(), *values])
    return path
