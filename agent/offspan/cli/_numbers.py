"""Numbers on the command line."""

import math

import click


def positive(
    _context: click.Context, _option: click.Parameter, value: float | None
) -> float | None:
    """An option's callback. click's own ranges let NaN through."""
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter("give a positive number.")
    return value
