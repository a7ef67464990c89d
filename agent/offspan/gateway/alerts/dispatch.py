"""Stores events, with the state that they came from, for the broker and for each notification."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from offspan.engine.alerts.events import Event
from offspan.engine.engine import Engine
from offspan.gateway.alerts.outbox import Outbox
from offspan.gateway.health.logs import Throttle
from offspan.gateway.notify.config import Target

if TYPE_CHECKING:
    from offspan.gateway.notify.notifier import Notifier

log = logging.getLogger(__name__)

ALERTS, ANSWERS = "open alerts", "answers"  # the outbox's notes of the engine


class Dispatch:
    def __init__(self, folder: Path, limit: int, engine: Engine) -> None:
        self.outbox = Outbox(folder / "outbox.db", limit)
        self.notifier: Notifier | None = None
        self.on_events: Callable[[Sequence[Event]], None] | None = None  # once they are stored
        # The daemon resets these.
        self.has_news = False  # for the status
        self.has_cleared = False  # what was learned to clear an alert must outlive a crash
        self._folder, self._engine = folder, engine
        self._log = Throttle(log, burst=100, seconds=6)

    @property
    def notes(self) -> Mapping[str, bytes]:
        return self.outbox.notes

    def notify(self, gateway: str, targets: Sequence[Target], page: str | None = None) -> None:
        """Set who is notified. With nobody, none of that code is loaded."""
        folder = self._folder / "notify"
        if self.notifier is None and (targets or any(folder.glob("*.db"))):
            from offspan.gateway.notify.messages import Sender
            from offspan.gateway.notify.notifier import Notifier

            self.notifier = Notifier(folder, Sender(gateway, page), self._engine)
        if self.notifier:
            self.notifier.use(targets)

    def counters(self) -> dict[str, int]:
        return self.notifier.counters() if self.notifier else {}

    def problems(self) -> list[str]:
        return self.notifier.problems() if self.notifier else []

    def store(self, events: Sequence[Event], notes: Mapping[str, bytes] | None = None) -> None:
        """`notes` are those of a command. Notifications go first: a crash may only repeat one."""
        if self.notifier:
            self.notifier.take(events)
        records = {ALERTS: self._engine.alert_record(), ANSWERS: self._engine.answer_record()}
        self.outbox.add([event.to_json() for event in events], {**records, **(notes or {})})
        for event in events:
            self._log.log(
                logging.INFO, "%s %s: %s [%.8s]", event.kind, event.state, event.summary, event.id
            )
            self.has_cleared |= event.state == "cleared"
            self.has_news |= event.state != "updated"
        self.has_news |= bool(notes)
        if self.on_events:
            self.on_events(events)

    def store_answers(self) -> None:
        """They may change with no event, as when a mute ends."""
        self.outbox.add((), {ANSWERS: self._engine.answer_record()})

    def sync(self) -> str | None:
        """Wait until all is on the disk. Returns the problem if it is not."""
        return self.outbox.sync()

    def tick(self, now: float) -> None:
        self.outbox.save()
        self.outbox.sync_later()
        if self.notifier:
            self.notifier.tick(now)

    def close(self) -> None:
        self.store(())
        self.outbox.close()
        if self.notifier:
            self.notifier.close()
