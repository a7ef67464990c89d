"""`python -m tests.packaging.inputs FOLDER`: a model, and readings with one wild value in them."""

import sys
from pathlib import Path

from pytest import approx

from tests.sites import generated_site, small_model, write_csv


def readings():
    """The default site's table with a wild reading near its end, and that reading."""
    table = generated_site()
    wild = len(table.value) * 26 // 28
    table.value[wild] += 50 * (table.value.max() - table.value.min())
    return table, table.value[wild]


def catch_anomaly(sensors, listener, gateway, prefix=""):
    """Publish the readings as `sensors`; return the wild one's alert once `listener` hears it."""
    table, wild = readings()
    sensors.publish_all(
        (prefix + name, {"time": time, "value": value}) for name, value, time in table.readings()
    )
    return listener.wait_for(
        f"offspan/{gateway}/alerts",
        lambda alert: any(sensor["value"] == approx(wild, rel=1e-3) for sensor in alert["sensors"]),
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    small_model().save(folder / "site.model")
    write_csv(readings()[0], folder / "readings.csv")
