"""Checks, before long work, that its result will have somewhere to go."""

from collections.abc import Iterable
from pathlib import Path

from offspan.support.errors import InputError


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file to write")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if path.resolve() in taken and not path.is_char_device():
            raise InputError(f"{path} is named twice and would be overwritten; give another name")
        taken.add(path.resolve())
