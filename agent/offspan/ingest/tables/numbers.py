"""Cells become numbers: decimal marks, grouped digits, units, states and gaps."""

import re
from collections import Counter
from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from offspan.ingest.tables.raw_lines import RawLines
from offspan.ingest.tables.sheet import Block, tidy
from offspan.ingest.words import MISSING, STATES, quoted
from offspan.support.arrays import Floats
from offspan.support.errors import InputError

AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand and more, or one and a bit?

_DRESSED = re.compile(
    r"""(?P<sign>[-+(]?) (?P<currency>[$€£¥]?)\ ? (?P<late_sign>-?)
    (?P<digits>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)? | [.,]?\d[\d.,]*) (?P<exponent>[eE][-+]?\d+)?
    \ ?(?P<unit>(?:[^\W\d_]|[%°‰$€£¥℃℉])[^\s()]{0,9})? (?P<end>[-)]?)""",
    re.VERBOSE,
)
_WRITTEN_WITH = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?"),
}
_AS_FLOAT = dict.fromkeys(("", " ", "NA", "N/A", "null", "NULL", "None", "#N/A", "-"), "nan")
_AS_ASCII = str.maketrans("０１２３４５６７８９．，＋－−–\u2009", "0123456789.,+--- ")
_VOTES_A_COLUMN, _ENOUGH_VOTES = 5, 100
# A writer that drops the decimals of 987.000 also shortens one other number in ten, to 1.23.
_ENOUGH_GROUPED = 20
_MULTIPLIERS = {"k", "K", "M", "G", "Mil", "Bil", "m", "µ"}  # 1.2 K after 900 is no unit


class _Parts(NamedTuple):
    sign: str
    digits: str
    exponent: str
    unit: str


class Text(NamedTuple):
    """What a column held other than bare numbers and gaps."""

    unreadable: list[int]  # rows
    units: dict[str, list[int]]  # the rows that have each


def is_number(cell: str) -> bool:
    """Would the cell give a reading with one decimal mark or the other?"""
    if cell.replace(".", "", 1).isdecimal():
        return True
    parts = _parts(cell)
    return bool(_marks(parts.digits)) if parts else tidy(cell).lower() in STATES


def is_missing(cell: str) -> bool:
    return not cell[-1:].isdigit() and tidy(cell).lower() in MISSING


class NumberReader:
    """Reads one file's numbers. The first block that holds a mark settles which is the decimal."""

    def __init__(self, decimal: str | None) -> None:
        self._decimal = decimal
        self._wordy: set[int] = set()  # columns in which the last block had text

    def read(self, block: Block, columns: Sequence[int]) -> tuple[Floats, dict[int, Text]]:
        """Return a rows x columns matrix with NaN for gaps, and any text by place in `columns`."""
        raw = block.columns if isinstance(block.columns, RawLines) else None
        if self._decimal is None and (raw is None or raw.has_marks()):
            self._decimal = _decimal_mark(block, columns)
        quick = [column for column in columns if column not in self._wordy]
        matrix = raw.numbers(quick, self._decimal) if raw and quick else None
        if matrix is not None and len(quick) == len(columns):
            return matrix, {}
        done = {} if matrix is None else dict(zip(quick, matrix.T, strict=True))
        values = np.empty((len(columns), len(block.lines)))
        texts = {}
        for index, column in enumerate(columns):
            cells = done[column] if column in done else block.columns[column]
            if not isinstance(cells, Sequence):
                values[index] = cells
            elif (bare := self._bare_column(cells)) is not None:
                values[index] = bare
            else:
                values[index], texts[index] = self._dressed_column(cells)
        self._wordy = {columns[index] for index in texts}
        return values.T, texts

    def _bare_column(self, cells: Sequence[str]) -> Floats | None:
        text = "\0".join(cells)
        if "_" in text or (self._decimal == "," and "." in text):  # float() would take both
            return None
        bare = text.replace(",", ".").split("\0") if self._decimal == "," else cells
        try:
            return np.array(list(map(float, map(_AS_FLOAT.get, bare, bare))))
        except ValueError:
            return None

    def _dressed_column(self, cells: Sequence[str]) -> tuple[Floats, Text]:
        known = {cell: self._cell(cell) for cell in set(cells)}
        values: list[float] = []
        unreadable: list[int] = []
        units: dict[str, list[int]] = {}
        for row, cell in enumerate(cells):
            value, unit = known[cell]
            values.append(nan if value is None else value)
            if value is None:
                unreadable.append(row)
            elif value == value:
                units.setdefault(unit, []).append(row)
        if _MULTIPLIERS.isdisjoint(units):
            units.pop("", None)
        return np.array(values, np.float64), Text(unreadable, units)

    def _cell(self, cell: str) -> tuple[float | None, str]:
        parts = _parts(cell)
        if parts is None:
            word = tidy(cell).lower()
            return (nan if word in MISSING else STATES.get(word)), ""
        marks = _marks(parts.digits)
        if not marks:
            return None, ""
        mark = self._decimal if self._decimal in marks else marks[0]
        digits = parts.digits.replace("," if mark == "." else ".", "").replace(",", ".")
        return float(parts.sign + digits + parts.exponent), parts.unit


