"""Everything that the engine keeps about one sensor."""

from hashlib import blake2b
from math import nan
from typing import get_args

from offspan._native import SensorBase
from offspan.engine.alarms.alarm import Alarm
from offspan.engine.alarms.budget import Budget
from offspan.engine.alarms.foresight import Foresight
from offspan.engine.alarms.limits import Limits
from offspan.engine.settings import Basis, Projection, SensorSettings, Settings
from offspan.kernels.terms import KINDS


class Sensor(SensorBase):
    __slots__ = (
        "adopts", "alarm", "counted", "foresight", "index", "limits", "muted", "name", "on_trial",
        "stuck_at", "was_muted",
    )  # fmt: skip
    budget: Budget

    def __init__(self, name: str, index: int, budget: Budget) -> None:
        self.name = name
        self.index = index  # in order of first appearance
        self.budget = budget
        self.adopts = True
        self.silent_after = None  # seconds, or 0 for never. None has it learned
        self.counted = False  # its budget knows that it is past warm-up
        self.flagged = True  # its next reading needs more than a comparison with the threshold
        self.on_trial = 0  # readings left in which to see that a model's head start suits it
        self.limits: Limits | None = None
        self.muted = False
        self.was_muted = False  # and has not been judged since
        self.guarded = False  # it has limits, or is muted

        self.heard = None  # site time of its last reading
        self.strays = 0  # readings in a row whose stamps were off the site's clock
        self.silent = False
        self.stuck_at: float | None = None
        self.alarm: Alarm | None = None
        self.foresight: Foresight | None = None

    @property
    def is_hearsay(self) -> bool:
        """Whether it is known only from a model, and has never reported here."""
        return self.heard is None and (self.on_trial > 0 or not self.last_time)

    def mute(self, muted: bool) -> None:
        if self.muted and not muted:
            self.was_muted = self.flagged = True
        self.muted, self.guarded = muted, muted or self.limits is not None

    def follow(self, settings: Settings, own: SensorSettings | None) -> None:
        """Call it once `budget` is set."""
        self.adopts = settings.adopt if own is None or own.adopt is None else own.adopt
        self.silent_after = (
            None if own is None or own.silent_after is None else own.silent_after + 0.0
        )
        self.limits = Limits.of(own, self.limits)
        self.mute(self.muted)
        self.use(
            get_args(Basis).index(settings.basis),
            get_args(Projection).index(settings.projection),
            KINDS.index(own.kind) if own and own.kind else len(KINDS),
            nan if self.budget.shared else self.budget.threshold,
            int.from_bytes(blake2b(self.name.encode(errors="replace"), digest_size=8).digest()),
        )
