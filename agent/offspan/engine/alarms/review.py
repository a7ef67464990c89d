"""Whether trouble has settled, from one review to the next."""

import msgspec

from offspan.kernels.tuning import tuned

Sizes = tuple[float, float]  # of departures and of misses


class Review(msgspec.Struct):
    # Since the last review.
    seconds: float = 0.0
    sums: Sizes = (0.0, 0.0)  # over time
    gross: bool = False
    held: bool = False  # by the reference
    # At the earlier ones, as means.
    first: Sizes | None = None
    largest: Sizes = (0.0, 0.0)
    grown: int = 0  # reviews at which it had grown
    owed: int = 0  # further ones at which it must not have

    def add(self, sizes: Sizes, seconds: float) -> None:
        self.sums = self.sums[0] + sizes[0] * seconds, self.sums[1] + sizes[1] * seconds

    def has_settled(self, in_season: bool) -> bool:
        """What has grown twice must stop for two reviews, unless it only goes with the season."""
        if self.gross or not (self.first and any(self.sums)):
            return False
        return in_season or not (self._grows or self.owed)

    def next(self) -> "Review":
        departures, misses = sizes = self._sizes
        largest = max(departures, self.largest[0]), max(misses, self.largest[1])
        grown = self.grown + self._grows
        owed = int(self._grows and grown > 1)
        return Review(first=self.first or sizes, largest=largest, grown=grown, owed=owed)

    @property
    def _sizes(self) -> Sizes:
        seconds = self.seconds or 1.0
        return abs(self.sums[0]) / seconds, abs(self.sums[1]) / seconds

    @property
    def _grows(self) -> bool:
        return self.first is not None and any(
            now > before + tuned.growth * first
            for now, before, first in zip(self._sizes, self.largest, self.first, strict=True)
        )
