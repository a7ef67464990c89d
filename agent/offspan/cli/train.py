"""`offspan train`."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from offspan.cli._durations import step_option
from offspan.cli._outputs import check_outputs
from offspan.cli._progress import progress
from offspan.cli._table_options import table_options
from offspan.support.errors import InputError

if TYPE_CHECKING:
    from offspan.ingest.tables import TableOptions
    from offspan.model.header import Row

_FILE = click.Path(path_type=Path)
_SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)


@click.command("train")
@click.argument("history", type=_FILE)
@click.option("-o", "--output", type=_FILE, required=True, metavar="MODEL", help="File to write.")
@click.option(
    "--config",
    type=_FILE,
    metavar="FILE",
    help="Take a gateway's names, kinds, valid ranges and zone.",
)
@click.option(
    "--healthy",
    multiple=True,
    metavar="FROM..TO",
    help="Learn only from this stretch, in which the plant was in good order, such as "
    "2021-08-01..2021-09-15. Leave out either end, or repeat it for more.  [default: all]",
)
@step_option
@click.option(
    "--row",
    type=click.Choice(["day", "instant", "both"]),
    help="Rarely needed. day or both makes it an error if the history is under 14 days, too short "
    "to learn the week from. instant allows that, as leaving it out does.",
)
@click.option(
    "--rank",
    type=click.IntRange(min=1),
    help="How many shared influences, such as weather or demand, move the sensors: up to 64. Too "
    "few miss relations, and too many learn noise.  [default: what predicts the history best]",
)
@click.option(
    "--epsilon",
    type=_SHARE,
    default=0.05,
    show_default=True,
    help="Matters only with hundreds of sensors, where the site-wide test uses a sample of them. "
    "It is sized to catch an event on this share of the sensors. Lower takes more work.",
)
@click.option(
    "--delta",
    type=_SHARE,
    default=0.01,
    show_default=True,
    help="The chance that the sample misses such an event. Lower takes more work.",
)
@click.option(
    "--report",
    type=_FILE,
    metavar="OUT.html",
    help="Also write a page that shows each sensor's gaps and typical days.",
)
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="For a very large history: share the work with a Dask cluster, as tcp://HOST:8786.",
)
@table_options
def command(
    history: Path,
    output: Path,
    config: Path | None,
    healthy: tuple[str, ...],
    step: float | None,
    row: "Row | None",
    rank: int | None,
    epsilon: float,
    delta: float,
    report: Path | None,
    scheduler: str | None,
    timezone: str | None,
    reading: "TableOptions",
) -> None:
    """Train a model on a table of past readings.

    A gateway that is given the model need not spend its first weeks learning. Five weeks of
    HISTORY are enough, and they may have holes and faults. Give --timezone; the rest is worked
    out from the table.
    """
    from offspan.cli._recorded import (
        account,
        as_named,
        check_learned,
        configured,
        declared_kinds,
        misreading,
        within_range,
    )
    from offspan.ingest.tables import read_table
    from offspan.training import TrainingOptions, train
    from offspan.training.description import describe_model, describe_training
    from offspan.training.factorization import factorize
    from offspan.training.history import TooLittleHistory

    check_outputs([output, report], [history, config])
    if report:
        from offspan.reports import write_training_report
    settings, own, renames = configured(config)
    zone = timezone or settings.timezone or "UTC"
    stretches = [_stretch(text, zone, reading.time_format) for text in healthy]
    with ExitStack() as stack:
        tell = stack.enter_context(progress())
        if scheduler:
            from offspan.training.cluster import Cluster
        cluster = stack.enter_context(Cluster(scheduler)) if scheduler else None
        table = within_range(
            as_named(read_table(history, replace(reading, timezone=zone)), own, renames), own
        )
        read = account(table, zone)
        kinds = declared_kinds(table, own)
        options = TrainingOptions(zone, step, row, rank, epsilon, delta, kinds, stretches)
        try:
            trained = train(
                table, options, factorize=cluster.factorize if cluster else factorize, progress=tell
            )
            check_learned(trained.history)
        except InputError as error:
            cause = misreading(table)
            if not cause and not isinstance(error, TooLittleHistory):
                raise
            if healthy and isinstance(error, TooLittleHistory):
                cause = cause or "only the --healthy stretches count, so widen them"
            raise InputError("; ".join(filter(None, (f"{error} ({read})", cause)))) from None
        trained.model.save(output)
        if report:
            tell("writing the report")
            write_training_report(report, trained.history, trained.summary, history.name)
    click.echo(read, err=True)
    click.echo("\n".join([*describe_model(trained.model), *describe_training(trained.summary)]))


def _stretch(text: str, zone: str, time_format: str | None) -> tuple[float, float]:
    from offspan.ingest.timestamps import parse_stretch
    from offspan.ingest.words import quoted
    from offspan.support.zones import zone_named

    zone_named(zone)  # a wrong zone is no fault of the stretch
    try:
        return parse_stretch(text, zone, time_format)
    except InputError as error:
        raise InputError(f"--healthy {quoted(text)}: {error}") from None
