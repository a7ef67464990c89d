"""An engine's state as bytes: MessagePack records that each carry the format's version."""

from typing import TypeVar

import msgspec

from offspan.engine.budget import Peaks
from offspan.engine.incident import Incident
from offspan.engine.precedents import Precedents
from offspan.support.errors import InputError, NewerFormat

VERSION = 1


class _Record(msgspec.Struct, array_like=True, tag=True):
    pass


class SavedSensor(_Record, tag="sensor"):
    name: str
    state: bytes
    precedents: Precedents


class SavedBudget(_Record, tag="budget"):
    own_rate: float | None  # None for the site's
    peaks: Peaks


class SavedSite(_Record, tag="site"):
    model: str
    offsets: list[list[float]]
    slacks: list[list[float]]
    resolution: list[float]


class SavedAlerts(_Record, tag="alerts"):
    incidents: list[Incident]
    site_alarm: tuple[int, int, bool]
    stuck: list[str]  # with those whose alert has been given up
    silent: list[str]


Learned = SavedSensor | SavedBudget | SavedSite
_Kind = TypeVar("_Kind")
_LEARNED = msgspec.msgpack.Decoder(Learned)
_ALERTS = msgspec.msgpack.Decoder(SavedAlerts)


def encode(record: _Record) -> bytes:
    return bytes([VERSION]) + msgspec.msgpack.encode(record)


def decode_learned(content: bytes) -> Learned:
    record: Learned = _decode(content, _LEARNED)
    return record


def decode_alerts(content: bytes) -> SavedAlerts:
    record = _decode(content, _ALERTS)
    if not all(incident.findings for incident in record.incidents):
        raise damaged("an alert names no sensor")
    return record


def damaged(reason: object) -> InputError:
    return InputError(f"the saved state is damaged: {reason}")


def _decode(content: bytes, decoder: "msgspec.msgpack.Decoder[_Kind]") -> _Kind:
    if content and content[0] > VERSION:
        raise NewerFormat(
            f"the saved state has format version {content[0]}, and this release reads up to "
            f"{VERSION}; upgrade offspan, or use another state folder"
        )
    try:
        return decoder.decode(memoryview(content)[1:])
    except (msgspec.MsgspecError, ValueError) as error:
        raise damaged(error) from None
