"""What dismissing teaches: alerts saved on real sites, against faults that are then missed."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks.accuracy.command import Result
from benchmarks.accuracy.faults import HOURS, Fault, weekly_faults
from benchmarks.accuracy.recordings import Recording, answered
from benchmarks.accuracy.sites import is_named
from offspan.engine.alerts.events import Event
from offspan.support.periods import HOUR

_COPIES = 3
_AFTERMATH = 6 * HOUR  # of a fault: an alert on its sensor within so long is not false


def feedback(data: Path, scratch: Path, season: str) -> Result:
    paths = sorted((data / "sites").glob(f"*{season}.csv.gz"), key=lambda p: -p.stat().st_size)
    with ProcessPoolExecutor(2) as pool:
        total = sum(pool.map(count, paths), Counter[str]())
    saved = 1 - total["alerts, dismissing"] / total["alerts"]
    found, still = (total[key] / total["faults"] for key in ("found", "found, dismissing"))
    return saved > 0 and found - still <= 0.03, (
        f"{total['alerts']} alerts on {len(paths)} untouched sites become "
        f"{total['alerts, dismissing']} ({saved:.0%} fewer); of {total['faults']} faults "
        f"{found:.1%} are found, and {still:.1%} with every false alert dismissed"
    )


def count(path: Path) -> Counter[str]:
    """Alerts are counted from a site's second in the live weeks: nothing teaches the first."""
    warnings.simplefilter("ignore", RuntimeWarning)  # of means over gaps
    site, counts = Recording.read(path), Counter[str]()
    kinds, random = cycle(HOURS), np.random.default_rng(0)
    copies = [weekly_faults(site, kinds, random) for _ in range(_COPIES)]
    untouched = answered(site, site.values, lambda event: False)
    taught = answered(site, site.values, partial(_is_false, site, ()))
    for key, alerts in {"alerts": untouched, "alerts, dismissing": taught}.items():
        counts[key] = max(sum(alert.start >= site.times[site.live] for alert in alerts) - 1, 0)
    for faults in copies:
        values = site.values.copy()
        for fault in faults:
            values[fault.rows, fault.column] = fault.values
        fair = [fault for fault in faults if not is_named(site, fault, untouched)]
        counts["faults"] += len(fair)
        operators: dict[str, Callable[[Event], bool]] = {
            "found": lambda event: False,
            "found, dismissing": partial(_is_false, site, faults),
        }
        for key, is_false in operators.items():
            alerts = answered(site, values, is_false)
            counts[key] += sum(is_named(site, fault, alerts) for fault in fair)
    return counts


def _is_false(site: Recording, faults: Sequence[Fault], event: Event) -> bool:
    time, names = datetime.fromisoformat(event.time).timestamp(), {c.name for c in event.sensors}
    return time >= site.times[site.live] and not any(
        site.sensors[fault.column] in names
        and site.times[fault.rows][0] <= time <= site.times[fault.rows][-1] + _AFTERMATH
        for fault in faults
    )


CASES = {f"sites-feedback{end}": partial(feedback, season=end) for end in ("", "-a", "-b")}
