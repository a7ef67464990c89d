import click

from offspan.cli._command_options import Gateway, command_options


@click.command("healthy")
@click.argument("target", metavar="PATTERN")
@command_options
def command(target: str, gateway: Gateway) -> None:
    """Say that sensors are in good order: take their reference from here on.

    Use it after a repair or a service. Their anomaly and stuck alerts clear, and their limit and
    silent alerts stay. In PATTERN, * is any text.
    """
    gateway.tell("healthy", target)
