import signal
import sys
from pathlib import Path

import click

from offspan.cli._progress import progress


@click.command("demo")
def command() -> None:
    """Watch a gateway catch Auckland's 2021 lockdown, through a real broker.

    Takes a few seconds, stays on loopback, and leaves only a report in the current folder.
    """
    from offspan.server.demo.show import run_demo

    for number in (signal.SIGTERM, signal.SIGHUP):  # unwind, so that the children are stopped
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    run_demo(Path("offspan-demo.html").absolute(), click.echo, progress)
