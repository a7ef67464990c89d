"""A channel for each `[[notify]]` table, with its queue in the state folder."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256
from operator import eq
from pathlib import Path

from offspan.engine.alerts.events import Event
from offspan.engine.alerts.incident import Incident
from offspan.engine.engine import Engine
from offspan.gateway.alerts.outbox import Outbox
from offspan.gateway.notify.channel import MOST_WAITING, Channel
from offspan.gateway.notify.config import Target
from offspan.gateway.notify.messages import Sender
from offspan.support import phrases

log = logging.getLogger(__name__)

_MOST_COURIERS = 2  # each takes some 55 MB
_REVIEW_SECONDS = 1.0
_FAREWELL_SECONDS = 3.0


class Notifier:
    def __init__(self, folder: Path, sender: Sender, engine: Engine) -> None:
        self._folder, self._sender, self._engine = folder, sender, engine
        self._channels: dict[str, Channel] = {}  # by the name of the queue's file
        self._earlier: Counter[str] = Counter()  # of channels that have been closed
        self._next_review = 0.0

    def use(self, targets: Sequence[Target]) -> None:
        """A new table inherits the queue of one that is gone, if their filter or URL is the same.

        So does a lone table that replaces a lone one.
        """
        wanted = _by_file(targets)
        for name in self._channels.keys() - wanted.keys():
            gone = self._channels.pop(name)
            gone.close()
            self._earlier.update(_totals(gone))
        with suppress(OSError):
            self._folder.mkdir(mode=0o750, exist_ok=True)
        orphans = [path for path in sorted(self._folder.glob("*.db")) if path.name not in wanted]
        for name, target in wanted.items():
            path = self._folder / name
            if name not in self._channels:
                is_lone = len(orphans) == len(wanted) == 1
                former = next((o for o in orphans if is_lone or _shares_a_part(o, path)), None)
                if former and not path.exists():
                    orphans.remove(former)
                    self._hand_over(former, path)
                self._channels[name] = Channel(path, self._sender, target)
            self._channels[name].target = target
        for orphan in orphans:
            self._hand_over(orphan, None)

    def take(self, events: Sequence[Event]) -> None:
        if events:
            open_ones = self._open_ones()
            for channel in self._channels.values():
                channel.take(events, open_ones)

    def tick(self, now: float) -> None:
        """Call it only when every event so far has been taken."""
        channels = list(self._channels.values())
        if now >= self._next_review:
            self._next_review, open_ones = now + _REVIEW_SECONDS, self._open_ones()
            for channel in channels:
                channel.review(open_ones)
        for channel in channels:
            channel.collect(now)
        free = _MOST_COURIERS - sum(bool(channel.courier) for channel in channels)
        due = sorted((each for each in channels if each.is_due(now)), key=lambda c: bool(c.problem))
        for channel in due[:free]:
            channel.send(now)

    def counters(self) -> dict[str, int]:
        totals = self._earlier.copy()
        for channel in self._channels.values():
            totals.update(_totals(channel), notifications_waiting=len(channel.queue))
        return dict(totals)

    def problems(self) -> list[str]:
        return [problem for channel in self._channels.values() if (problem := channel.problem)]

    def close(self) -> None:
        deadline = time.monotonic() + _FAREWELL_SECONDS
        for channel in self._channels.values():
            channel.close(max(deadline - time.monotonic(), 0))

    def _open_ones(self) -> dict[str, Incident]:
        return {each.announced.id: each for each in self._engine.incidents() if each.announced}

    def _hand_over(self, path: Path, heir: Path | None) -> None:
        queue = Outbox(path, MOST_WAITING)
        waiting = len(queue)
        queue.close()  # which leaves it all in the one file
        if waiting and heir is None:
            dropped = phrases.counted(waiting, "notification")
            log.warning("dropped %s whose [[notify]] table is gone", dropped)
            self._earlier["notifications_dropped"] += waiting
        with suppress(OSError):
            path.replace(heir) if heir else path.unlink()


def _by_file(targets: Sequence[Target]) -> dict[str, Target]:
    """The name is too short a hash to give a secret away."""
    files: dict[str, Target] = {}
    for target in targets:
        parts = repr((target.rule.sensors, target.rule.kinds)), target.url
        stem = "-".join(sha256(part.encode(errors="replace")).hexdigest()[:6] for part in parts)
        files[f"{stem}-{sum(name.startswith(stem) for name in files)}.db"] = target
    return files


def _shares_a_part(one: Path, other: Path) -> bool:
    """Whether their filter, or their URL, is the same."""
    return any(map(eq, one.name.split("-")[:2], other.name.split("-")[:2]))


def _totals(channel: Channel) -> dict[str, int]:
    return {
        "notifications_sent": channel.sent,
        "notifications_dropped": channel.queue.dropped,
        "notification_failures": channel.failures,
    }
