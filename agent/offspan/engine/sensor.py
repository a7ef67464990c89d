"""Everything that the engine keeps about one sensor."""

from typing import TYPE_CHECKING, get_args

from offspan._native import Series
from offspan.engine.alarm import Alarm
from offspan.engine.precedents import Precedents
from offspan.engine.settings import Basis, Projection, Settings

if TYPE_CHECKING:
    from offspan.engine.budget import Budget

# What `Series.step` returns: offspan_intake in native/series/series.h.
SCORED, UNSCORED, STUCK, REPEATED, LATE, INVALID = range(6)


class Sensor(Series):
    __slots__ = (
        "alarm", "budget", "column", "counted", "flagged", "heard", "hushed", "index", "name",
        "on_trial", "precedents", "silent", "strays", "stuck_at",
    )  # fmt: skip

    def __init__(self, name: str, index: int, budget: "Budget") -> None:
        self.name = name
        self.index = index  # in order of first appearance
        self.column = -1  # in the model's cross-sensor test
        self.budget = budget
        self.counted = False  # its budget knows that it is past warm-up
        self.flagged = True  # its next reading needs more than a comparison with the threshold
        self.on_trial = 0  # readings left in which to see that a model's head start suits it

        self.heard: float | None = None  # site time of its last reading
        self.strays = 0  # readings in a row whose stamps were off the site's clock
        self.silent = False
        self.stuck_at: float | None = None

        self.alarm: Alarm | None = None
        self.hushed = 0  # readings left in which no alarm begins
        self.precedents: Precedents = ()

    def follow(self, settings: Settings) -> None:
        """The cross-sensor test knows if the others explain a sensor's level, so it judges that."""
        basis, projection = get_args(Basis), get_args(Projection)
        self.use_method(
            basis.index(settings.basis), projection.index(settings.projection), self.column >= 0
        )
