"""Time zones by name."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from offspan.support.errors import InputError


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"unknown time zone {name!r}; use an IANA name such as Europe/Dublin"
        ) from None
