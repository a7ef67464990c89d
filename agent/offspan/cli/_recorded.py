"""What `train`, `replay` and `diagnose` do with a table first: follow a config, and account."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from math import inf
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from offspan.engine.settings import Settings, SettingsOf, name_by
from offspan.ingest.table import Table
from offspan.ingest.words import quoted
from offspan.kernels.terms import Kind
from offspan.support.errors import InputError
from offspan.support.phrases import counted, moment, span
from offspan.support.zones import zone_named
from offspan.training.history import LEAST_READINGS, TooLittleHistory
from offspan.training.slotting import infer_step

_log = logging.getLogger(__name__)

_WARM_UP = 100  # readings that a sensor learns from before it is scored: OFFSPAN_WARM_UP


def configured(path: Path | None) -> tuple[Settings, SettingsOf | None, dict[str, str]]:
    """The site's settings, each sensor's own, and the new name of each that is renamed."""
    if path is None:
        return Settings(), None, {}
    from offspan.gateway.config import ConfigSource
    from offspan.ingest.decoder import Decoder

    config = ConfigSource(path).load()
    renames = {rule.name: rule.rename for rule in config.sensor if rule.rename and not rule.ignore}
    return config.detect, Decoder(config.input, config.sensor, "UTC").rule_of, renames


def as_named(table: Table, own: SettingsOf | None, renames: Mapping[str, str]) -> Table:
    """Under the config's names, and without the sensors that it ignores."""
    if own is None:
        return table
    named = table.renamed(lambda name: name_by(own(name), name))
    if not len(named.time):
        raise InputError("the config ignores every sensor that has readings; check its [[sensor]]")
    ignored = np.array([own(name).ignore for name in table.sensors])
    if ignored.any():
        names = [table.sensors[index] for index in np.flatnonzero(ignored)]
        _log.warning("left out, as the config ignores them: %s", _listed(names))
    if repeats := np.count_nonzero(~ignored[table.sensor]) - len(named.time):
        skipped = counted(int(repeats), "reading")
        _log.warning("skipped %s at a time that is repeated once sensors share a name", skipped)
    _check_renames(renames, table.sensors, named.sensors)
    return named


def _check_renames(renames: Mapping[str, str], before: Sequence[str], after: Sequence[str]) -> None:
    """A table that has the new name already needs no renaming."""
    names = {*before, *after}
    if unused := [old for old, new in renames.items() if names.isdisjoint((old, new))]:
        taken = {*renames, *renames.values()}
        alike = get_close_matches(unused[0], [name for name in before if name not in taken], 1)
        _log.warning(
            "not renamed, as no column has the name in their [[sensor]]: %s; %s",
            _listed(unused),
            f"did you mean {quoted(alike[0])}?" if alike else "check the spelling",
        )


def within_range(table: Table, own: SettingsOf | None) -> Table:
    """Without the readings outside their sensors' min and max."""
    if own is None:
        return table
    rules = [own(name) for name in table.sensors]
    low = np.array([-inf if rule.min is None else rule.min for rule in rules])
    high = np.array([inf if rule.max is None else rule.max for rule in rules])
    outside = (table.value < low[table.sensor]) | (table.value > high[table.sensor])
    if not outside.any():
        return table
    names = _listed([table.sensors[index] for index in np.unique(table.sensor[outside])])
    if outside.all():
        raise InputError(f"every reading of {names} is outside the config's min and max; mend them")
    skipped = counted(int(outside.sum()), "reading")
    _log.warning("skipped %s outside their sensors' min and max: %s", skipped, names)
    return table.where(~outside)


def declared_kinds(table: Table, own: SettingsOf | None) -> dict[str, Kind]:
    return {name: kind for name in table.sensors if own and (kind := own(name).kind)}


def account(table: Table, timezone: str) -> str:
    """One line on what was read."""
    if not len(table.time):
        return "read no readings"
    counts, zone = _counts(table), zone_named(timezone)
    sensors = counted(int(np.count_nonzero(counts)), "sensor")
    parts = [f"read {sensors}", counted(len(table.time), "reading")]
    with suppress(InputError):  # no sensor has two
        parts.append(f"step {span(infer_step(table))}")
    with suppress(OverflowError, ValueError):  # a stamp at the calendar's very edge
        first, last = (moment(time, zone) for time in table.time[[0, -1]].tolist())
        parts.append(f"from {first} to {last} {timezone}")
    line = ", ".join(parts)
    empty = [table.sensors[index] for index in np.flatnonzero(counts == 0)]
    return f"{line}; no readings of {_listed(empty)}" if empty else line


def misreading(table: Table) -> str | None:
    """The likely cause and its remedy, if the table's shape suggests that it was misread."""
    counts = _counts(table)
    if np.count_nonzero(counts) <= max(counts.max(initial=0), 10):
        return None
    return (
        f"with so many sensors, such as {quoted(table.sensors[int(counts.argmax())])}, a column "
        "may have been mistaken: name the right ones with --sensor-column and --time-column, or "
        "--ignore the wrong one"
    )


def check_scorable(
    table: Table, timezone: str, known: Sequence[str], own: SettingsOf | None
) -> None:
    """Name the sensors that end in their warm-up, or refuse if all do. A model has `known`."""
    counts, modelled = _counts(table), set(known)

    def needs_warm_up(name: str) -> bool:
        rule = own(name) if own else None
        limits = (rule.alert_above, rule.alert_below, rule.silent_after or None) if rule else ()
        return name not in modelled and all(limit is None for limit in limits)

    few = [table.sensors[index] for index in np.flatnonzero((counts > 0) & (counts <= _WARM_UP))]
    few = [name for name in few if needs_warm_up(name)]
    if len(few) == np.count_nonzero(counts):
        remedy = misreading(table) or "give a longer table, or a --model"
        raise InputError(
            f"nothing can be scored: a sensor learns from its first {_WARM_UP} readings, and none "
            f"has more than {counts.max()} ({account(table, timezone)}); {remedy}"
        )
    if few:
        _log.warning("not scored, as they have %d readings or fewer: %s", _WARM_UP, _listed(few))


def check_learned(table: Table) -> None:
    if (most := _counts(table).max()) < LEAST_READINGS:
        raise TooLittleHistory(
            f"too little history: training needs a sensor with {LEAST_READINGS} readings, and none "
            f"has more than {most}; record more"
        )


def _counts(table: Table) -> NDArray[np.intp]:
    return np.bincount(table.sensor, minlength=len(table.sensors))


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(map(quoted, names[:5])) + more
