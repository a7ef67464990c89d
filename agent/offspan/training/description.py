"""A model, and what training chose, in words."""

from collections.abc import Iterator
from datetime import datetime

from offspan.engine.sensitivity import site_levels
from offspan.engine.settings import Settings
from offspan.model.model import Model
from offspan.support.words import duration, printable
from offspan.support.zones import zone_named
from offspan.training.summary import TrainingSummary

_ROWS = {
    "day": "a day",
    "instant": "an instant",
    "both": "a day, and an instant",
    "none": "none: too few sensors for a cross-sensor test",
}


def describe_model(model: Model) -> Iterator[str]:
    header, zone = model.header, zone_named(model.timezone)
    first, last = (datetime.fromtimestamp(time, zone) for time in (header.first, header.last))
    facts = {
        "model": model.id,
        "format": f"version {header.version}, {len(model.to_bytes()):,} bytes",
        "history": f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}",
        "time zone": model.timezone,
        "step": duration(model.step) + f" ({model.step:g} s)" * (model.step >= 60),
        "sensors": f"{len(header.sensors)}, of which {header.tested} in the cross-sensor test",
        "row": _ROWS[model.row],
    }
    if model.rank:
        rate = Settings().false_alerts_per_week
        delta = site_levels(model, rate).delta
        facts |= {
            "rank": " and ".join(str(view.rank) for view in model.site.views),
            "sample size": f"{model.sample_size} readings",
            "Delta": f"{delta:.2f} noise scales at {rate:g} false alerts a week",
        }
    return (f"{name:<12} {fact}" for name, fact in facts.items())


def describe_sensors(model: Model) -> Iterator[str]:
    for index, name in enumerate(model.sensors):
        if index >= model.header.tested:
            yield f"  {printable(name)}  (series detector only)"
        else:
            yield f"  {printable(name)}{'  (counter)' if model.site.counter[index] else ''}"


def describe_training(summary: TrainingSummary) -> Iterator[str]:
    if summary.rank:
        yield f"{'set aside':<12} {summary.set_aside:.1%} of the history, as its own incidents"
    if summary.left_out:
        yield "left out of the cross-sensor test:"
    for name, reason in summary.left_out.items():
        yield f"  {printable(name)}: {reason}"
