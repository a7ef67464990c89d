"""Shorter forms of an alert, for a broker that refuses the whole."""

from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from offspan.engine.alerts.events import Event

_SHORT_TEXT = 80  # bytes


def shorter_alerts(message: bytes) -> Iterator[bytes]:
    """Each has every field. The least of the culprits go first, and the summary last."""
    try:
        event = msgspec.json.decode(message, type=Event)
    except (ValueError, msgspec.DecodeError):
        return
    while len(event.sensors) > 1:
        event = replace(event, sensors=event.sensors[: len(event.sensors) // 2])
        yield event.to_json()
    if answer := event.acknowledged:
        event = replace(
            event, acknowledged=replace(answer, who=answer.who and _cut(answer.who, 24), note="")
        )
    yield (event := replace(event, summary=_cut(event.summary, _SHORT_TEXT))).to_json()
    yield replace(event, sensors=()).to_json()
    yield replace(event, sensors=(), summary="").to_json()


def _cut(text: str, size: int) -> str:
    whole = text.encode()
    return text if len(whole) <= size else whole[: size - 3].decode(errors="ignore") + "..."
