"""Which sensors are muted, and until when.

A mute runs on the site's time. Before the first reading of a run that time is unknown, so a mute
also has an end on the machine's clock.
"""

from math import inf

import msgspec
from msgspec.structs import replace

from offspan.support.errors import InputError
from offspan.support.patterns import matches

MOST_MUTES = 1000


class Mute(msgspec.Struct):
    pattern: str
    seconds: float
    who: str | None
    until: float | None  # site time
    wall_until: float | None


class Mutes:
    def __init__(self) -> None:
        self.all: list[Mute] = []
        self.due = inf  # the site time at which `take_ended` next has work

    def covers(self, name: str) -> bool:
        return any(matches(mute.pattern, name) for mute in self.all)

    def add(self, pattern: str, seconds: float, who: str | None, now: float, wall: float) -> None:
        """It replaces a mute of the same pattern. A time that is unknown is minus infinity."""
        others = [mute for mute in self.all if mute.pattern != pattern]
        if len(others) >= MOST_MUTES:
            raise InputError(f"there are {MOST_MUTES:,} mutes already; cover several with one *")
        ends = (time + seconds if time > -inf else None for time in (now, wall))
        self.use([*others, Mute(pattern, seconds, who, *ends)])

    def remove(self, pattern: str) -> list[Mute]:
        """End the mute of this pattern, or else those whose own pattern it matches."""
        ended = [mute for mute in self.all if pattern == mute.pattern]
        ended = ended or [mute for mute in self.all if matches(pattern, mute.pattern)]
        self.use([mute for mute in self.all if mute not in ended])
        return ended

    def rename(self, old: str, new: str) -> None:
        """A sensor that has been renamed stays muted."""
        own = [replace(mute, pattern=new) for mute in self.all if matches(mute.pattern, old)]
        if own and not self.covers(new):
            self.use([*(mute for mute in self.all if mute.pattern != old), *own])

    def use(self, mutes: list[Mute]) -> None:
        self.all, self.due = mutes, -inf if mutes else inf

    def left(self, mute: Mute, now: float, wall: float) -> float:
        """Seconds. Never more than its length, whatever has happened to the clocks."""
        if mute.until is not None and now > -inf:
            return min(mute.until - now, mute.seconds)
        return min((inf if mute.wall_until is None else mute.wall_until) - wall, mute.seconds)

    def take_ended(self, now: float, wall: float) -> float | None:
        """Drop the mutes that are over. Returns how many seconds ago the last of them ended."""
        lefts = [self.left(mute, now, wall) for mute in self.all]
        for mute, left in zip(self.all, lefts, strict=True):
            if now > -inf and (mute.until is None or left == mute.seconds):
                mute.until = now + left
        self.all = [mute for mute, left in zip(self.all, lefts, strict=True) if left > 0]
        self.due = min(
            (mute.until or -inf if now > -inf else -inf for mute in self.all), default=inf
        )
        return min((-left for left in lefts if left <= 0), default=None)

    def shift(self, seconds: float) -> None:
        self.use(self.all)
        for mute in self.all:
            mute.until = None if mute.until is None else mute.until + seconds
