"""The server's side of the fleet's page. Implements `fleet_pages.Source`."""

import asyncio
import re
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

import msgspec

from offspan.control.commands import Command, Reply
from offspan.control.remote import Errand
from offspan.control.signed import answer_topic
from offspan.engine.alerts.events import Event
from offspan.model.keys import PrivateKey
from offspan.model.updates import UpdateStatus
from offspan.mqtt import Link
from offspan.server import charted
from offspan.server.fleet import Fleet, Status
from offspan.server.sites import Release
from offspan.web.calls import Calls
from offspan.web.config import WebConfig
from offspan.web.fleet_pages import ROUTES
from offspan.web.records import ROWS, Clock, GatewayState, Point, Story, Tally, time_of
from offspan.web.server import WebServer

_PATIENCE = 20.0  # seconds, for a gateway's reply
_MOST_ERRANDS = 16
_MOST_ALERTS = 32
_EARLIEST, _LATEST = 0.0, 2e11


class FleetPage:
    def __init__(
        self,
        config: WebConfig,
        state_folder: Path,
        link: Link,
        fleet: Fleet,
        key: PrivateKey | None,
        releases_of: Callable[[str], Sequence[Release]],
    ) -> None:
        self.calls, self.may_act = Calls(), key is not None
        self._folder, self._link, self._fleet, self._key = state_folder, link, fleet, key
        self._releases_of = releases_of
        self._errands: dict[Errand, Future[Reply]] = {}
        if key:
            link.subscribe(answer_topic("+"), self._answer_arrived)
        self._server = WebServer(config, "fleet", ROUTES, self, self.calls)

    def tick(self) -> None:
        self.calls.answer()
        for errand in list(self._errands):
            if reply := errand.advance():
                self._errands.pop(errand).set_result(reply)

    def close(self) -> None:
        self._server.close()

    async def gateways(self, words: str, first: int) -> tuple[Tally, int, list[GatewayState]]:
        known, problem = await self.calls.ask(
            lambda: (dict(self._fleet.gateways), self._link.problem)
        )
        ranks = {name: _rank(status) for name, status in known.items()}
        offline, alerting, troubled = (
            sum(bool(rank[k]) for rank in ranks.values()) for k in range(3)
        )
        words = words.casefold()
        found = [
            name
            for name in known
            if any(words in t.casefold() for t in (name, *known[name].groups))
        ]
        found.sort(key=lambda name: (ranks[name], name))
        shown = await self.calls.ask(
            lambda: [self._state(name, known[name]) for name in found[first : first + ROWS]]
        )
        return Tally(len(known), offline, alerting, troubled, problem), len(found), shown

    async def gateway(self, name: str) -> GatewayState | None:
        known = self._fleet.gateways
        return await self.calls.ask(
            lambda: self._state(name, known[name]) if name in known else None
        )

    async def extent(self, gateway: str) -> tuple[Clock, float, list[str]]:
        return await asyncio.to_thread(charted.extent, self._folder, gateway, time.time())

    async def points(
        self, gateway: str, names: Sequence[str], start: float, end: float
    ) -> Mapping[str, Sequence[Point]]:
        return await asyncio.to_thread(charted.points, self._folder, gateway, names, start, end)

    async def obey(self, gateway: str, command: Command, who: str) -> Reply:
        return await asyncio.wrap_future(
            await self.calls.ask(lambda: self._send(gateway, command, who))
        )

    def _send(self, gateway: str, command: Command, who: str) -> Future[Reply]:
        future: Future[Reply] = Future()
        future.set_running_or_notify_cancel()
        if self._key is None:
            future.set_result(Reply(False, "the server has no --key to sign a command with"))
        elif len(self._errands) >= _MOST_ERRANDS:
            future.set_result(Reply(False, "too many commands are on their way; try again"))
        else:
            self._errands[Errand(self._link, gateway, command, self._key, who, _PATIENCE)] = future
        return future

    def _answer_arrived(self, topic: str, payload: bytes, retained: bool) -> None:
        for errand in self._errands:
            errand.hear(topic, payload, retained)

    def _state(self, name: str, status: Status) -> GatewayState:
        update = status.update or UpdateStatus()
        return GatewayState(
            name,
            status.online,
            status.counters.open_alerts or 0,
            _stories(status),
            status.health.problems[:10],
            status.model,
            update.state,
            update.reason,
            _has_failed(update),
            [(each.content.id, _standing(each)) for each in self._releases_of(name)],
            status.groups,
            status.relay is not None,
            status.offspan_version,
        )


def _standing(release: Release) -> str:
    if release.stage == "released" and release.failure:
        return f"{release.failure.replace('-', ' ')} by the gateway"
    return release.stage


def _has_failed(update: UpdateStatus) -> bool:
    """Only a model can. An order to roll back leaves nothing to mend, however it was answered."""
    return update.state in ("refused", "rolled-back") and update.model is not None


def _rank(status: Status) -> tuple[int, int, int]:
    """The lowest is the worst."""
    refused = status.update is not None and _has_failed(status.update)
    troubled = status.online and bool(status.health.problems or refused)
    return -(not status.online), -max(status.counters.open_alerts or 0, 0), -troubled


def _stories(status: Status) -> list[Story]:
    """An alert that makes no sense here is still counted by the status."""
    stories = []
    for raw in status.open_alerts[:_MOST_ALERTS]:
        with suppress(ValueError, OverflowError, RecursionError, msgspec.DecodeError):
            event = msgspec.json.decode(raw, type=Event)
            if re.fullmatch("[0-9a-f]{16}", event.id) and _EARLIEST < time_of(event) < _LATEST:
                stories.append(Story(event, time_of(event)))
    return stories
