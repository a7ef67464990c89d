"""How a machine is out of time, in a technician's words."""

from collections.abc import Callable
from datetime import datetime, tzinfo

from offspan.engine.alerts.incident import Timing
from offspan.support.periods import DAY, HOUR, WEEK

Figures = Callable[[float, float], tuple[str, str]]  # a value and the usual one, in words

_SPANS = (("day", DAY), ("hour", HOUR), ("minute", 60.0), ("second", 1.0))
_RATES = (("a minute", 60.0), ("an hour", HOUR), ("a day", DAY), ("a week", WEEK))
_WEEKDAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"


def describe(timing: Timing, figures: Figures, time: float, zone: tzinfo) -> str:
    now, usual = timing.now, timing.usual
    match timing.statistic:
        case "run":
            verb = "run" if timing.switches else "stayed high"
            return f"has {verb} for {_span(now)}, usually {_span(usual)}"
        case "rest":
            verb = "been off" if timing.switches else "stayed low"
            return f"has {verb} for {_span(now)}, usually {_span(usual)}"
        case "length":
            return _starts("starts" if timing.switches else "cycles", now, usual)
        case "share":
            return f"is on {now:.0%} of the time, usually {usual:.0%}"
        case "on-level":
            return "is {} when on, usually {}".format(*figures(now, usual))
    level, floor = figures(now, usual)
    if now < usual:
        return f"falls as low as {level}, usually {floor}"
    floor = "zero" if floor == "0" else floor
    since = _moment(timing.since, time, zone)
    return f"has not fallen to {floor} since {since}, and its lowest is {level}"


def _starts(verb: str, length: float, usual: float) -> str:
    """As a rate, in the shortest time that holds a usual cycle, or two of these."""
    for words, seconds in _RATES:
        if seconds >= max(min(usual, 2 * length), length):
            now, before = _count(seconds / length), _count(seconds / usual)
            return f"{verb} {now} times {words}, usually {before}"
    return f"{verb} every {_span(length)}, usually every {_span(usual)}"


def _count(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"


def _span(seconds: float) -> str:
    noun, size = next((each for each in _SPANS if seconds >= 2 * each[1]), _SPANS[-1])
    count = _count(seconds / size)
    return f"{count} {noun}{'' if count == '1' else 's'}"


def _moment(then: float, now: float, zone: tzinfo) -> str:
    local = datetime.fromtimestamp(then, zone)
    if now - then > WEEK - DAY:
        return local.date().isoformat()
    return f"{_WEEKDAYS[local.weekday()]} {local:%H:%M}"
