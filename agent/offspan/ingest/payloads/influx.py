"""InfluxDB line protocol: `measurement,tag=a field=1,other=2i 1700000000000000000`."""

import re
from collections.abc import Iterator, Mapping

from offspan.ingest.payloads.records import MAX_FIELDS, PayloadError, Record, too_many_fields
from offspan.ingest.words import quoted

_NAME = r"(?:[^\\,= \n]|\\.)++"
_MEASUREMENT = re.compile(r"(?:[^\\, \n]|\\.)++")
_TAG = re.compile(rf",({_NAME})=((?:[^\\, \n]|\\.)++)")
_SPACE = re.compile(" +")
_FIELD = re.compile(rf'({_NAME})=("(?:[^\\"]|\\.)*+"|[^,\s"]++)(,?)', re.DOTALL)
_END = re.compile(r"(?: ++(-?\d{1,19}))?[ \r]*+(?:\n|\Z)", re.ASCII)
_BETWEEN = re.compile(r"(?:\s++|#.*+)*+")
_ESCAPE = re.compile(r"\\([,= ])")
_INTEGER = re.compile(r"-?\d{1,20}[iu]", re.ASCII)
_FLOAT = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?", re.ASCII)
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}


def series_name(measurement: str, tags: Mapping[str, str]) -> str:
    """Tags go in the order of their keys, so the order in which they are sent does not matter."""
    return "/".join(filter(None, (measurement, *(tags[key] for key in sorted(tags)))))


def tag_values(tags: str) -> list[str]:
    """Those of `host=a,room=b`, in the order in which a series' name has them."""
    return [_unescaped(value) for _, value in sorted(_TAG.findall(f",{tags}"))]


def records(text: str) -> Iterator[Record]:
    scanner = _Scanner(text)
    while scanner.take(_BETWEEN) and not scanner.done():
        yield _line(scanner)


class _Scanner:
    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0
        self._pairs = 0

    def done(self) -> bool:
        return self._position == len(self._text)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self._text, self._position)
        if found:
            self._position = found.end()
            self._pairs += pattern is _TAG or pattern is _FIELD
            if self._pairs > MAX_FIELDS:
                raise too_many_fields()
        return found

    def need(self, pattern: re.Pattern[str]) -> re.Match[str]:
        if found := self.take(pattern):
            return found
        rest = "its end" if self.done() else quoted(self._text[self._position :], 30)
        raise PayloadError(f"the line protocol is malformed at {rest}")


def _line(scanner: _Scanner) -> Record:
    measurement = _unescaped(scanner.need(_MEASUREMENT)[0])
    tags = {}
    while tag := scanner.take(_TAG):
        tags[_unescaped(tag[1])] = _unescaped(tag[2])
    scanner.need(_SPACE)
    fields, more = {}, ","
    while more:
        key, value, more = scanner.need(_FIELD).groups()
        if not value.startswith('"'):
            fields[_unescaped(key)] = _value(value)
    stamp = scanner.need(_END)[1]
    known = {"measurement": measurement, **fields, **tags}
    device = series_name(measurement, tags)
    return Record(list(fields.items()), int(stamp) if stamp else None, device, known)


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> float:
    if _FLOAT.fullmatch(text):
        return float(text)
    if _INTEGER.fullmatch(text):
        return int(text[:-1])
    if text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    raise PayloadError(f"{quoted(text)} is no value in line protocol")
