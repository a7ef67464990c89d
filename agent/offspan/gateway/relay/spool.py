"""Batches that wait on disk for the server, a file each, within a bound."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from offspan.support.files import write_whole

log = logging.getLogger(__name__)

_BLOCK = 4096  # the least that a file takes up


class Spool:
    def __init__(self, folder: Path, most_bytes: float) -> None:
        self.dropped = 0
        self._folder, self._most_bytes = folder, most_bytes
        files = (path for path in folder.glob("*.batch") if path.stem.isdecimal())
        self._sizes = dict(sorted((int(path.stem), _room(path.stat().st_size)) for path in files))
        self._bytes = sum(self._sizes.values())
        self._next = max(self._sizes, default=0) + 1
        self._failing = False

    def __len__(self) -> int:
        return len(self._sizes)

    def __iter__(self) -> Iterator[int]:
        """The batches' numbers, oldest first."""
        return iter(self._sizes)

    def add(self, payload: bytes) -> None:
        size = _room(len(payload))
        while self._sizes and self._bytes + size > self._most_bytes:
            self.drop(next(iter(self)))
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            write_whole(self._path(self._next), payload)
        except OSError as error:
            if not self._failing:
                log.warning("history is being lost: %s: %s", self._folder, error.strerror)
            self._failing = True
            self.dropped += 1
            return
        self._failing = False
        self._sizes[self._next] = size
        self._bytes += size
        self._next += 1

    def read(self, number: int) -> bytes | None:
        """None means that the file is unreadable, and has been dropped."""
        try:
            return self._path(number).read_bytes()
        except OSError:
            self.drop(number)
            return None

    def remove(self, number: int) -> None:
        self._bytes -= self._sizes.pop(number, 0)
        with suppress(OSError):  # at worst it is sent again after a restart
            self._path(number).unlink()

    def drop(self, number: int) -> None:
        self.remove(number)
        self.dropped += 1

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:012}.batch"


def _room(size: int) -> int:
    return -(-size // _BLOCK) * _BLOCK
