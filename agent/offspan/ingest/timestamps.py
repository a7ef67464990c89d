"""One timestamp, in any usual spelling, becomes seconds since 1970."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from offspan.ingest.dates import DAY, ORDERS, SECOND, Written, is_date_alone, parse_written
from offspan.ingest.words import quoted
from offspan.support.errors import InputError
from offspan.support.zones import zone_named

UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

_LOCAL_EPOCH = datetime(1970, 1, 1)
_UTC_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_EXCEL_1970 = 25_569
_RANGE = range(-62_000_000_000 * SECOND, 253_000_000_000 * SECOND)  # datetime's, less a margin
_NUMBER = re.compile(r"[-+]?\d{1,20}(?:[.,]\d{0,20})?(?:[eE]\+?\d\d?)?", re.ASCII)
_PACKED = re.compile(r"(?:19|20)\d{6}(?:\d{4}|\d{6})?", re.ASCII)
# fromisoformat is quick but lax: it reads 12.30 as a fraction, and 6:00-6:59 as an offset.
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+][01]\d:[034][05])?")


class Stamp(NamedTuple):
    micros: int  # since 1970: in UTC, or on the local clock's face
    local: bool
    abbreviation: str | None = None


class UnreadableTime(InputError):
    """The message is the cause alone; the caller knows which option is the remedy."""


def check_time_format(time_format: str) -> None:
    if "%" in time_format:
        try:
            datetime.strptime(_UTC_EPOCH.strftime(time_format), time_format)
        except (ValueError, re.error):
            raise InputError(f"{quoted(time_format)} is not a strptime pattern") from None
    elif time_format not in (*ORDERS, *UNITS, "excel"):
        raise InputError(
            f"unknown time format {quoted(time_format)}; use dmy, mdy, ymd, s, ms, us, ns, excel "
            "or a strptime pattern"
        )


def parse_time(text: str, timezone: str = "UTC", time_format: str | None = None) -> float:
    """Read one time from a command line. A local time that happens twice is the earlier."""
    try:
        stamp = read_stamp(text, time_format if time_format in ORDERS else None)
        return instants(stamp, zone_named(timezone))[0] / SECOND
    except UnreadableTime as error:
        raise InputError(f"{error}; write it as 2021-08-18T07:00") from None


def parse_stretch(
    text: str, timezone: str = "UTC", time_format: str | None = None
) -> tuple[float, float]:
    """Read FROM..TO from a command line. Either may be left out, and a date is the whole day."""
    first, dots, last = (part.strip() for part in text.rpartition(".."))
    if not dots or ".." in first or not (first or last):
        raise InputError("write it as FROM..TO, such as 2021-08-01..2021-09-15, FROM.. or ..TO")
    start = _edge(first, 0, timezone, time_format) if first else -inf
    end = _edge(last, 1, timezone, time_format) if last else inf
    if start >= end:
        raise InputError("FROM must be earlier than TO")
    return start, end


def _edge(text: str, days: int, timezone: str, time_format: str | None) -> float:
    """A time, or so many days after a date begins, even where the clocks skip that midnight."""
    with suppress(UnreadableTime):
        stamp = read_stamp(text, time_format if time_format in ORDERS else None)
        if stamp.local and is_date_alone(text):
            midnight = _LOCAL_EPOCH + (stamp.micros + days * DAY) * _MICROSECOND
            return midnight.replace(tzinfo=zone_named(timezone)).timestamp()
    return parse_time(text, timezone, time_format)


def read_stamp(raw: object, time_format: str | None = None) -> Stamp:
    stamp = parse_stamp(raw, time_format)
    if isinstance(stamp, Stamp):
        return stamp
    days = {day for day in stamp.days[:2] if day is not None}
    if len(days) != 1:
        raise UnreadableTime(f"{quoted(raw)} does not say which is the day and which the month")
    return _on_day(stamp, days.pop())


def parse_stamp(raw: object, time_format: str | None = None) -> Stamp | Written:
    """Read a number or text. A date whose order nothing settles comes back as `Written`."""
    stamp: Stamp | Written | None = None
    if isinstance(raw, str):
        stamp = _from_text(raw.strip(), time_format)
    elif type(raw) is int or type(raw) is float:
        patterned = time_format is not None and "%" in time_format
        stamp = _from_text(str(raw), time_format) if patterned else _from_number(raw, time_format)
    if stamp is None or (isinstance(stamp, Stamp) and stamp.micros not in _RANGE):
        wanted = f"a time in the format {time_format}" if time_format else "a known form of time"
        raise UnreadableTime(f"{quoted(raw)} is not {wanted}")
    return stamp


def instants(stamp: Stamp, zone: ZoneInfo) -> tuple[int, int]:
    """The earlier and later UTC microseconds of a stamp: equal, but in a repeated hour."""
    if not stamp.local:
        return stamp.micros, stamp.micros
    face = _LOCAL_EPOCH + stamp.micros * _MICROSECOND
    folds = [face.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    if stamp.abbreviation:
        folds = [moment for moment in folds if moment.tzname() == stamp.abbreviation]
        if not folds:
            raise UnreadableTime(f"{face} is marked {stamp.abbreviation}, unlike {zone.key} time")
    first, last = ((moment - _UTC_EPOCH) // _MICROSECOND for moment in (folds[0], folds[-1]))
    if first > last:
        raise UnreadableTime(f"the clocks of {zone.key} skipped {face}")
    return first, last


def steady_offset(day: int, zone: ZoneInfo) -> int | None:
    """Microseconds east of UTC on a local day, or None if the clocks change on or next to it."""
    before, after = (zone.utcoffset(_LOCAL_EPOCH + timedelta(day + shift)) for shift in (-1, 2))
    return before // _MICROSECOND if before is not None and before == after else None


def ticks_per_second(number: float, time_format: str | None) -> int:
    """The unit of a time since 1970. Each guessed unit's range starts in 1973 and ends in 5138."""
    guess = 1 if number < 1e11 else 10**3 if number < 1e14 else 10**6 if number < 1e17 else 10**9
    return UNITS.get(time_format or "", guess)


