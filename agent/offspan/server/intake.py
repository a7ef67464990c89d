"""Taking in relayed batches: store them, and only then tell the gateway."""

import logging
import sqlite3
import time
from collections.abc import Callable
from dataclasses import dataclass

from offspan.ingest.batches import BadBatch, Receipt, batch_id, receipt_topic
from offspan.server.fleet import MOST_GATEWAYS, gateway_of
from offspan.server.history import History
from offspan.support.errors import NewerFormat
from offspan.support.periods import DAY

log = logging.getLogger(__name__)

_MOST_UNANSWERED = 64  # batch ids a gateway; it would send the others again
_SWEEP_SECONDS = 3600.0
_LOG_SECONDS = 60.0


@dataclass(frozen=True)
class Retention:
    seconds: float = 90 * DAY  # from a batch's arrival
    quota: float = 1e9  # bytes a gateway


class Intake:
    def __init__(
        self, history: History, retention: Retention, publish: Callable[[str, bytes], bool]
    ) -> None:
        self._history, self._retention, self._publish = history, retention, publish
        self._known = set(history.gateways())
        self._arrived: list[tuple[str, bytes]] = []
        self._receipts: dict[str, Receipt] = {}
        self._to_sweep: list[str] = []
        self._now = self._next_sweep = 0.0
        self._quiet_until: dict[str, float] = {}

    def batch_arrived(self, topic: str, payload: bytes, retained: bool) -> None:
        gateway = gateway_of(topic)
        if gateway and payload and (gateway in self._known or len(self._known) < MOST_GATEWAYS):
            self._known.add(gateway)
            self._arrived.append((gateway, payload))

    def invite(self, gateway: str) -> None:
        """Tell a gateway that has been backing off that a server is here."""
        self._receipts.setdefault(gateway, Receipt())

    def tick(self, now: float) -> set[str]:
        """Return the gateways whose history has grown."""
        self._now = now
        arrived, self._arrived = self._arrived, []
        try:
            grown = self._store(arrived)
            self._sweep()
        except sqlite3.Error as error:
            self._complain("history", f"cannot be stored, so it waits on the gateways: {error}")
            grown = set()
        while self._receipts:
            gateway, receipt = next(iter(self._receipts.items()))
            if not self._publish(receipt_topic(gateway), receipt.encode()):
                break
            del self._receipts[gateway]
        return grown

    def _store(self, arrived: list[tuple[str, bytes]]) -> set[str]:
        answers: list[tuple[str, str, str | None]] = []  # gateway, batch, why it was refused
        with self._history.transaction():
            for gateway, payload in arrived:
                try:
                    self._history.add(gateway, payload, time.time(), self._retention.quota)
                    answers.append((gateway, batch_id(payload), None))
                except BadBatch as error:
                    answers.append((gateway, batch_id(payload), str(error)))
                    self._complain(gateway, f"refused a batch: {error}")
                except NewerFormat as error:  # no receipt, so it waits for the upgrade
                    self._complain(gateway, str(error))
        for answer in answers:
            self._answer(*answer)
        return {gateway for gateway, _, reason in answers if reason is None}

    def _answer(self, gateway: str, batch: str, reason: str | None) -> None:
        owed = self._receipts.get(gateway, Receipt())
        if reason is None:
            owed = Receipt([*owed.stored, batch][-_MOST_UNANSWERED:], owed.refused, owed.reason)
        else:
            owed = Receipt(owed.stored, [*owed.refused, batch][-_MOST_UNANSWERED:], reason)
        self._receipts[gateway] = owed

    def _sweep(self) -> None:
        """Apply the retention limit, to one gateway a turn."""
        if self._to_sweep:
            with self._history.transaction():
                self._history.expire(self._to_sweep.pop(), time.time() - self._retention.seconds)
        elif self._now >= self._next_sweep:
            self._next_sweep = self._now + _SWEEP_SECONDS
            self._to_sweep = self._history.gateways()

    def _complain(self, subject: str, problem: str) -> None:
        if self._now >= self._quiet_until.get(subject, 0.0):
            self._quiet_until[subject] = self._now + _LOG_SECONDS
            log.warning("%s: %s", subject, problem)
