from typing import TYPE_CHECKING

import click

from offspan.cli._config_options import config_options

if TYPE_CHECKING:
    from offspan.gateway.config import ConfigSource


@click.command("run")
@config_options
@click.option("-v", "--verbose", is_flag=True, help="Log every skipped message.")
def command(source: "ConfigSource", verbose: bool) -> None:
    """Watch sensors on an MQTT broker, and publish alerts.

    Alerts go to offspan/ID/alerts and the status to offspan/ID/status. Flags override the config
    file. SIGHUP reloads it, and SIGTERM saves what has been learned and stops.
    """
    from offspan.gateway.health.logs import log_to_stderr
    from offspan.gateway.process import run

    log_to_stderr(verbose=verbose)
    run(source)
