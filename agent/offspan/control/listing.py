"""What `offspan alerts` prints."""

from collections.abc import Iterator

from offspan.control.commands import Listing
from offspan.engine.alerts.events import Event
from offspan.support import phrases
from offspan.support.words import printable

SHORT_ID = 8  # characters


def lines_of(listing: Listing) -> Iterator[str]:
    """A reply over MQTT is not signed, so none of its text is shown raw."""
    return map(printable, _lines(listing))


def when(time: str) -> str:
    """An event's time to the minute, on the site's clock."""
    return time[:16].replace("T", " ")


def _lines(listing: Listing) -> Iterator[str]:
    yield phrases.counted(len(listing.alerts), "open alert") if listing.alerts else "No open alerts"
    for alert in listing.alerts:
        yield _line(alert)
        if seen := alert.acknowledged:
            note = f": {seen.note}" if seen.note else ""
            who = seen.who or "someone"
            yield f"{'':{SHORT_ID + 4}}acknowledged by {who}, {when(seen.time)}{note}"
    if listing.adopted:
        yield from ("", "Taken for the new normal")
        yield from map(_line, listing.adopted)
    if listing.mutes:
        yield from ("", "Muted")
        for mute in listing.mutes:
            left = phrases.span(round(mute.seconds_left))
            yield f"  {mute.pattern}  for another {left}" + (f", by {mute.who}" if mute.who else "")
    if listing.problems or listing.notices:
        yield from ("", "The gateway has a problem" if listing.problems else "Health")
        yield from (f"  problem  {text}" for text in listing.problems)
        yield from (f"  notice   {text}" for text in listing.notices)


def _line(event: Event) -> str:
    return f"  {event.id[:SHORT_ID]}  as of {when(event.time)}  {event.kind:7}  {event.summary}"
