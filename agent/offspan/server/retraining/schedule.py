"""Deciding when a site is due for training, on a thread beside the MQTT loop.

Due-ness is in the readings' own time, so a backlog or a replay is learned from as it comes.
"""

import logging
import queue
import sqlite3
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from threading import Thread

from offspan.server.history import Extent, History
from offspan.server.retraining.candidate import MOST_CELLS, Attempt, Job
from offspan.server.retraining.process import TrainingProcess
from offspan.server.sites import Examined
from offspan.support.periods import DAY

log = logging.getLogger(__name__)

_GROWTH = 0.1  # by which too short a history must grow before it is tried again
_MOST_HELD_OUT = 0.2  # of the history
_ROUND_SITES, _ROUND_BYTES = 64, 256 * 2**20  # handed to a cluster at once


@dataclass(frozen=True)
class Schedule:
    refresh: float = DAY  # seconds of new history between updates
    window: float = 56 * DAY  # seconds of history that a model is trained on
    timezone: str | None = None  # else the gateway's, else UTC
    scheduler: str | None = None

    def may_be_due(self, examined: Examined, newest: float) -> bool:
        """A cheap first test, which spares a scan of the site's history."""
        least = min(self.refresh, _GROWTH * examined.span)
        return examined.until is None or abs(newest - examined.until) >= least

    def is_due(self, examined: Examined, extent: Extent, has_model: bool) -> bool:
        if examined.until is None or abs(extent.end - examined.until) >= self.refresh:
            return True
        return not has_model or extent.span >= 2 * examined.span


@dataclass(frozen=True)
class TrainingRequest:
    gateway: str
    examined: Examined
    current: Path | None  # the file of the model that the gateway runs


@dataclass(frozen=True)
class TrainingResult:
    request: TrainingRequest
    examined: Examined
    attempt: Attempt | None  # None where the site was not due


class Trainer:
    """Sites take turns, so one that is always due cannot starve the others."""

    def __init__(self, state_folder: Path, schedule: Schedule) -> None:
        self.busy: set[str] = set()
        self._state_folder, self._schedule = state_folder, schedule
        self._process = TrainingProcess(schedule.scheduler)
        self._requests: queue.SimpleQueue[TrainingRequest | None] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[TrainingResult] = queue.SimpleQueue()
        self._closed = False
        self._thread = Thread(target=self._run, name="trainer", daemon=True)
        self._thread.start()

    def consider(self, request: TrainingRequest) -> None:
        self.busy.add(request.gateway)
        self._requests.put(request)

    def results(self) -> Iterator[TrainingResult]:
        if not self._thread.is_alive():
            raise RuntimeError("the training thread has died")
        while not self._results.empty():
            result = self._results.get()
            self.busy.discard(result.request.gateway)
            yield result

    def close(self) -> None:
        self._closed = True
        self._requests.put(None)
        self._process.close()
        self._thread.join()

    def _run(self) -> None:
        with closing(History(self._state_folder)) as history:
            while round_ := self._next_round(history):
                attempts = self._process.run([job for _, job in round_])
                for (request, job), attempt in zip(round_, attempts, strict=True):
                    examined = Examined(job.extent.end, job.extent.span)
                    self._results.put(TrainingResult(request, examined, attempt))

    def _next_round(self, history: History) -> list[tuple[TrainingRequest, Job]]:
        """Wait for a site that is due, and take others that are ready. Empty means stop."""
        round_: list[tuple[TrainingRequest, Job]] = []
        most, size = _ROUND_SITES if self._schedule.scheduler else 1, 0
        while not round_ or (len(round_) < most and size < _ROUND_BYTES and self._requests.qsize()):
            if (request := self._requests.get()) is None or self._closed:
                return []
            try:
                job = self._job_for(request, history)
            except (OSError, sqlite3.Error) as error:
                log.warning("%s: cannot read what training needs: %s", request.gateway, error)
                job = None
            if job:
                round_.append((request, job))
                size += job.size
            else:
                self._results.put(TrainingResult(request, request.examined, None))
        return round_

    def _job_for(self, request: TrainingRequest, history: History) -> Job | None:
        gateway, examined, schedule = request.gateway, request.examined, self._schedule
        newest = history.newest(gateway)
        if newest is None or not schedule.may_be_due(examined, newest):
            return None
        if self._process.is_resting(gateway):
            return None
        extent = history.recent(gateway, schedule.window, MOST_CELLS)
        if extent is None or not schedule.is_due(examined, extent, request.current is not None):
            return None
        return Job(
            gateway,
            _newest(history.batches(gateway, extent.start, extent.end)),
            extent,
            schedule.timezone or history.timezone(gateway) or "UTC",
            current=request.current.read_bytes() if request.current else None,
            hold_out=min(schedule.refresh, _MOST_HELD_OUT * extent.span),
        )


def _newest(batches: Iterable[bytes]) -> list[bytes]:
    """A gateway may send any amount for the same times, so the extent alone is no bound."""
    kept: deque[bytes] = deque()
    size = 0
    for batch in batches:
        kept.append(batch)
        size += len(batch)
        while size > _ROUND_BYTES:
            size -= len(kept.popleft())
    return list(kept)
