"""A model, and what training chose, in words."""

from collections.abc import Iterator
from datetime import datetime

from offspan.detect.terms import KINDS
from offspan.model.model import Model
from offspan.support.words import duration, printable
from offspan.support.zones import zone_named
from offspan.training.summary import TrainingSummary

_ROWS = {
    "day": "a day",
    "instant": "an instant",
    "both": "a day, and an instant",
    "none": "none: too few sensors to relate",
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
        "sensors": f"{len(header.sensors)}, of which {header.tested} factorised",
        "row": _ROWS[model.row],
    }
    if model.rank:
        facts |= {"rank": str(model.rank), "sample size": f"{model.sample_size} sensors"}
    return (f"{name:<12} {fact}" for name, fact in facts.items())


def describe_sensors(model: Model) -> Iterator[str]:
    for index, name in enumerate(model.sensors):
        kind = KINDS[model.learned.habits(index)[0]]
        notes = [kind] * (kind != "gauge") + ["not factorised"] * (index >= model.header.tested)
        yield f"  {printable(name)}" + (f"  ({', '.join(notes)})" if notes else "")


def describe_training(summary: TrainingSummary) -> Iterator[str]:
    if summary.rank:
        yield f"{'set aside':<12} {summary.set_aside:.1%} of the history, as its own incidents"
    if summary.left_out:
        yield "left out of the factorisation, and related on the gateway if they can be:"
    for name, reason in summary.left_out.items():
        yield f"  {printable(name)}: {reason}"
