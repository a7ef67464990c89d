"""Time zones by name."""

from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from offspan.support.errors import InputError


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"unknown time zone {name!r}; use an IANA name such as Europe/Dublin"
        ) from None


def utc_offset(time: float, zone: tzinfo) -> float:
    """The seconds that the zone's clock is ahead of UTC at this time."""
    offset = datetime.fromtimestamp(time, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0
