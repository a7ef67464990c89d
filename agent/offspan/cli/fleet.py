from typing import TYPE_CHECKING

import click

from offspan.cli._broker_options import broker_options

if TYPE_CHECKING:
    from offspan._mqtt import Broker


@click.command("fleet")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON array in place of the table.")
@broker_options
def command(as_json: bool, broker: "Broker") -> None:
    """List the gateways at a broker: online, model, update and open alerts."""
    import json

    import msgspec

    from offspan._mqtt import Link
    from offspan.server.fleet.listing import as_table, entries_of
    from offspan.server.fleet.roster import Roster

    with Link(broker) as link:
        roster = Roster(link)
        roster.roll_call()
    entries = entries_of(roster.gateways)
    if as_json:
        click.echo(json.dumps(msgspec.to_builtins(entries), indent=2))
    elif entries:
        click.echo(as_table(entries))
    else:
        click.echo(f"No gateway has left a status at {broker}.", err=True)
    if roster.unreadable:
        click.echo(f"Skipped {roster.unreadable} malformed or newer statuses.", err=True)
