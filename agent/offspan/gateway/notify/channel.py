"""One target's notices: stored, gathered into messages, and sent until it has taken them."""

import logging
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from math import inf
from pathlib import Path

import msgspec

from offspan.engine.alerts.events import Acknowledgement, Event
from offspan.engine.alerts.incident import Incident
from offspan.gateway.alerts.outbox import Outbox
from offspan.gateway.notify.config import Target
from offspan.gateway.notify.courier import Courier
from offspan.gateway.notify.messages import News, Notice, Sender, compose
from offspan.support.periods import DAY

log = logging.getLogger(__name__)

MOST_WAITING = 10_000  # notices
_LULL, _LONGEST_GATHERING = 2.0, 10.0  # seconds
_BURST, _SPACING = 5, 60.0  # messages at once, and seconds between those after them
_FIRST_RETRY, _LAST_RETRY = 2.0, 300.0
_NOTE = "told"


class _Told(msgspec.Struct, array_like=True):
    """An open alert that the target knows of."""

    at: float  # when it was last mentioned, on the machine's clock
    reminders: int = 0
    summary: str = ""
    acknowledged: Acknowledgement | None = None


class Channel:
    def __init__(self, path: Path, sender: Sender, target: Target) -> None:
        self.target = target
        self.queue = Outbox(path, MOST_WAITING)
        self.sent = self.failures = 0
        self.courier: Courier | None = None
        self._sender = sender
        self._failure: str | None = None
        self._told: dict[str, _Told] = {}
        self._carried = 0  # the number of the last notice that the courier has
        self._first = self._latest = self._not_before = self._paid_until = -inf
        self._retry = _FIRST_RETRY
        with suppress(msgspec.DecodeError):
            told = self.queue.notes.get(_NOTE, b"")
            self._told = msgspec.msgpack.decode(told, type=dict[str, _Told])

    @property
    def problem(self) -> str | None:
        failure = self._failure and f"cannot send to {self.target.label}: {self._failure}"
        return failure or self.queue.problem

    def take(self, events: Iterable[Event], open_ones: Mapping[str, Incident]) -> None:
        notices = []
        for event in events:
            incident, told = open_ones.get(event.id), self._told.get(event.id)
            names = incident.findings if incident else (each.name for each in event.sensors)
            if event.state == "cleared":
                if self._told.pop(event.id, None):
                    notices.append(Notice.of(event, "cleared"))
            elif not told and self.target.rule.wants(event.kind, names):
                notices.append(self._mention(event, "raised"))
            elif told and told.acknowledged != event.acknowledged:  # that is no news
                told.summary, told.acknowledged = event.summary, event.acknowledged
            elif told and told.summary != event.summary:
                notices.append(self._mention(event, "updated"))
        self._store(notices)

    def review(self, open_ones: Mapping[str, Incident]) -> None:
        """Remind it of alerts that nobody has acknowledged, and tell it of any that it missed."""
        now, rule, notices = time.time(), self.target.rule, []
        self._told = {name: told for name, told in self._told.items() if name in open_ones}
        for name, incident in open_ones.items():
            if incident.acknowledged or not incident.announced:
                continue
            if not (told := self._told.get(name)):
                if rule.wants(incident.kind, incident.findings):
                    notices.append(self._mention(incident.announced, "raised"))
            elif rule.remind_after and not len(self.queue):
                wait = min(
                    rule.remind_after * 2 ** min(told.reminders, 20), max(rule.remind_after, DAY)
                )
                if abs(now - told.at) >= wait:  # the clock may have been set back
                    notices.append(self._mention(incident.announced, "reminder"))
        self._store(notices)

    def is_due(self, now: float) -> bool:
        gathered = now >= min(self._latest + _LULL, self._first + _LONGEST_GATHERING)
        allowed = now >= max(self._not_before, self._paid_until - (_BURST - 1) * _SPACING)
        return not self.courier and len(self.queue) > 0 and gathered and allowed

    def send(self, now: float) -> None:
        if not (entries := self.queue.after(0, MOST_WAITING)):
            return
        self._carried, self._first, notices = entries[-1].number, inf, []
        for entry in entries:
            with suppress(msgspec.DecodeError):
                notices.append(msgspec.json.decode(entry.message, type=Notice))
        self.queue.dropped += len(entries) - len(notices)
        try:
            if notices:
                self.courier = Courier([self.target], compose(self._sender, notices))
            else:
                self.queue.release(self._carried)
        except OSError as error:
            self._failed(f"no process could be started ({error.strerror})", now)

    def collect(self, now: float, wait: float = 0.0) -> None:
        if self.courier and (outcome := self.courier.outcome(wait)):
            self.courier = None
            if failure := outcome[0]:
                self._failed(failure, now)
            else:
                self._succeeded(now)
        self.queue.save()
        self.queue.sync_later()

    def close(self, wait: float = 0.0) -> None:
        self.collect(time.monotonic(), wait)
        if self.courier:
            self.courier.end()
        self.queue.close()

    def _mention(self, event: Event, news: News) -> Notice:
        reminders = self._told[event.id].reminders if event.id in self._told else 0
        reminders += news == "reminder"
        self._told[event.id] = _Told(time.time(), reminders, event.summary, event.acknowledged)
        return Notice.of(event, news)

    def _store(self, notices: list[Notice]) -> None:
        if notices:
            self._latest = time.monotonic()
            self._first = min(self._first, self._latest) if len(self.queue) else self._latest
        told = msgspec.msgpack.encode(self._told)
        self.queue.add(map(msgspec.json.encode, notices), {_NOTE: told})

    def _succeeded(self, now: float) -> None:
        if self._failure:
            log.info("%s is being notified again", self.target.label)
        self.queue.release(self._carried)
        self.sent += 1
        self._failure, self._retry = None, _FIRST_RETRY
        self._paid_until = max(self._paid_until, now) + _SPACING

    def _failed(self, failure: str, now: float) -> None:
        self.failures += 1
        self._failure, known = failure, failure == self._failure
        if not known:
            log.warning("%s; its notifications wait on disk", self.problem)
        self._first = -inf
        self._not_before, self._retry = now + self._retry, min(2 * self._retry, _LAST_RETRY)
