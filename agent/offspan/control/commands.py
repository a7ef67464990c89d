"""A command and its reply, whichever way they travel."""

import os
from typing import Annotated, Literal

import msgspec

from offspan.engine.alerts.events import Event

Action = Literal["alerts", "ack", "dismiss", "accept", "healthy", "mute", "unmute", "forget"]
Nonce = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{32}\Z")]

LARGEST_COMMAND = 16_384  # bytes


def nonce() -> str:
    return os.urandom(16).hex()


class Command(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    id: Nonce  # a gateway obeys each once, however often it is sent
    action: Action
    target: str = ""  # an alert's id, or a pattern of sensors
    note: str | None = None
    seconds: float | None = None


class Muted(msgspec.Struct, frozen=True):
    pattern: str
    seconds_left: float
    who: str | None


class Listing(msgspec.Struct, frozen=True):
    alerts: list[Event]
    adopted: list[Event]
    mutes: list[Muted]
    left_out: int = 0  # entries that did not fit the message
    problems: tuple[str, ...] = ()  # of the gateway's health
    notices: tuple[str, ...] = ()


class Reply(msgspec.Struct, frozen=True, omit_defaults=True):
    done: bool  # and stored
    message: str
    listing: Listing | None = None
