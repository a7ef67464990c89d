"""Showing the steps of a long job on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from offspan.support.words import printable

_REPEAT_SECONDS = 2.0  # between plain lines that differ only in their numbers


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows the step now under way.

    A terminal gets one line with a spinner, gone when the block ends. A file or a pipe gets
    plain lines.
    """
    if not (sys.stderr.isatty() and find_spec("rich")):
        yield _PlainLines()
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task("", total=None)
        yield lambda step: display.update(task, description=printable(step))


class _PlainLines:
    """Prints each step, but thins out a running count so that it cannot flood a log."""

    def __init__(self) -> None:
        self._words: str | None = None
        self._shown = 0.0

    def __call__(self, step: str) -> None:
        words = "".join(letter for letter in step if not letter.isdigit())
        now = time.monotonic()
        if words != self._words or now - self._shown >= _REPEAT_SECONDS:
            self._words, self._shown = words, now
            print(printable(step), file=sys.stderr, flush=True)
