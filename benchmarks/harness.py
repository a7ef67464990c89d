"""What every benchmark shares: the record of a figure, fair timing, and the printed table.

A benchmark is a module of this package with `run() -> Iterable[Figure]`.
"""

import gc
import math
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path

_PACKAGES = ("offspan", "numpy", "scipy", "paho-mqtt", "river", "cvxpygen")
_NAME_WIDTH = 62


@dataclass(frozen=True)
class Figure:
    """One measurement. Give a `floor` where more is better, a `ceiling` where less is."""

    name: str
    value: float
    unit: str
    floor: float | None = None
    ceiling: float | None = None
    aim: float | None = None
    detail: str = ""

    @property
    def missed(self) -> bool:
        too_low = self.floor is not None and self.value < self.floor
        too_high = self.ceiling is not None and self.value > self.ceiling
        return too_low or too_high or math.isnan(self.value)

    @property
    def aim_met(self) -> bool:
        if self.aim is None:
            return False
        return self.value >= self.aim if self.ceiling is None else self.value <= self.aim


@dataclass(frozen=True)
class Comparison:
    """Median seconds a call on each side, and the median of each round's `peer / ours`."""

    ours: float
    peer: float
    ratio: float

    def describe(self, per: int = 1) -> str:
        """Both times, for a figure's detail. `per` is how many operations one call makes."""
        return f"{duration(self.ours / per)} against {duration(self.peer / per)}"


def compare(
    ours: Callable[[], object],
    peer: Callable[[], object],
    *,
    rounds: int = 15,
    batch_seconds: float = 0.05,
    clock: Callable[[], float] = time.process_time,
) -> Comparison:
    """Time two callables in alternating batches, so that a change in load falls on both.

    The default clock is this process's CPU time, over all its threads. Pass `time.perf_counter`
    for work that waits or runs in another process.
    """
    our_calls = _calls_to_fill(ours, batch_seconds, clock)
    peer_calls = _calls_to_fill(peer, batch_seconds, clock)
    our_times, peer_times = [], []
    for _ in range(rounds):
        our_times.append(_time(ours, our_calls, clock) / our_calls)
        peer_times.append(_time(peer, peer_calls, clock) / peer_calls)
    ratios = (theirs / mine for mine, theirs in zip(our_times, peer_times, strict=True))
    return Comparison(
        statistics.median(our_times), statistics.median(peer_times), statistics.median(ratios)
    )


def _calls_to_fill(work: Callable[[], object], seconds: float, clock: Callable[[], float]) -> int:
    work()  # the first call pays for imports and cold caches
    calls = 1
    while (spent := _time(work, calls, clock)) < seconds / 4:
        calls *= 4
    return math.ceil(calls * seconds / spent)


def _time(work: Callable[[], object], calls: int, clock: Callable[[], float]) -> float:
    gc.disable()  # a collection would charge one side for the other's garbage
    try:
        start = clock()
        for _ in range(calls):
            work()
        return clock() - start
    finally:
        gc.enable()


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{_number(seconds / size)} {unit}"
    return f"{_number(seconds / 1e-9)} ns"


def heading() -> str:
    """The hardware, the versions and the column titles."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    machine = f"{_processor()}, {os.cpu_count()} cores, {memory:.0f} GiB"
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    titles = _columns("figure", "measured", "limit", "aim", "result")
    return f"{machine}, {platform.system()} {platform.machine()}\n{', '.join(versions)}\n\n{titles}"


def report(name: str) -> None:
    """Print one benchmark's figures as they come, then exit: with 1 if any missed its limit."""
    missed = False
    for figure in import_module(f"{__package__}.{name}").run():
        print(_row(figure), flush=True)
        missed |= figure.missed
    sys.exit(int(missed))


def _row(figure: Figure) -> str:
    limits = [(">=", figure.floor), ("<=", figure.ceiling)]
    limit = " ".join(f"{sign} {bound:g}" for sign, bound in limits if bound is not None)
    aim = "" if figure.aim is None else f"{figure.aim:g}"
    result = "MISSED" if figure.missed else "aim met" if figure.aim_met else "ok" if limit else ""
    line = _columns(figure.name, f"{_number(figure.value)} {figure.unit}", limit, aim, result)
    return f"{line}\n    {figure.detail}" if figure.detail else line


def _columns(name: str, measured: str, limit: str, aim: str, result: str) -> str:
    return f"{name:<{_NAME_WIDTH}} {measured:>14} {limit:>9} {aim:>6}  {result}".rstrip()


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            key, _, value = line.partition(":")
            if key.strip() in ("model name", "Model"):
                return value.strip()
    return platform.processor() or "unknown processor"
