"""`offspan replay`."""

import dataclasses
import logging
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import click
import msgspec

from offspan.cli._outputs import check_outputs
from offspan.cli._table_options import table_options
from offspan.engine.alerts.events import Event
from offspan.engine.settings import RATES, Basis, Projection, Settings, name_by
from offspan.support.errors import InputError

if TYPE_CHECKING:
    from offspan.ingest.labels import Label
    from offspan.ingest.table import Table
    from offspan.ingest.tables import TableOptions

_log = logging.getLogger(__name__)

_FILE = click.Path(path_type=Path)
_GRACE_STEPS = 3  # after a label's end, in which an alert still counts for it
_OTHER_RATES = (0.25, 4)  # times the one asked for


@click.command("replay")
@click.argument("data", type=_FILE)
@click.option(
    "--model",
    "model_path",
    type=_FILE,
    metavar="MODEL",
    help="From `offspan train`. Without one, it learns as a new gateway would.",
)
@click.option(
    "--config", type=_FILE, metavar="FILE", help="Take a gateway's settings, names and limits."
)
@click.option(
    "--false-alerts-per-week",
    "rate",
    type=float,
    metavar="RATE",
    help="How many needless alerts a week you accept, from all sensors together. Higher finds "
    "smaller faults. Real sites give about twice this; --labels compares three values.  "
    f"[default: {Settings().false_alerts_per_week:g}]",
)
@click.option(
    "--labels",
    type=_FILE,
    metavar="FILE",
    help="A table of known incidents (start,end,name). Says which were found, and how soon.",
)
@click.option(
    "--scores",
    type=_FILE,
    metavar="OUT.csv",
    help="Write how far each reading was from expected, in multiples of its sensor's usual noise.",
)
@click.option(
    "--probabilities",
    is_flag=True,
    help="Add to --scores the chance that a normal reading is as far off.",
)
@click.option(
    "--explain",
    type=_FILE,
    metavar="OUT.csv",
    help="Write what came of all evidence near the threshold: an alert, or why there was none.",
)
@click.option(
    "--report", type=_FILE, metavar="OUT.html", help="Also write a page with charts of the alerts."
)
@click.option(
    "--basis",
    type=click.Choice(get_args(Basis)),
    help="For comparing methods: how outliers are kept out of a sensor's learned pattern. The "
    "default, iterative, did best in tests.",
)
@click.option(
    "--projection",
    type=click.Choice(get_args(Projection)),
    help="For comparing methods: how the latest readings are matched to that pattern. The "
    "default, robust, did best in tests.",
)
@table_options
def command(
    data: Path,
    model_path: Path | None,
    config: Path | None,
    rate: float | None,
    labels: Path | None,
    scores: Path | None,
    probabilities: bool,
    explain: Path | None,
    report: Path | None,
    timezone: str | None,
    reading: "TableOptions",
    **method: str | None,
) -> None:
    """Show the alerts that a gateway would send for past readings.

    DATA is a table. The alerts are printed as JSON Lines, and all else goes to standard error.
    """
    from offspan.analysis.backtest import backtest, replay, write_scores
    from offspan.analysis.explain import writing_rows
    from offspan.analysis.scoring import describe_alerts, weeks_covered
    from offspan.cli._recorded import account, as_named, check_scorable, configured
    from offspan.ingest.labels import read_labels
    from offspan.ingest.tables import read_table
    from offspan.model.model import Model

    if probabilities and not scores:
        raise click.UsageError("--probabilities adds a column to --scores, so give that too.")
    check_outputs([scores, explain, report], [data, model_path, labels, config])
    if report:
        from offspan.reports import write_replay_report
    model = Model.load(model_path) if model_path else None
    settings, own, renames = configured(config)
    zone = timezone or settings.timezone or (model.timezone if model else "UTC")
    chosen = {name: value for name, value in method.items() if value}
    settings = msgspec.structs.replace(settings, timezone=zone, **chosen)
    settings = settings if rate is None else settings.with_rate(rate)
    reading = dataclasses.replace(reading, timezone=zone)
    known = read_labels(labels, reading) if labels else None
    table = as_named(read_table(data, reading), own, renames)

    def name_for(name: str) -> str | None:
        return name_by(own(name), name) if own else name

    if model and (mismatch := model.mismatch(table.sensors, name_for)):
        raise InputError(f"{mismatch}, and give the same --config as to `train`, if it had one")
    modelled = [name_for(name) or name for name in model.sensors] if model else []
    check_scorable(table, zone, modelled, own)
    click.echo(account(table, zone), err=True)
    if model and zone != model.timezone:
        _log.warning(
            "time zones differ: %s has %s, but the model has %s. Times with no zone are read in "
            "%s, and may be hours off the model's routines; use one zone to train and to replay",
            "--timezone" if timezone else config, zone, model.timezone, zone,
        )  # fmt: skip

    events = []
    with writing_rows(explain, zone) if explain else nullcontext() as on_row:
        run = backtest(table, model, settings, own, explain=on_row) if scores or report else None
        for event in run.events if run else replay(table, model, settings, own, explain=on_row):
            click.echo(event.to_json())
            events.append(event)
    if run and scores:
        write_scores(scores, run, probabilities=probabilities)
    if run and report:
        write_replay_report(report, run, data.name)
    click.echo(describe_alerts(events, weeks_covered(table.time)), err=True)
    if known is not None:
        again = partial(replay, table, model, settings_of=own, warn=False)
        _compare(known, events, table, settings, again)


def _compare(
    labels: "list[Label]",
    events: list[Event],
    table: "Table",
    settings: Settings,
    replay_with: Callable[[Settings], Iterable[Event]],
) -> None:
    from offspan.analysis.scoring import describe_labels, describe_rate, judge, weeks_covered
    from offspan.support.zones import zone_named
    from offspan.training.slotting import infer_step

    weeks, grace = weeks_covered(table.time, labels), _GRACE_STEPS * infer_step(table)
    rate = settings.false_alerts_per_week
    outcomes = {rate: judge(events, labels, weeks, grace)}
    for other in (min(max(rate * factor, RATES[0]), RATES[1]) for factor in _OTHER_RATES):
        outcomes[other] = judge(replay_with(settings.with_rate(other)), labels, weeks, grace)
    zone = zone_named(settings.timezone or "UTC")
    click.echo("\n".join(describe_labels(labels, outcomes[rate], zone)), err=True)
    for tried, outcome in sorted(outcomes.items()):
        click.echo(describe_rate(tried, outcome) + " (this run)" * (tried == rate), err=True)
