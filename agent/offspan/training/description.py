"""A model, and what training chose, in words."""

from collections.abc import Iterator
from datetime import datetime

from offspan.kernels.terms import KINDS
from offspan.model.model import Model
from offspan.support.phrases import counted, span
from offspan.support.words import printable
from offspan.support.zones import zone_named
from offspan.training.summary import TrainingSummary


def describe_model(model: Model) -> Iterator[str]:
    header, zone = model.header, zone_named(model.timezone)
    first, last = (datetime.fromtimestamp(time, zone) for time in (header.first, header.last))
    facts = {
        "model": model.id,
        "format": f"version {header.version}, {len(model.to_bytes()):,} bytes",
        "history": f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}",
        "time zone": model.timezone,
        "step": span(model.step) + f" ({model.step:g} s)" * (model.step >= 60),
        "sensors": f"{len(header.sensors)}, with relations learned for {header.tested or 'none'}",
    }
    if model.rank:
        facts["rank"] = counted(model.rank, "shared influence")
    if model.rank and header.tested > model.sample_size:
        facts["compared"] = f"{model.sample_size:,} of the sensors at a time, to save work"
    return (f"{name:<12} {fact}" for name, fact in facts.items())


def describe_sensors(model: Model) -> Iterator[str]:
    for index, name in enumerate(model.sensors):
        kind = KINDS[model.learned.habits(index)[0]]
        notes = [kind] * (kind != "gauge") + ["no relations yet"] * (index >= model.header.tested)
        yield f"  {printable(name)}" + (f"  ({', '.join(notes)})" if notes else "")


def describe_training(summary: TrainingSummary) -> Iterator[str]:
    if summary.rank:
        yield f"{'set aside':<12} {summary.set_aside:.1%} of the history, as its own incidents"
    unrelated = {name: why for name, why in summary.left_out.items() if why != "no readings"}
    if unrelated:
        yield "no relations learned for these; the gateway will learn them if it can:"
        yield from (f"  {printable(name)}: {why}" for name, why in unrelated.items())
    if absent := [name for name in summary.left_out if name not in unrelated]:
        yield "not in the model, as they have no readings:"
        yield from (f"  {printable(name)}" for name in absent)
