"""Line charts, as SVG paths in a 1000 x 1000 box that the page stretches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from offspan.reports.axes import Axis, Tick
from offspan.support.arrays import Floats

_BOX = 1000
_GAP_STEPS = 3  # a line breaks where this many of its usual steps pass without a point


class Line(NamedTuple):
    style: str  # a class in style.css
    path: str


class Span(NamedTuple):
    """A stretch of the horizontal axis, in shares of it."""

    left: float
    width: float


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    lines: Sequence[Line]
    shaded: Sequence[Span] = ()
    rule: Tick | None = None  # a labelled horizontal line


def stretch(axis: Axis, start: float, end: float) -> Span:
    left, right = np.clip(axis.share(np.array([start, end])), 0, 1)
    return Span(float(left), float(right - left))


def line(style: str, xs: Floats, ys: Floats, x: Axis, y: Axis, columns: int = 150) -> Line:
    """A path through rising `xs`. Each of `columns` keeps only its lowest and highest point."""
    present = np.isfinite(ys)
    xs, ys = xs[present], ys[present]
    if not len(xs):
        return Line(style, "")
    steps = np.diff(xs)
    longest = max(_GAP_STEPS * np.median(steps) if len(steps) else 0, (x.high - x.low) / columns)
    piece = np.cumsum(np.r_[True, steps > longest])
    kept = _extremes(x.bins(xs, columns).astype(np.int64), ys)
    moves = np.diff(piece[kept], prepend=0) > 0
    points = zip(_points(xs[kept], ys[kept], x, y), moves, strict=True)
    # "h0" makes a lone point show as a dot.
    return Line(style, "".join(f"M{at}h0" if move else f"L{at}" for at, move in points))


def band(style: str, xs: Floats, lows: Floats, highs: Floats, x: Axis, y: Axis) -> Line:
    present = np.isfinite(lows)
    xs, lows, highs = xs[present], lows[present], highs[present]
    outline = _points(np.r_[xs, xs[::-1]], np.r_[lows, highs[::-1]], x, y)
    return Line(style, f"M{'L'.join(outline)}z" if outline else "")


def _extremes(column: np.ndarray, ys: Floats) -> np.ndarray:
    order = np.lexsort((ys, column))
    firsts = np.flatnonzero(np.diff(column, prepend=-1))
    return np.unique(order[np.r_[firsts, firsts - 1]])


def _points(xs: Floats, ys: Floats, x: Axis, y: Axis) -> list[str]:
    across, down = _BOX * x.share(xs), _BOX * (1 - np.clip(y.share(ys), 0, 1))
    return [f"{a:.0f} {b:.0f}" for a, b in zip(across.tolist(), down.tolist(), strict=True)]