def _from_text(text: str, time_format: str | None) -> Stamp | Written | None:
    try:
        if time_format and "%" in time_format:
            return _from_datetime(datetime.strptime(text, time_format))
        if _ISO.fullmatch(text):
            return _from_datetime(datetime.fromisoformat(text))
    except ValueError:
        pass  # the grammar below also takes 24:00 and leap seconds
    if time_format and "%" in time_format:
        return None
    if _NUMBER.fullmatch(text) and (time_format in UNITS or not _PACKED.fullmatch(text)):
        number = int(text) if text.isdigit() else float(text.replace(",", "."))
        return _from_number(number, time_format)
    written = parse_written(text)
    if written is None or (len(written.days) > 1 and time_format not in ORDERS):
        return written
    day = written.days[ORDERS.index(str(time_format)) if len(written.days) > 1 else 0]
    return None if day is None else _on_day(written, day)


def _on_day(written: Written, day: int) -> Stamp:
    micros = day * DAY + written.clock - (written.offset or 0)
    return Stamp(micros, written.offset is None, written.abbreviation)


def _from_datetime(moment: datetime) -> Stamp:
    local = moment.tzinfo is None
    return Stamp((moment - (_LOCAL_EPOCH if local else _UTC_EPOCH)) // _MICROSECOND, local)


def _from_number(number: float, time_format: str | None) -> Stamp | None:
    if not -1e21 < number < 1e21:
        return None
    if time_format == "excel":  # days, which spreadsheets save too coarsely to hold fractions
        return Stamp(round((number - _EXCEL_1970) * 86_400) * SECOND, True)
    per_second = ticks_per_second(number, time_format)
    if isinstance(number, int):
        return Stamp(number * SECOND // per_second, False)
    return Stamp(round(number * (SECOND / per_second)), False)
