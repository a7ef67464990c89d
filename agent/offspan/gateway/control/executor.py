"""Obeys a command once, stores what it did, and only then says so."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from offspan.control.commands import Command, Listing, Muted, Reply, nonce
from offspan.engine.alerts.events import Event
from offspan.engine.engine import Engine
from offspan.gateway.alerts.dispatch import Dispatch
from offspan.gateway.health.logs import Throttle
from offspan.gateway.health.status import Health
from offspan.support import phrases
from offspan.support.errors import InputError
from offspan.support.patterns import matches

log = logging.getLogger(__name__)

_NOTE = "commands"
_DISMISSED = "Dismissed"
_REMEMBERED = 100  # commands


class Done(msgspec.Struct, frozen=True):
    id: str
    time: float  # on the machine's clock
    who: str
    message: str


class Executor:
    def __init__(
        self,
        engine: Engine,
        dispatch: Dispatch,
        catch_up: Callable[[], None],
        health: Callable[[], Health],
    ) -> None:
        """`catch_up` stores the events that readings have caused so far, which come first."""
        self.obeyed = self.refused = 0
        self.journal: list[Done] = []  # oldest first
        self._engine, self._dispatch, self._catch_up = engine, dispatch, catch_up
        self._health = health
        self._refusal_log = Throttle(log)
        with suppress(msgspec.DecodeError):
            self.journal = msgspec.msgpack.decode(dispatch.notes.get(_NOTE, b""), type=list[Done])

    def obey(self, command: Command, who: str) -> Reply:
        if command.action == "alerts":
            health = self._health()
            listing = replace(self.listing(), problems=health.problems, notices=health.notices)
            return Reply(True, "", listing)
        if reply := self.recall(command.id):
            return reply
        self._catch_up()
        try:
            events, message = self._carry_out(command, who)
        except InputError as error:
            return Reply(False, str(error))
        return self._record(command, who, events, message)

    def acknowledge_all(self, who: str) -> None:
        self._catch_up()
        unseen = [alert.id for alert in self._engine.open_alerts() if not alert.acknowledged]
        if events := [event for name in unseen for event in self._engine.ack(name, who=who)]:
            message = f"Acknowledged {phrases.counted(len(unseen), 'alert')}"
            self._record(Command(nonce(), "ack"), who, events, message)

    def recall(self, command_id: str) -> Reply | None:
        """The reply to a command that has been obeyed."""
        done = next((done for done in self.journal if done.id == command_id), None)
        return self._confirm(done.message) if done else None

    def has_dismissed(self, alert: str) -> bool:
        return any(done.message.startswith(f"{_DISMISSED} {alert} ") for done in self.journal)

    def note_refusal(self, reason: str) -> None:
        self.refused += 1
        self._refusal_log.log(logging.WARNING, "refused a command: %s", reason)

    def listing(self) -> Listing:
        engine = self._engine
        past = (each.event for each in reversed(engine.past_alerts()))
        return Listing(
            engine.open_alerts(),
            [event for event in past if event.reason in ("adopted", "accepted")],
            [Muted(mute.pattern, left, mute.who) for mute, left in engine.mutes()],
        )

    def _record(self, command: Command, who: str, events: Sequence[Event], message: str) -> Reply:
        self.obeyed += 1
        self.journal = [*self.journal, Done(command.id, time.time(), who, message)][-_REMEMBERED:]
        self._dispatch.store(events, {_NOTE: msgspec.msgpack.encode(self.journal)})
        log.info("%s by %s: %s", command.action, who, message)
        return self._confirm(message)

    def _confirm(self, message: str) -> Reply:
        if problem := self._dispatch.sync():
            return Reply(False, f"{message}, but a restart would undo it: {problem}")
        return Reply(True, message)

    def _carry_out(self, command: Command, who: str) -> tuple[Sequence[Event], str]:
        engine, target = self._engine, command.target
        if command.action in ("ack", "dismiss", "accept"):
            return self._answer_alert(command, who)
        count = sum(matches(target, name) for name in engine.roster.names)
        sensors = f"{phrases.name(target)} ({phrases.counted(count, 'sensor')})"
        if command.action == "mute":
            seconds = command.seconds or 0.0
            return engine.mute(
                target, seconds, who=who
            ), f"Muted {sensors} for {phrases.span(seconds)}"
        if command.action == "unmute":
            before, events = [mute.pattern for mute, _ in engine.mutes()], engine.unmute(target)
            ended = set(before) - {mute.pattern for mute, _ in engine.mutes()}
            return events, f"Unmuted {phrases.name(', '.join(sorted(ended)), 200)}"
        if command.action == "healthy":
            return engine.healthy(target), f"Took {sensors} as healthy from here on"
        return engine.forget(target), f"Forgot {sensors}"

    def _answer_alert(self, command: Command, who: str) -> tuple[Sequence[Event], str]:
        engine = self._engine
        alert = engine.alert_named(command.target)
        what = f"{alert.id} ({phrases.name(alert.summary, 200)})"
        if command.action == "ack":
            note = f": {phrases.name(command.note, 200)}" if command.note else ""
            return engine.ack(alert.id, command.note, who=who), f"Acknowledged {what}{note}"
        if command.action == "accept":
            return engine.accept(alert.id), f"Accepted {what} as the new normal"
        caveat = ". The limit stays, and alerts when it is next passed" * (alert.kind == "limit")
        return engine.dismiss(alert.id), f"{_DISMISSED} {what}{caveat}"
