"""Auckland's footfall."""

from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.accuracy.command import HOUR, Alert, active, offspan, read_rows, replay, write_rows
from benchmarks.accuracy.figures import COUNT, SHARE, Figure

_DEAD_COUNTER = "1 Courthouse Lane"
_DEAD_FROM, _DEAD_UNTIL = datetime(2021, 7, 11), datetime(2021, 8, 12)


def city(
    data: Path,
    scratch: Path,
    announced: datetime = datetime(2021, 8, 17, 18),
    deadline: datetime = datetime(2021, 8, 18, 10),
    seed: int = 0,
) -> list[Figure]:
    """Auckland's footfall: quiet weeks, then a real lockdown; street closures added to a copy."""
    zone, model, live = "Pacific/Auckland", scratch / "city.model", data / "auckland/live.csv"
    offspan("train", data / "auckland/history.csv", "--timezone", zone, "-o", model)
    alerts = [a for a in replay(live, "--model", model, zone=zone) if not is_of_dead_counter(a)]
    header, *rows = read_rows(live)
    quiet = [t for row in rows if (t := datetime.fromisoformat(row[0])) < announced]
    weekly = sum(a.start < announced for a in alerts) / (len(quiet) / 168)
    alerting = active(alerts, quiet).mean()
    lockdown = [a for a in alerts if announced <= a.start <= deadline + 24 * HOUR]
    in_time = any(a.start <= deadline < a.end for a in lockdown)

    random = np.random.default_rng(seed)
    closures = []
    for day in range(1, len(quiet) // 24 - 1, 2):
        first = 24 * day + random.integers(9, 16)
        block = rows[first : first + 3]
        counting = [c for c in range(1, len(header)) if all(float(r[c] or 0) > 20 for r in block)]
        column = random.choice(counting)
        for row in block:
            row[column] = str(round(0.15 * float(row[column])))
        closures.append((quiet[first], header[column]))
    after = replay(
        write_rows(scratch / "closures.csv", [header, *rows]), "--model", model, zone=zone
    )
    named = sum(
        any(start <= a.start <= start + 2 * HOUR and name in a.sensors and len(a.sensors) <= 5
            for a in after)
        for start, name in closures
    )  # fmt: skip
    return [
        Figure("lockdowns in time", in_time, COUNT, floor=1),
        Figure("their alerts", len(lockdown), COUNT, ceiling=3),
        Figure("closures", len(closures), COUNT),
        Figure("named", named / len(closures), SHARE, floor=0.8),
        Figure("other alerts a week", weekly, ceiling=1),
        Figure("in alarm", alerting, SHARE, ceiling=0.08),
    ]


def is_of_dead_counter(alert: Alert) -> bool:
    """This counter was out of order for a month, so an alert that names no other is not false."""
    return alert.ever_named == {_DEAD_COUNTER} and _DEAD_FROM <= alert.start < _DEAD_UNTIL