def _parts(cell: str) -> _Parts | None:
    text = tidy(cell).translate(_AS_ASCII).lstrip("'=").strip('"')
    found = _DRESSED.fullmatch(text) if len(text) < 100 else None
    if found is None or text.startswith("0x") or (found["sign"] == "(") != (found["end"] == ")"):
        return None
    negative = found["sign"] == "-" or found["late_sign"] or found["end"]
    digits = re.sub("[ '’]", "", found["digits"])
    unit = found["currency"] + (found["unit"] or "")
    return _Parts("-" if negative else "", digits, found["exponent"] or "", unit)


def _marks(digits: str) -> list[str]:
    """The decimal marks with which these digits make a number."""
    return [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(digits)]


def _decimal_mark(block: Block, columns: Sequence[int]) -> str | None:
    """None if the block has no number with a mark. InputError if its numbers do not settle it."""
    evidence = _Evidence()
    for column in columns:
        cells = block.columns[column]
        if isinstance(cells, Sequence) and re.search("[.,]", "".join(cells)):
            evidence.add(column, cells)
        if evidence.votes.total() >= _ENOUGH_VOTES:
            break
    votes, doubtful = evidence.votes, evidence.doubtful
    if len(votes) == 1 or (votes and (not doubtful or block.delimiter in (",", ""))):
        return votes.most_common(1)[0][0]
    if not doubtful:
        return None
    marks = {digits[-4] for digits in doubtful}
    grouped = evidence.beside_hundreds and len(doubtful) >= _ENOUGH_GROUPED
    if not votes and marks == {","} and grouped:
        return "."
    if not votes and marks == {"."}:
        if grouped and block.delimiter in (";", "\t"):
            return ","
        if block.delimiter != ";":
            return "."
    column, cell = next(iter(doubtful.values()))
    line = block.lines[block.text(column).index(cell)]
    raise InputError(
        f"line {line}: {quoted(cell)} could hold a decimal mark or a thousands mark; give "
        "--decimal point or --decimal comma"
    )


class _Evidence:
    def __init__(self) -> None:
        self.votes: Counter[str] = Counter()  # numbers that make sense with only one decimal mark
        self.doubtful: dict[str, tuple[int, str]] = {}  # such as 1.234, each with column and cell
        self.beside_hundreds = False  # some column has both 987 and 1,234

    def add(self, column: int, cells: Sequence[str]) -> None:
        votes, hundreds, doubts = 0, False, False
        for cell in dict.fromkeys(cells):
            digits = parts.digits if (parts := _parts(cell)) else ""
            if not digits or digits.isdigit():
                hundreds = hundreds or len(digits) == 3
            elif len(marks := _marks(digits)) == 2:
                self.doubtful.setdefault(digits, (column, cell))
                doubts = True
            elif marks:
                self.votes[marks[0]] += 1
                if (votes := votes + 1) == _VOTES_A_COLUMN:
                    break
        self.beside_hundreds = self.beside_hundreds or (hundreds and doubts)
