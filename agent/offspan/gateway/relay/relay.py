"""Sending closed slots to the server.

Slots gather in memory, are sealed into batches on disk, and stay there until the server's receipt
says that it has stored them. The broker's acknowledgement is not enough: no server may be there.
"""

import logging
import math
from array import array
from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from offspan.gateway.relay.config import RelayConfig
from offspan.gateway.relay.splitting import split
from offspan.gateway.relay.spool import Spool
from offspan.gateway.service import Host, Service
from offspan.ingest.batches import (
    MOST_SLOTS,
    Batch,
    Receipt,
    RelayStatus,
    batch_id,
    history_topic,
    pack_column,
    receipt_topic,
)
from offspan.support.errors import InputError

if TYPE_CHECKING:
    from offspan.engine.time.slots import Slot

log = logging.getLogger(__name__)

_MOST_GATHERED = 65_536  # values: half a megabyte, and a pause of some 30 ms to seal
_WINDOW = 4  # batches awaiting a receipt
_LEAST_PATIENCE, _MOST_PATIENCE = 30.0, 900.0  # a full batch takes 30 s at 26 kbit/s
_MISSING = array("d", [math.nan])


class Relay(Service):
    def __init__(self, host: Host, config: RelayConfig) -> None:
        self._host, self._interval = host, config.interval
        self._spool = Spool(host.state_folder / "relay", config.buffer_mb * 1e6)
        self._gathered: list[Slot] = []
        self._awaited: dict[str, int] = {}  # batch id: number in the spool
        self._unsent: deque[tuple[int, bytes]] = deque()  # the parts of one batch, with its number
        self._longest = 0  # of the parts made since the last fresh start
        self._fits = partial(host.fits, history_topic(host.id))
        self._window = 1  # until a server has answered
        self._patience = _LEAST_PATIENCE
        self._now = self._gathering_since = self._last_heard = 0.0
        self._stored = self._refused = 0
        self._reason: str | None = None
        host.subscribe(receipt_topic(host.id), self._receipt_arrived)
        host.engine.on_slot(self._gather, config.step)

    def connected(self) -> None:
        self._patience = _LEAST_PATIENCE
        self._start_over()

    def tick(self, monotonic: float) -> None:
        self._now = monotonic
        if self._gathered and monotonic - self._gathering_since >= self._interval:
            self._seal()
        if self._awaited and monotonic - self._last_heard > self._patience:
            self._patience = min(2 * self._patience, _MOST_PATIENCE)
            self._start_over()
        if not self._fits(self._longest):
            self._start_over()
        self._send()

    def status(self) -> Mapping[str, object]:
        spool = self._spool
        relay = RelayStatus(len(spool), self._stored, spool.dropped, self._refused, self._reason)
        return {"relay": relay}

    def close(self) -> None:
        if self._gathered:
            self._seal()

    def _gather(self, slot: "Slot") -> None:
        if self._gathered and not _follows(self._gathered[-1], slot):
            self._seal()
        if not self._gathered:
            self._gathering_since = self._now
        self._gathered.append(slot._replace(values=slot.values[:]))
        count = len(self._gathered)
        if count >= MOST_SLOTS or count * len(slot.values) >= _MOST_GATHERED:
            self._seal()

    def _seal(self) -> None:
        slots, self._gathered = self._gathered, []
        width, rows = max(len(slot.values) for slot in slots), array("d")
        for slot in slots:
            rows += slot.values + _MISSING * (width - len(slot.values))
        names = slots[-1].sensors[:width]
        columns = {name: pack_column(rows[index::width]) for index, name in enumerate(names)}
        if reporting := [name for name, column in columns.items() if column]:
            starts, values = [slot.start for slot in slots], b"".join(columns.values())
            kinds = self._host.engine.roster.declared_kinds(reporting)
            batch = Batch(slots[0].step, self._timezone(), starts, reporting, values, kinds)
            for payload in batch.encode():
                self._spool.add(payload)

    def _timezone(self) -> str | None:
        engine = self._host.engine
        return engine.settings.timezone or (engine.model.timezone if engine.model else None)

    def _send(self) -> None:
        for _ in range(self._window - len(self._awaited)):
            if not self._unsent:
                self._load_next()
            if not self._unsent:
                return
            number, payload = self._unsent[0]
            if not self._host.publish(history_topic(self._host.id), payload):
                return
            self._unsent.popleft()
            if not self._awaited:
                self._last_heard = self._now
            self._awaited[batch_id(payload)] = number

    def _load_next(self) -> None:
        number = next((n for n in self._spool if n not in self._awaited.values()), None)
        if number is None or (payload := self._spool.read(number)) is None:
            return
        try:
            whole = self._fits(len(payload))
            parts = [payload] if whole else list(split(Batch.decode(payload), self._fits))
        except InputError as error:
            self._spool.drop(number)
            self._note("some history was dropped", str(error))
            return
        self._unsent.extend((number, part) for part in parts)
        self._longest = max(self._longest, *map(len, parts))

    def _receipt_arrived(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or (receipt := Receipt.decode(payload)) is None:
            return
        if not (receipt.stored or receipt.refused):
            self.connected()
        refused = sum(batch in self._awaited for batch in receipt.refused)
        self._stored += self._release(receipt.stored)
        if refused:
            self._release(receipt.refused)
            self._refused += refused
            self._note("the server refused some history", (receipt.reason or "")[:200])
        self._send()

    def _note(self, what: str, reason: str) -> None:
        if reason != self._reason:
            log.warning("%s: %r", what, reason)
            self._reason = reason

    def _release(self, batches: list[str]) -> int:
        """Return how many of the spool's batches now have a receipt for every part."""
        numbers = {self._awaited.pop(batch) for batch in batches if batch in self._awaited}
        if numbers:
            self._window, self._patience, self._last_heard = _WINDOW, _LEAST_PATIENCE, self._now
        numbers -= {*self._awaited.values(), *(number for number, _ in self._unsent)}
        for number in numbers:
            self._spool.remove(number)
        return len(numbers)

    def _start_over(self) -> None:
        self._awaited.clear()
        self._unsent.clear()
        self._window, self._longest = 1, 0


def _follows(last: "Slot", slot: "Slot") -> bool:
    return slot.step == last.step and slot.start > last.start and slot.sensors is last.sensors
