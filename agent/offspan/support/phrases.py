"""Numbers, spans and times as a person reads them."""

import math
from datetime import datetime, tzinfo

from offspan.support.words import printable

_UNITS = (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1))


def number(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(seconds: float) -> str:
    """The two largest units, such as `3 d 4 h`."""
    if seconds < 59.5:
        return f"{seconds:.3g} s"
    rest = round(seconds)
    parts: list[str] = []
    for unit, size in _UNITS:
        count, rest = divmod(rest, size)
        if count or parts:
            parts.append(f"{count} {unit}" if count else "")
    return " ".join(parts[:2]).strip()


def moment(time: float, zone: tzinfo) -> str:
    local = datetime.fromtimestamp(time, zone).replace(tzinfo=None)
    return local.isoformat(" ", "seconds" if local.second else "minutes")


def name(text: str, longest: int = 120) -> str:
    """A user's text with control characters spelled out, shortened in the middle if it is long."""
    shown = text if text.isprintable() else printable(text)
    if len(shown) <= longest:
        return shown
    return f"{shown[: longest // 2]}…{shown[len(shown) - (longest - 1) // 2 :]}"
