"""What operators have told an engine. Unlike what it learns, this is stored at once."""

import msgspec

from offspan.engine.operator.mutes import Mute
from offspan.engine.operator.patterns import Lessons
from offspan.engine.sensors.sensor import Sensor
from offspan.support.periods import WEEK

_RELEARNED = 4 * WEEK  # by then a routine, or a model's history, is mostly of the new normal


class Answers(msgspec.Struct, omit_defaults=True):
    serial: int = 0  # rises with each answer
    lessons: dict[str, Lessons] = {}
    mutes: list[Mute] = []
    # How far off a sensor was as a mute closed its alert, until it is next judged.
    muted_off: dict[str, float] = {}
    # The serial at which a sensor was accepted or forgotten. What was learned of it before that,
    # in a snapshot or a model, no longer holds.
    renewed: dict[str, int] = {}
    origins: dict[str, str] = {}  # of renamed sensors

    def lessons_of(self, name: str) -> Lessons:
        return self.lessons.setdefault(name, Lessons())

    def renew(self, name: str) -> None:
        self.renewed.pop(name, None)
        self.renewed[name] = self.serial
        self.muted_off.pop(name, None)

    def rename(self, old: str, new: str) -> None:
        for table in (self.lessons, self.muted_off, self.renewed):
            if old in table:
                table[new] = table.pop(old)  # type: ignore[assignment]

    def prune(self, sensors: dict[str, Sensor], most: int) -> None:
        kept = [
            (name, serial)
            for name, serial in self.renewed.items()
            if name not in sensors or sensors[name].age < _RELEARNED
        ]
        self.renewed = dict(kept[-most:])
