import click
from click.testing import CliRunner

from offspan.cli._table_options import table_options
from offspan.ingest.tables import TableOptions


def test_the_flags_reach_the_command_as_one_record():
    given = []

    @click.command()
    @click.argument("path")
    @table_options
    def command(path, timezone, reading):
        given.append((path, timezone, reading))

    flags = (
        "data --timezone Europe/Rome --ignore a --ignore b --time-column day --time-column hour "
        "--time-format dmy --sensor-column tag --decimal comma --encoding cp1250 --sheet One"
    )
    for arguments in ("data", flags):
        assert CliRunner().invoke(command, arguments).exit_code == 0
    reading = TableOptions(
        "Europe/Rome", ("day", "hour"), "dmy", ("tag",), ("a", "b"), ",", "cp1250", "One"
    )
    assert given == [("data", None, TableOptions()), ("data", "Europe/Rome", reading)]
