"""What dismissing teaches: alerts saved on real sites, against faults that are then missed."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

from benchmarks.accuracy.faults import plain_faults
from benchmarks.accuracy.figures import COUNT, SHARE, Figure
from benchmarks.accuracy.recordings import Recording, answered, site_paths
from benchmarks.accuracy.trials import Fault, is_named, spoiled
from benchmarks.accuracy.variants import workers
from offspan.engine.alerts.events import Event
from offspan.support.periods import HOUR

_AFTERMATH = 6 * HOUR  # of a fault: an alert on its sensor within so long is not false


def feedback(data: Path, scratch: Path, season: str) -> list[Figure]:
    paths = [path for path in site_paths(data) if path.name.endswith(f"{season}.csv.gz")]
    with workers() as pool:
        total = sum(pool.map(count, paths), Counter[str]())
    found, still = (total[key] / total["faults"] for key in ("found", "found, dismissing"))
    return [
        Figure("untouched sites", len(paths), COUNT),
        Figure("alerts", total["alerts"], COUNT),
        Figure("with dismissals", total["alerts, dismissing"], COUNT, ceiling=total["alerts"] - 1),
        Figure("faults", total["faults"], COUNT),
        Figure("found", found, SHARE),
        Figure("with dismissals", still, SHARE, floor=found - 0.03),
    ]


def count(path: Path) -> Counter[str]:
    """Alerts are counted from a site's second in the live weeks: nothing teaches the first."""
    site, counts = Recording.read(path), Counter[str]()
    untouched = answered(site, site.values, lambda event: False)
    taught = answered(site, site.values, partial(_is_false, site, ()))
    for key, alerts in {"alerts": untouched, "alerts, dismissing": taught}.items():
        counts[key] = max(sum(alert.start >= site.times[site.live] for alert in alerts) - 1, 0)
    for faults in plain_faults(site):
        values = spoiled(site, faults)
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
        any(site.sensors[column] in names for column in fault.columns)
        and site.times[fault.rows][0] <= time <= site.times[fault.rows][-1] + _AFTERMATH
        for fault in faults
    )


CASES = {f"sites-feedback{end}": partial(feedback, season=end) for end in ("", "-a", "-b")}
