"""The grammar of written dates and times of day. Time zones are `timestamps`' concern."""

import re
from datetime import date
from typing import NamedTuple

SECOND = 1_000_000  # times are whole microseconds until the last step, so every route agrees
DAY = 86_400 * SECOND
ORDERS = ("dmy", "mdy", "ymd")

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_LONGEST = 80  # characters; JavaScript's Date.toString(), the wordiest form, takes about 70
_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES, 1)
    for length in (3, 4, len(name))
}
_CLOCK = r"""
    (?P<hour>\d\d?) (?:[:.h]?(?P<minute>\d\d) (?:[:.]?(?P<second>\d\d) (?:[.,:](?P<part>\d+))?)?)?
    (?:\ ?(?P<half>[ap])\.?\ ?m\b\.?)?
    (?:\ ?[-–]\ ?\d\d?:59)?  # an hour written as a range
"""
_WRITTEN = re.compile(
    rf"""
    (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?
    (?: (?P<packed>\d{{8}})
      | (?P<a>\d{{1,4}}|[a-z]{{3,9}})(?:st|nd|rd|th)? (?P<mark>[-/.,\ 年]{{1,2}})
        (?P<b>\d\d?|[a-z]{{3,9}})(?:st|nd|rd|th)? [-/.,\ 月]{{1,2}} (?P<c>\d{{4}}|\d\d?)[.日]? )
    (?: (?:,?\ (?:at\ |-\ )?|[t_:-]|(?<=\d{{8}})) {_CLOCK}
        \ ?(?P<zone>[a-z]{{1,5}})?
        \ ?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?
        (?:\ ?[(\[][^()]*[)\]]|\ [a-z]{{3,5}})? )?
    """,
    re.VERBOSE | re.ASCII,
)
_YEAR_LAST = re.compile(r"([a-z]{3} [a-z]{3} \d\d?) (\d\d:.*) (\d{4})")  # as date(1) prints
_CLOCK_ALONE = re.compile(_CLOCK + r"\ ?(?:z|utc|[-+]\d\d:?\d\d)?", re.VERBOSE | re.ASCII)


class Written(NamedTuple):
    """A date and time as written, before the order of day and month or the zone is settled."""

    days: tuple[int | None, ...]  # since 1970: one, or one for each of ORDERS, None if impossible
    clock: int  # microseconds after midnight
    offset: int | None  # microseconds east of UTC
    abbreviation: str | None  # such as CET, which means something only within a zone


def parse_written(text: str) -> Written | None:
    if len(text) > _LONGEST:
        return None
    text = _tidy(text)
    if unix := _YEAR_LAST.fullmatch(text):
        text = unix.expand(r"\1 \3 \2")
    found = _WRITTEN.fullmatch(text)
    if found is None:
        return None
    days, clock = _days(found), _clock(found)
    if clock is None or all(day is None for day in days):
        return None
    zone, offset = found["zone"], None
    if found["sign"]:
        hours, minutes = int(found["hours"]), int(found["minutes"] or 0)
        if hours > 18 or minutes > 59:
            return None
        offset = (hours * 60 + minutes) * 60 * SECOND * (-1 if found["sign"] == "-" else 1)
    elif zone in ("z", "utc", "gmt", "ut"):
        offset = 0
    return Written(days, clock, offset, zone.upper() if zone and offset is None else None)


def is_date_alone(text: str) -> bool:
    found = _WRITTEN.fullmatch(_tidy(text)) if len(text) <= _LONGEST else None
    return found is not None and found["hour"] is None


def is_time_of_day(text: str) -> bool:
    found = _CLOCK_ALONE.fullmatch(_tidy(text)) if len(text) <= _LONGEST else None
    return found is not None and _clock(found) is not None


def _tidy(text: str) -> str:
    return " ".join(text.lower().split())


def _days(found: re.Match[str]) -> tuple[int | None, ...]:
    if packed := found["packed"]:
        return (_day(packed[:4], packed[4:6], packed[6:]),)
    a, b, c = found.group("a", "b", "c")
    if a.isalpha():
        return (_day(c, a, b),)
    if len(a) == 4:
        return (_day(a, b, c),)
    if b.isalpha():
        return (_day(c, b, a),)
    if found["mark"].startswith(".") and len(c) == 4:  # no country puts the month first with dots
        return (_day(c, b, a),)
    month_first = None if found["mark"].startswith(".") else _day(c, a, b)
    return _day(c, b, a), month_first, _day(a, b, c)


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4):
        return None
    try:
        full_year = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000)
        return date(full_year, _MONTHS.get(month) or int(month), int(day)).toordinal() - _EPOCH_DAY
    except ValueError:
        return None


def _clock(found: re.Match[str]) -> int | None:
    hour, minute, second = (int(part or 0) for part in found.group("hour", "minute", "second"))
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        return None
    fraction = int((found["part"] or "")[:6].ljust(6, "0"))
    return ((hour * 60 + minute) * 60 + second) * SECOND + fraction
