"""Answers the pages. Only brief looks at the engine are taken on the daemon's thread."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import chain
from math import inf

from offspan.control.commands import Command, Reply
from offspan.engine.sensors.sensor import Sensor
from offspan.gateway.history.points import POINT, readings_of, thinned, times_of
from offspan.gateway.history.recorder import Recorder
from offspan.gateway.history.store import Kept, Store
from offspan.gateway.history.stories import Stories
from offspan.gateway.page.gateway import Gateway
from offspan.kernels.terms import KINDS
from offspan.support.patterns import matches
from offspan.support.periods import DAY, WEEK
from offspan.web.calls import Calls
from offspan.web.gateway_pages import Reading
from offspan.web.records import ROWS, Clock, Overview, Point, SensorList, SensorState, State, Story

_STAGES = 2 * DAY, 2 * WEEK  # of learning, after the warm-up
_ADOPTED_SHOWN = 5


class Source:
    """Implements `gateway_pages.Source`."""

    def __init__(
        self, gateway: Gateway, calls: Calls, recorder: Recorder, store: Store, stories: Stories
    ) -> None:
        self._gateway, self._engine, self._ask = gateway, gateway.engine, calls.ask
        self._recorder, self._store, self._stories = recorder, store, stories

    async def overview(self) -> Overview:
        return await self._ask(self._overview)

    async def sensors(self, words: str, first: int) -> SensorList:
        """Those in an alert come first."""
        names, alerting = await self._ask(lambda: (self._engine.roster.names[:], self._alerting()))
        found = sorted(name for name in names if _is_found(words, name))
        shown = sorted(found, key=lambda name: name not in alerting)[first : first + ROWS]

        def look() -> SensorList:
            skipped = self._gateway.skipped
            lists = skipped.unreadable_rows(), skipped.left_out_rows()
            return SensorList(
                self._clock(),
                [state for name in shown if (state := self._state(name, alerting))],
                len(found),
                *([row for row in rows if _is_found(words, row[0])] for rows in lists),
            )

        return await self._ask(look)

    async def sensor(self, name: str) -> SensorState | None:
        return await self._ask(lambda: self._state(name, self._alerting()))

    async def stories(self) -> tuple[Clock, Sequence[Story]]:
        return await self._ask(lambda: (self._clock(), self._stories.newest_first()))

    async def points(self, name: str, start: float, end: float) -> Sequence[Point]:
        def look() -> tuple[list[tuple[str, Kept]], bytes]:
            names = dict.fromkeys((self._engine.answers.origins.get(name, name), name))
            recent = b"".join(map(self._recorder.recent, names))
            return [(each, self._store.kept(each)) for each in names], recent

        stored, recent = await self._ask(look)
        fine_from = times_of(recent)[0] if recent else inf
        runs = (packed for each, kept in stored for _, packed in kept.points(each, start, end))
        older = (packed[: POINT.size * bisect_left(times_of(packed), fine_from)] for packed in runs)
        return thinned(chain(older if fine_from > start else (), [recent]), start, end)

    async def readings(self, name: str | None, start: float) -> Iterator[Reading]:
        def look() -> tuple[dict[str, str], list[tuple[str | None, Kept]], dict[str, bytes]]:
            origins = self._engine.answers.origins
            names = dict.fromkeys((origins.get(name or "", name), name))
            kept = [(each, self._store.kept(each)) for each in names]
            return {old: new for new, old in origins.items()}, kept, self._recorder.unfinished()

        renamed, stored, last = await self._ask(look)
        latest = (
            (own, packed) for own, packed in last.items() if name in (None, own, renamed.get(own))
        )
        runs = chain(*(kept.points(each, start, inf) for each, kept in stored), latest)
        return (
            (renamed.get(own, own), *each)
            for own, packed in runs
            for each in readings_of(packed, start)
        )

    async def may_dismiss(self, alert: str) -> bool:
        if await self._ask(lambda: self._gateway.executor.has_dismissed(alert)):
            return False
        past = await self._ask(self._engine.past_alerts)
        return any(each.event.id == alert and each.patterns for each in past)

    async def obey(self, command: Command, who: str) -> Reply:
        return await self._ask(lambda: self._gateway.executor.obey(command, who))

    def _clock(self) -> Clock:
        return Clock(self._engine.latest_time(), self._engine.zone)

    def _alerting(self) -> set[str]:
        return {name for incident in self._engine.incidents() for name in incident.findings}

    def _overview(self) -> Overview:
        engine, status, stories = self._engine, self._gateway.status, self._stories.newest_first()
        learned = [0] * (len(_STAGES) + 2)
        for sensor in engine.roster.by_name.values():
            if not sensor.is_hearsay:
                learned[sensor.is_warm and 1 + bisect_left(_STAGES, sensor.age)] += 1
        adopted = [s for s in stories if s.cleared and s.cleared.reason in ("adopted", "accepted")]
        return Overview(
            self._clock(),
            sorted(
                (s for s in stories if not s.cleared), key=lambda s: bool(s.latest.acknowledged)
            ),
            adopted[:_ADOPTED_SHOWN],
            self._gateway.executor.listing().mutes,
            status.health.problems,
            status.health.notices,
            self._gateway.setup.config.filters,
            learned,
            status.model,
            len(self._gateway.skipped.unreadable),
        )

    def _state(self, name: str, alerting: set[str]) -> SensorState | None:
        if (sensor := self._engine.roster.by_name.get(name)) is None:
            return None
        rule = self._gateway.setup.decoder.rule_of(name)
        lessons = self._engine.answers.lessons.get(name)
        recent = self._recorder.recent(name) if sensor.muted else b""
        value = POINT.unpack(recent[-POINT.size :])[1] if recent else sensor.last_value
        return SensorState(
            name,
            _standing(sensor, name in alerting),
            None if sensor.is_hearsay else value,
            None if sensor.is_hearsay else sensor.last_time,
            rule.unit,
            sensor.interval,
            rule.alert_above,
            rule.alert_below,
            KINDS[sensor.kind],
            sensor.age,
            len(lessons.anomalies) + bool(lessons.silent) + bool(lessons.stuck) if lessons else 0,
        )


def _standing(sensor: Sensor, is_alerting: bool) -> State:
    if sensor.muted:
        return "muted"
    if sensor.silent or sensor.stuck_at is not None:
        return "silent" if sensor.silent else "stuck"
    if sensor.is_hearsay:
        return "unheard"
    return "alert" if is_alerting else "normal" if sensor.is_warm else "learning"


def _is_found(words: str, name: str) -> bool:
    words, name = words.casefold(), name.casefold()
    return matches(f"*{words}*", name) if "*" in words else words in name
