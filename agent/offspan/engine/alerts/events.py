"""What the engine tells its caller."""

from typing import Literal

import msgspec

State = Literal["raised", "updated", "cleared"]
Kind = Literal["anomaly", "silent", "stuck", "limit"]
Detector = Literal["series", "subspace"]
Reason = Literal["recovered", "adopted", "accepted", "dismissed", "muted", "forgotten", "expired"]


class Culprit(msgspec.Struct, frozen=True):
    """A sensor in an alert, in its own units. A counter's figures are rates a second."""

    name: str
    value: float | None
    expected: float | None


class Acknowledgement(msgspec.Struct, frozen=True):
    time: str
    who: str | None
    note: str | None


class Event(msgspec.Struct, frozen=True):
    """One step in an alert's life. The fields are the message's on `offspan/ID/alerts`."""

    id: str
    state: State
    kind: Kind
    detector: Detector
    time: str
    score: float
    model: str | None
    summary: str
    sensors: tuple[Culprit, ...]
    reason: Reason | None = None  # why it was cleared
    acknowledged: Acknowledgement | None = None

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)
