from offspan.support.arrays import Floats, Indices, Singles

def lp_distance(basis: Floats, x: Floats, c: Floats | None = None) -> float: ...
def scenario_size(rank: int, epsilon: float, delta: float) -> int: ...
def subsample_rows(rank: int, sample_size: int) -> int: ...

class Subsample:
    def __init__(self, rank: int, sample_size: int) -> None: ...
    def check(
        self,
        basis: Floats | Singles,
        x: Floats,
        delta: float,
        seed: int,
        bounds: tuple[Floats, Floats] | None,
        suspects: Indices | None,
        exact: bool,
    ) -> tuple[bool, float, bool]: ...
    def read_c(self, c: Floats) -> None: ...
    def gather(
        self,
        basis: Floats | Singles,
        x: Floats,
        delta: float,
        seed: int,
        bounds: tuple[Floats, Floats] | None,
        suspects: Indices | None,
        rows: Floats,
        readings: Floats,
    ) -> int: ...

def maco_sums_size(lines: int, rank: int) -> int: ...
def maco_sweep(
    matrix: Floats | Singles,
    scale: float,
    own: Floats,
    other: Floats,
    delta: float,
    mu: float,
    threads: int,
    losses: Floats | None = None,
    sums: Floats | None = None,
) -> None: ...
def maco_step(own: Floats, sums: Floats, mu: float) -> None: ...

from offspan._native_engine import *  # noqa: E402, F403
from offspan._native_ingest import *  # noqa: E402, F403
from offspan._native_kernels import *  # noqa: E402, F403
