"""Time zones as the text of a saved fit, and back.

pandas and dateutil read some zone names as paths. The text of a file is never passed to them: it
is looked up in the time zone database alone.
"""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import pandas as pd

_KEY = r"[A-Za-z][A-Za-z0-9_+-]{0,30}(?:/[A-Za-z0-9_+-]{1,30}){0,2}"
# The database's key: bare, or as dateutil prints the file that it was read from.
_KEYED = (
    re.compile(rf"(?:dateutil/)?({_KEY})"),
    re.compile(rf"tzfile\('(?:.*zoneinfo[^/]*/(?:posix/)?)?({_KEY})'\)"),
)
_CLOCK_OFFSET = re.compile(r"UTC([+-])(\d\d):(\d\d)(?::(\d\d))?")
# How dateutil and pytz print a fixed offset, and the seconds in their unit.
_COUNTED_OFFSETS = (
    (re.compile(r"tzoffset\(.*, (-?\d{1,5})\)"), 1),
    (re.compile(r"pytz\.FixedOffset\((-?\d{1,4})\)"), 60),
)


def zone_name(dates: pd.DatetimeIndex) -> str | None:
    """A name under which :func:`named_zone` gives these dates' local times, or else "UTC"."""
    if dates.tz is None:
        return None
    local = dates.tz_localize(None)
    zone = named_zone(str(dates.tz))
    if zone is not None and dates.tz_convert(zone).tz_localize(None).equals(local):
        return str(zone)
    offsets = (local - dates.tz_convert(None)).unique()
    return str(timezone(offsets[0].to_pytimedelta())) if len(offsets) == 1 else "UTC"


def named_zone(name: str) -> tzinfo | None:
    """The zone that ``str`` printed as ``name``. None if the name does not tell."""
    if name in ("UTC", "tzutc()"):
        return UTC
    try:
        if match := _CLOCK_OFFSET.fullmatch(name):
            hours, minutes, seconds = (int(part or 0) for part in match.groups()[1:])
            offset = timedelta(hours=hours, minutes=minutes, seconds=seconds)
            return timezone(offset if match[1] == "+" else -offset)
        for pattern, unit in _COUNTED_OFFSETS:
            if match := pattern.fullmatch(name):
                return timezone(timedelta(seconds=unit * int(match[1])))
        for pattern in _KEYED:
            if match := pattern.fullmatch(name):
                return ZoneInfo(match[1])
    except (KeyError, ValueError, OSError):
        return None
    return None
