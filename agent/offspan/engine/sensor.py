"""Everything that the engine keeps about one sensor."""

from typing import TYPE_CHECKING, get_args

from offspan._native import Series
from offspan.engine.settings import Basis, Projection, Settings

if TYPE_CHECKING:
    from offspan.engine.budget import Budget

# What `Series.step` returns: offspan_intake in native/series.h.
SCORED, UNSCORED, STUCK, REPEATED, LATE, INVALID = range(6)


class Sensor(Series):
    __slots__ = (
        "adopted", "alarmed", "budget", "calm", "column", "counted", "flagged", "heard", "index",
        "name", "old_level", "on_trial", "peak", "returning",
        "silent", "step_size", "strays", "stuck",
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
        self.stuck = False

        self.alarmed = 0  # readings since its series alarm began
        self.calm = 0  # of those, the latest that were normal; under 0 while it is hushed
        self.peak = 0.0  # the evidence with which it began, in thresholds
        self.old_level = 0.0  # what was expected when the alarm began, or the value it is stuck at
        self.step_size = 0.0  # how far from that it was
        self.adopted = 0.0  # the last step that became its new level
        self.returning = False  # the alarm is only that step being undone

    def follow(self, settings: Settings) -> None:
        """The cross-sensor test knows if the others explain a sensor's level, so it judges that."""
        basis, projection = get_args(Basis), get_args(Projection)
        self.use_method(
            basis.index(settings.basis), projection.index(settings.projection), self.column >= 0
        )
