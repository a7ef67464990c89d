"""A column of times. What one cell leaves open, the whole column settles."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from offspan._arrays import Flags, Floats, Indices
from offspan._errors import InputError
from offspan._zones import zone_named
from offspan.ingest.dates import DAY, ORDERS, SECOND, parse_written
from offspan.ingest.tables.options import TableOptions
from offspan.ingest.tables.sheet import Block, tidy
from offspan.ingest.timestamps import (
    Stamp,
    UnreadableTime,
    check_time_format,
    instants,
    parse_stamp,
    steady_offset,
)
from offspan.ingest.words import quoted

Micros = NDArray[np.int64]

_log = logging.getLogger(__name__)

_UTC, _LOCAL, _NONE = 0, 1, 2  # a row's kind; higher ones stand for zone abbreviations
_STRAY_SHARE = 0.01  # of rows may have a damaged time; more means that the format is wrong
_EXCEL_DAYS = (25_569, 73_051)  # 1970 to 2100
_UNIFORM = re.compile(rb"0000-00-00[T ]00:00(?::00(?:\.0{1,9})?)?(Z?)")
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


def stamp_cells(block: Block, columns: Sequence[int]) -> Sequence[str]:
    """Each row's time as one text, from however many columns hold it."""
    parts = [block.text(column) for column in columns]
    if len(parts) == 1:
        return parts[0]
    rows = list(zip(*parts, strict=True))
    joined = {row: _joined([tidy(cell) for cell in row]) for row in set(rows)}
    return [joined[row] for row in rows]


def _joined(cells: list[str]) -> str:
    count = 3 if len(cells) > 2 and len(cells[0]) <= 4 else 1
    date = re.sub(r"[T ]00:00(:00(\.0+)?)?$", "", "-".join(cells[:count]))
    clock = ":".join(cell.zfill(2) for cell in cells[count:]) if all(cells) else "?"
    return f"{date} {clock}".strip() if date else ""


