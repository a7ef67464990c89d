"""What the live pages show, as a gateway or a server hands it over."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from math import nan
from typing import Literal, NamedTuple

import msgspec

from offspan.control.commands import Muted
from offspan.engine.alerts.events import Event

COLUMNS = 240  # the most points that a chart has use for
ROWS = 50  # of a list, on one page


class Point(NamedTuple):
    """A reading, or the mean of several with the lowest and the highest of them."""

    time: float
    value: float
    low: float
    high: float
    floor: float = nan  # of the expected band
    ceiling: float = nan
    muted: bool = False
    is_total: bool = False  # of a counter. Then the band is of its growth a second


class Story(msgspec.Struct):
    """An alert, from its raising on. Times are the site's."""

    latest: Event  # while it was open
    began: float
    cleared: Event | None = None
    ended: float | None = None  # the trouble; the alert clears only after a wait

    def end(self, now: float) -> float:
        return max(now if self.ended is None else self.ended, self.began)


def time_of(event: Event) -> float:
    return datetime.fromisoformat(event.time).timestamp()


State = Literal["alert", "silent", "stuck", "muted", "unheard", "learning", "normal"]


class SensorState(NamedTuple):
    name: str
    state: State
    value: float | None = None
    time: float | None = None  # of that value, on its own clock
    unit: str | None = None
    interval: float = 0.0
    above: float | None = None  # its limits
    below: float | None = None
    kind: str = "gauge"
    age: float = 0.0  # seconds that it has been learned from
    dismissals: int = 0


@dataclass(frozen=True)
class Clock:
    now: float
    zone: tzinfo


@dataclass(frozen=True)
class Overview:
    clock: Clock
    alerts: list[Story]  # those that want someone most come first
    adopted: list[Story]
    mutes: list[Muted]
    problems: tuple[str, ...]
    notices: tuple[str, ...]
    topics: list[str]
    learned: list[int]  # how many of the sensors that have reported are at each stage
    model: str | None
    skipped: int  # topics with something that could not be read


@dataclass(frozen=True)
class SensorList:
    clock: Clock
    rows: list[SensorState]
    total: int  # that match
    unreadable: list[tuple[str, ...]]  # topic, messages, reason
    left_out: list[tuple[str, ...]]  # topic, reason, fields


@dataclass(frozen=True)
class Tally:
    """Of a whole fleet."""

    gateways: int
    offline: int
    alerting: int
    troubled: int  # with a problem, or a refused model
    problem: str | None  # of the server's own link


@dataclass(frozen=True)
class GatewayState:
    id: str
    online: bool
    open_alerts: int
    alerts: list[Story]  # the worst few
    problems: tuple[str, ...]
    model: str | None
    update: str  # its state
    reason: str | None
    has_failed: bool  # that update
    releases: list[tuple[str, str]]  # the server's latest models for it, each with its stage
    groups: tuple[str, ...]
    relays: bool
    version: str | None  # of offspan
