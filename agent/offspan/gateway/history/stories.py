"""The latest alerts, open and past, each with when it began and ended."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from offspan.engine.alerts.events import Event
from offspan.gateway.history import journal
from offspan.support.files import write_whole
from offspan.web.records import Story, time_of

_MOST_PAST = 500
_SENSORS_KEPT = 12  # of an alert that has cleared


class Stories:
    """A story is never changed, only replaced, so another thread may read one."""

    def __init__(self, path: Path) -> None:
        self.problem: str | None = None
        self._path = path
        self._stories: dict[str, Story] = {}  # oldest first
        self._room = 0  # records that may be appended before the file is written anew
        with suppress(OSError, msgspec.DecodeError):
            for record in journal.read(path):
                story = msgspec.msgpack.decode(record, type=Story)
                self._stories[story.latest.id] = story
        self._forget_oldest()

    def newest_first(self) -> list[Story]:
        return list(reversed(self._stories.values()))

    def take(self, events: Iterable[Event], ends: Mapping[str, float]) -> None:
        """`ends` has the times at which the trouble of cleared alerts ended."""
        changed = []
        for event in events:
            story = self._stories.get(event.id) or Story(event, time_of(event))
            if event.state == "cleared":
                latest = replace(story.latest, sensors=story.latest.sensors[:_SENSORS_KEPT])
                end = ends.get(event.id, time_of(event))
                story = Story(latest, story.began, replace(event, sensors=()), end)
            else:
                story = Story(event, story.began)
            self._stories[event.id] = story
            changed.append(story)
        if changed:
            self._forget_oldest()
            self._store(changed)

    def catch_up(self, open_alerts: Sequence[Event]) -> None:
        """Alerts may have been raised, or have cleared, while the page was off."""
        latest = {event.id: event for event in open_alerts}
        self._stories = {
            name: story for name, story in self._stories.items() if story.cleared or name in latest
        }
        known = {name: story.latest for name, story in self._stories.items() if not story.cleared}
        self.take([event for event in open_alerts if known.get(event.id) != event], {})

    def _forget_oldest(self) -> None:
        past = [name for name, story in self._stories.items() if story.cleared]
        for name in past[:-_MOST_PAST]:
            del self._stories[name]

    def _store(self, changed: Sequence[Story]) -> None:
        """The first write after a start is of the whole file, which may have ended in damage."""
        self._room -= len(changed)
        try:
            if self._room >= 0:
                journal.append(self._path, map(msgspec.msgpack.encode, changed))
            else:
                records = map(msgspec.msgpack.encode, self._stories.values())
                write_whole(self._path, journal.framed(records, is_new=True), 0o640)
                self._room = _MOST_PAST + len(self._stories)
            self.problem = None
        except OSError as error:
            self._room = 0
            self.problem = f"cannot keep past alerts in {self._path} ({error.strerror})"
