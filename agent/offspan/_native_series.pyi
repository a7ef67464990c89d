"""Types of the single-series half of offspan._native."""

from offspan.support.arrays import Floats

SERIES_BYTES: int

def window_residuals(
    basis: Floats, projector: Floats | None, series: Floats, outliers: int, l1: bool, out: Floats
) -> None: ...

class Series:
    value: float
    predicted: float
    score: float
    evidence: float
    expected: float
    gap: float
    waited: float
    leapt: bool
    last_time: float
    last_value: float
    interval: float
    patience: float
    is_counter: bool
    is_warm: bool
    def step(self, value: float, time: float) -> int: ...
    def use_method(self, basis: int, projection: int, residual_only: bool) -> None: ...
    def restart_means(self, adopt: bool) -> None: ...
    def detach(self) -> None: ...
    def chance(self) -> float: ...
    def dump(self) -> bytes: ...
    def load(self, saved: bytes | memoryview) -> None: ...
