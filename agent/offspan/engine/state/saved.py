"""An engine's state as bytes: MessagePack records that each carry the format's version.

Records are maps, and what the kernels have learned is listed field by field in the first of them.
A reader passes over what it does not know, so adding to either needs no new version.
"""

from typing import TypeVar

import msgspec

from offspan.engine.alarms.alarm import Alarm
from offspan.engine.alarms.foresight import Foresight
from offspan.engine.alarms.limits import Breach
from offspan.engine.alerts.incident import Incident, Past
from offspan.engine.operator.answers import Answers
from offspan.kernels.stored import Fields
from offspan.support.errors import InputError, NewerFormat

VERSION = 2


class _Record(msgspec.Struct, tag=True):
    pass


class SavedSite(_Record, tag="site"):
    """It comes before the sensors."""

    model: str | None
    began: float | None  # site time of the first reading under that model
    zone: str  # of the sensors' routines
    step: float
    sensor_fields: Fields
    site_fields: Fields
    state: bytes
    serial: int = 0  # of the last answer that the sensors' records take in
    rank: int = 0  # of the kernel, where sensors that the model does not name have raised it


class SavedSensor(_Record, tag="sensor"):
    name: str
    state: bytes
    foresight: Foresight | None = None


class SavedAlerts(_Record, tag="alerts"):
    incidents: list[Incident]
    alarms: dict[str, Alarm]
    stuck: dict[str, float]  # and their values, with those whose alert has been given up
    silent: list[str]
    excused_stuck: list[str] = []
    breaches: dict[str, Breach] = {}
    past: list[Past] = []


Learned = SavedSite | SavedSensor
_Kind = TypeVar("_Kind")
_LEARNED = msgspec.msgpack.Decoder(Learned)
_ALERTS = msgspec.msgpack.Decoder(SavedAlerts)
_ANSWERS = msgspec.msgpack.Decoder(Answers)


def encode(record: _Record | Answers) -> bytes:
    return bytes([VERSION]) + msgspec.msgpack.encode(record)


def decode_learned(content: bytes) -> Learned:
    record: Learned = decode(content, _LEARNED)
    return record


def decode_alerts(content: bytes) -> SavedAlerts:
    return decode(content, _ALERTS)


def decode_answers(content: bytes) -> Answers:
    return decode(content, _ANSWERS)


def damaged(reason: object) -> InputError:
    return InputError(f"the saved state is damaged: {reason}")


def decode(content: bytes, decoder: "msgspec.msgpack.Decoder[_Kind]") -> _Kind:
    if content and content[0] > VERSION:
        raise NewerFormat(
            f"the saved state has format version {content[0]}, and this release reads up to "
            f"{VERSION}; upgrade offspan, or use another state folder"
        )
    try:
        return decoder.decode(memoryview(content)[1:])
    except (msgspec.MsgspecError, ValueError) as error:
        raise damaged(error) from None
