"""How far a sensor in alarm has moved, beside how far its routine has."""

from math import inf

import msgspec

from offspan.kernels.tuning import tuned


class Movement(msgspec.Struct):
    lowest: float = inf
    highest: float = -inf
    lowest_due: float = inf
    highest_due: float = -inf

    def note(self, value: float, usual: float) -> None:
        self.lowest, self.highest = min(self.lowest, value), max(self.highest, value)
        self.lowest_due, self.highest_due = (
            min(self.lowest_due, usual),
            max(self.highest_due, usual),
        )

    def is_flat(self, large: float) -> bool:
        """Whether it has lost its daily swing. One far short of `large` is no swing to lose."""
        swing = self.highest_due - self.lowest_due
        return bool(swing > max(tuned.flat * (self.highest - self.lowest), large / tuned.flat))
