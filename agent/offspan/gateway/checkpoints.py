"""Saves and restores what the engine has learned, without holding up input.

The daemon's thread takes records from the engine a millisecond at a time. Another compresses,
writes and syncs them.
"""

import logging
import queue
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from offspan._errors import InputError, NewerFormat
from offspan.engine.engine import Engine
from offspan.gateway.budget import WriteBudget
from offspan.gateway.folder import set_aside, too_new
from offspan.gateway.state_file import read_state, write_state

log = logging.getLogger(__name__)

_SLICE_SECONDS = 0.001
_SLICE_BYTES = 131_072
_QUEUED_SLICES = 4
_RETRY_SECONDS = 30.0


class Checkpoints:
    def __init__(self, path: Path, engine: Engine, bytes_a_day: float) -> None:
        self.budget = WriteBudget(bytes_a_day, time.monotonic())
        self.count = self.bytes_written = 0
        self.problem: str | None = None
        self.urgent = False  # something has been learned that a crash should not undo
        self._path, self._engine = path, engine
        self._saving: _Saving | None = None
        self._readings = self._warm = 0  # as of the last checkpoint
        self._retry_at, self._retry_wait = 0.0, _RETRY_SECONDS

    @property
    def under_way(self) -> bool:
        return self._saving is not None

    def restore(self, alert_record: bytes | None) -> None:
        try:
            self._restore(alert_record)
        except NewerFormat:
            raise too_new(self._path) from None
        self._readings, self._warm = _progress(self._engine.counters())

    def consider(self, now: float, counters: Mapping[str, int]) -> None:
        """Begin a checkpoint if one is due."""
        if self._saving:
            return
        readings, warm = _progress(counters)
        if self.problem:
            due = now >= self._retry_at
        else:
            urgent = self.urgent or warm > self._warm
            due = (urgent or readings != self._readings) and self.budget.allows(now, urgent=urgent)
        if due:
            self._readings, self._warm, self.urgent = readings, warm, False
            self._saving = _Saving(self._path, self._engine.snapshot())

    def advance(self) -> None:
        """Do a little of the checkpoint that is under way."""
        if self._saving and self._saving.advance():
            self._account(self._saving)

    def save_now(self) -> None:
        if self._saving:
            self._saving.abandon()
        saving = _Saving(self._path, self._engine.snapshot())
        while not saving.advance(wait=True):
            pass
        self._account(saving)

    def _restore(self, alert_record: bytes | None) -> None:
        try:
            records = read_state(self._path) if self._path.exists() else ()
        except NewerFormat:
            raise
        except PermissionError:
            raise InputError(f"this user may not read {self._path}; correct its owner") from None
        except (InputError, OSError) as error:
            set_aside(self._path, error)
            records = ()
        try:
            self._engine.restore(records, alert_record)
        except NewerFormat:
            raise
        except (InputError, OSError) as error:
            set_aside(self._path, error)

    def _account(self, saving: "_Saving") -> None:
        now, self._saving = time.monotonic(), None
        if saving.error:
            problem = f"cannot save learned state in {self._path} ({saving.error})"
            if not self.problem:
                log.warning("%s; detection goes on", problem)
            # Each failed attempt may have filled the disk's last free blocks, so they get rarer.
            self._retry_wait = 2 * self._retry_wait if self.problem else _RETRY_SECONDS
            self.problem, self._retry_at = (
                problem,
                now + min(self._retry_wait, 120 * _RETRY_SECONDS),
            )
            return
        if self.problem:
            log.info("learned state is being saved again")
        self.problem = None
        self.count += 1
        self.bytes_written += saving.size
        self.budget.spend(saving.size, now)


def _progress(counters: Mapping[str, int]) -> tuple[int, int]:
    return counters["readings"], counters["sensors"] - counters["warming"]


class _Abandoned(Exception):
    pass


class _Saving:
    """One checkpoint on its way to the disk."""

    def __init__(self, path: Path, records: Iterator[bytes]) -> None:
        self.size = 0
        self.error: str | None = None
        self._records: Iterator[bytes] | None = records
        self._abandoned = False
        self._slices: queue.SimpleQueue[list[bytes]] = queue.SimpleQueue()  # an empty one ends it
        self._writer = threading.Thread(target=self._write, args=(path,), name="save", daemon=True)
        self._writer.start()

    def advance(self, *, wait: bool = False) -> bool:
        """Return True once the file is in place, or has failed."""
        if self._records and self._slices.qsize() < _QUEUED_SLICES:
            self._slices.put(records := self._slice(self._records))
            if not records:
                self._records = None
        elif wait:
            self._writer.join(_SLICE_SECONDS)
        return not self._writer.is_alive()

    def abandon(self) -> None:
        self._abandoned = True
        self._slices.put([])
        self._writer.join()

    def _slice(self, records: Iterator[bytes]) -> list[bytes]:
        taken, size, deadline = [], 0, time.monotonic() + _SLICE_SECONDS
        for record in records:
            taken.append(record)
            size += len(record)
            if size >= _SLICE_BYTES or time.monotonic() >= deadline:
                break
        return taken

    def _arriving(self) -> Iterator[list[bytes]]:
        while records := self._slices.get():
            yield records
        if self._abandoned:
            raise _Abandoned

    def _write(self, path: Path) -> None:
        try:
            self.size = write_state(path, self._arriving())
        except _Abandoned:
            pass
        except OSError as error:
            self.error = error.strerror or str(error)