class TimeColumn:
    """Takes a column block by block, then gives every row's time."""

    def __init__(self, path: Path, options: TableOptions) -> None:
        if options.time_format is not None:
            check_time_format(options.time_format)
        self._path = path
        self._format = options.time_format
        self._zone = zone_named(options.timezone)
        self._blocks: list[tuple[Micros, NDArray[np.int16], Indices]] = []
        self._kinds: dict[str | None, int] = {"UTC": _UTC, None: _LOCAL, "": _NONE}
        self._dates: dict[tuple[int | None, ...], tuple[int, str]] = {}  # code, and where first met
        self._strays = 0
        self._first_stray = ""

    def add(self, cells: Sequence[str], lines: Sequence[int], wanted: Flags) -> None:
        """`wanted` marks the rows that would lose something if their time were unreadable."""
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        rows = np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells))
        texts = list(codes)
        if not self._blocks and self._format is None:
            self._format = _numeric_format(texts, lines[0])
        parsed = None if self._format and "%" in self._format else _uniform_iso(texts)
        if parsed is None:
            firsts = np.unique(rows, return_index=True)[1].tolist()
            each = [self._parse(text, lines[row]) for text, row in zip(texts, firsts, strict=True)]
            parsed = np.array(each, np.int64).T
        kinds = parsed[1].astype(np.int16)[rows]
        self._blocks.append((parsed[0][rows], kinds, parsed[2].astype(np.int32)[rows]))
        strays = np.flatnonzero((kinds == _NONE) & wanted)
        if len(strays) and not self._strays:
            self._first_stray = f"line {lines[strays[0]]}: {quoted(cells[strays[0]])}"
        self._strays += len(strays)

    def finish(self, series: Indices | None = None) -> Floats:
        """Seconds for each row, or NaN. Rows of one `series` follow each other in time."""
        micros, kinds, dates = (np.concatenate(part) for part in zip(*self._blocks, strict=True))
        self._blocks.clear()
        self._check_strays(kinds)
        if self._dates:
            micros += self._settled_days()[dates] * DAY
        if kinds.any():
            self._to_utc(micros, kinds, series)
        return np.where(kinds == _NONE, np.nan, micros / SECOND)

    def _parse(self, text: str, line: int) -> tuple[int, int, int]:
        """The microseconds, the kind, and the code of a date that is still to be added."""
        try:
            stamp = parse_stamp(text if text.isascii() else tidy(text), self._format)
        except UnreadableTime:
            return 0, _NONE, 0
        if len(self._kinds) > 100:
            raise InputError(f"line {line}: {quoted(text)} has no known zone; give --time-format")
        kind = self._kinds.setdefault(stamp.abbreviation, len(self._kinds))
        if isinstance(stamp, Stamp):
            return stamp.micros, kind if stamp.local else _UTC, 0
        if stamp.days not in self._dates:
            self._dates[stamp.days] = len(self._dates) + 1, f"line {line}: {quoted(text)}"
        code = self._dates[stamp.days][0]
        return stamp.clock - (stamp.offset or 0), kind if stamp.offset is None else _UTC, code

    def _check_strays(self, kinds: NDArray[np.int16]) -> None:
        if not self._strays:
            return
        good = np.count_nonzero(kinds != _NONE)
        if self._strays >= good or self._strays > max(5, _STRAY_SHARE * good):
            wanted = f"in the format {self._format}" if self._format else "in a known form"
            raise InputError(
                f"{self._first_stray} is not a time {wanted}; give --time-format with a pattern "
                "such as '%d/%m/%Y %H:%M', or name another --time-column"
            )
        message = "%s: %s is not a time; rows skipped for that: %d"
        _log.warning(message, self._path, self._first_stray, self._strays)

    def _settled_days(self) -> Micros:
        """Choose the order of day, month and year that fits every date."""
        places = [place for _, place in self._dates.values()]
        by_order = dict(zip(ORDERS, zip(*self._dates, strict=True), strict=True))
        fits = {order: days for order, days in by_order.items() if None not in days}
        if not fits:
            day_first, month_first = (places[by_order[order].index(None)] for order in ORDERS[:2])
            raise InputError(
                f"{day_first} cannot have the day first, and {month_first} cannot have the month "
                "first; mend one, or give --time-format dmy or mdy"
            )
        spans = {order: int(np.ptp(days)) for order, days in fits.items()}
        if any(span <= spans.get("ymd", -1) for order, span in spans.items() if order != "ymd"):
            del fits["ymd"]  # it would turn days into years
        if len(set(fits.values())) > 1:
            place = next(p for p, *days in zip(places, *fits.values(), strict=True) if np.ptp(days))
            raise InputError(
                f"{place} could be more than one date, and no other row settles it; give "
                + " or ".join(f"--time-format {order}" for order in fits)
            )
        return np.array([0, *next(iter(fits.values()))], np.int64)

    def _to_utc(self, micros: Micros, kinds: NDArray[np.int16], series: Indices | None) -> None:
        local = kinds == _LOCAL
        backwards = 2 * np.count_nonzero(micros[1:] < micros[:-1]) > np.count_nonzero(
            micros[1:] != micros[:-1]
        )
        days = micros[local] // DAY
        distinct = np.unique(days)
        offsets = [steady_offset(day, self._zone) for day in distinct.tolist()]
        index = np.searchsorted(distinct, days)
        dates_only = not (micros[local] % DAY).any()
        micros[local] -= np.array([offset or 0 for offset in offsets], np.int64)[index]
        careful = kinds > _NONE
        careful[local] = np.array([offset is None for offset in offsets], bool)[index]
        rows = np.flatnonzero(careful)[:: -1 if backwards else 1]
        first, last = self._both_instants(rows, micros, kinds, dates_only)
        micros[rows] = first
        twice = first != last
        rows, first, last = rows[twice], first[twice], last[twice]
        owner = np.zeros(len(rows), np.int64) if series is None else series[rows].astype(np.int64)
        group = owner << 32 | np.unique(first // (30 * DAY), return_inverse=True)[1]
        order = np.argsort(group, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            micros[rows[own]] = np.where(_second_pass(first[own]), last[own], first[own])

    def _both_instants(
        self, rows: NDArray[np.intp], micros: Micros, kinds: NDArray[np.int16], dates_only: bool
    ) -> tuple[Micros, Micros]:
        """The earlier and later instant of each row. Rows in a skipped hour lose their time."""
        abbreviations = list(self._kinds)
        stamps, index = np.unique([micros[rows], kinds[rows]], axis=1, return_inverse=True)
        both = np.zeros((stamps.shape[1], 2), np.int64)
        skipped: dict[int, UnreadableTime] = {}
        for code, (face, kind) in enumerate(stamps.T.tolist()):
            try:
                both[code] = instants(Stamp(face, True, abbreviations[kind]), self._zone)
            except UnreadableTime as error:
                if kind != _LOCAL:
                    raise InputError(f"{error}; give the right --timezone") from None
                if dates_only:  # the clocks changed at midnight, and the day began an hour late
                    both[code] = instants(Stamp(face + 3600 * SECOND, True), self._zone)
                else:
                    skipped[code] = error
        index = index.ravel()
        if skipped:
            lost = rows[np.isin(index, list(skipped))]
            kinds[lost] = _NONE
            message = "%s: %s; rows skipped for that: %d. If there are many, check --timezone"
            _log.warning(message, self._path, next(iter(skipped.values())), len(lost))
        return both[index, 0], both[index, 1]


def _second_pass(faces: Micros) -> Flags:
    """Which of one series' rows in a repeated hour came after the clocks went back."""
    steps_back = np.flatnonzero(np.diff(faces) < 0)
    if len(steps_back) == 1:
        return np.arange(len(faces)) > int(steps_back[0])
    again = np.ones(len(faces), bool)
    again[np.unique(faces, return_index=True)[1]] = False
    return again


def _uniform_iso(texts: Sequence[str]) -> Micros | None:
    """Parse in one call where all the times have the same ISO 8601 shape."""
    shapes = set("\n".join(texts).encode(errors="replace").translate(_ZEROS).split(b"\n"))
    found = _UNIFORM.fullmatch(shapes.pop())
    if shapes or not found or not "1000" < min(texts) <= max(texts) < "9000":
        return None
    parsed = np.zeros((3, len(texts)), np.int64)
    try:
        bare = [text[:-1] for text in texts] if found[1] else texts
        parsed[0] = np.array(bare, "datetime64[us]").view(np.int64)
    except ValueError:
        return None
    parsed[1] = _UTC if found[1] else _LOCAL
    return parsed


def _numeric_format(texts: Sequence[str], line: int) -> str | None:
    """Catch the numbers that are not times since 1970."""
    texts = [text.strip() for text in texts if text.strip()]
    if len(texts) > 1 and all(len(t) == 10 and t.isdigit() and parse_written(t) for t in texts):
        return "%Y%m%d%H"
    if texts and all(re.fullmatch(r"\d{5}([.,]\d+)?", text, re.ASCII) for text in texts):
        numbers = [int(text[:5]) for text in texts]
        if _EXCEL_DAYS[0] <= min(numbers) <= max(numbers) <= _EXCEL_DAYS[1]:
            raise InputError(
                f"line {line}: {quoted(texts[0])} could be a spreadsheet's count of days, or "
                "seconds; give --time-format excel or --time-format s"
            )
    return None
