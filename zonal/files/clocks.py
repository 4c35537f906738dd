"""Time zones by name, and the instants that clock times stand for, also where the clocks change."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from zonal.errors import InputError
from zonal.files.notices import notice

Where = Callable[[int], str]  # the file and row of a position, for a message

OFFSET = r"(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?"
_LARGEST_OFFSET = timedelta(hours=14)
_WITH_SUMMER_TIME = {
    "Europe/Lisbon": "WET WEST WET/WEST",
    "Europe/Brussels": "CET CEST CET/CEST MEZ MESZ MEZ/MESZ",
    "Europe/Athens": "EET EEST EET/EEST",
    "Europe/Copenhagen": "DK",
    "Europe/London": "GMT/BST",
    "America/New_York": "EPT EST/EDT",
    "America/Chicago": "CPT CST/CDT",
    "America/Denver": "MPT MST/MDT",
    "America/Los_Angeles": "PPT PST/PDT",
}
_ZONES = {name: zone for zone, names in _WITH_SUMMER_TIME.items() for name in names.split()}
_HOURS_AHEAD = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "EDT": -4, "EST": -5, "CDT": -5, "CST": -6}
_HOURS_AHEAD |= {"MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
WINTER_NAMES, SUMMER_NAMES = ("WET", "CET", "MEZ", "EET"), ("WEST", "CEST", "MESZ", "EEST")


class Stamp(NamedTuple):
    """What a clock shows. ``second`` tells which pass it is, if the clock shows that twice."""

    shown: datetime
    zone: tzinfo | None = None
    second: bool | None = None


def time_zone(name: str) -> tzinfo:
    try:
        zone = pd.Timestamp(0, tz=name).tzinfo
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(f"unknown time zone {name!r}; give a name such as Europe/Copenhagen") from None
    return ZoneInfo(key) if (key := getattr(zone, "zone", None)) else zone or UTC  # pandas 2 gives pytz's


@lru_cache(maxsize=256)
def named_zone(name: str, home: tzinfo | None = None) -> tzinfo | None:
    """The zone of an offset, abbreviation or full name. CST and the like are ``home``'s, if it has one."""
    if re.fullmatch(OFFSET, name):
        sign, hours, minutes = re.findall(r"([+-])(\d\d?):?(\d\d)?$", name)[0]
        ahead = timedelta(hours=int(hours), minutes=int(minutes or 0))
        return timezone(ahead if sign == "+" else -ahead) if ahead <= _LARGEST_OFFSET else None
    if name in _ZONES:
        return ZoneInfo(_ZONES[name])
    for season in (datetime(2024, month, 1, tzinfo=home) for month in (1, 7)):
        if season.tzname() == name:
            return timezone(season.utcoffset() or timedelta())
    if name in _HOURS_AHEAD:
        return timezone(timedelta(hours=_HOURS_AHEAD[name]))
    try:
        return time_zone(name) if "/" in name else None
    except InputError:
        return None


def instants(stamp: Stamp) -> tuple[datetime, datetime]:
    """The first and last time, in UTC, that the clock shows this. They are in reverse if it is skipped."""
    shown, zone, _ = stamp
    if zone is None:
        return shown, shown
    first, last = zone.utcoffset(shown), zone.utcoffset(shown.replace(fold=1))
    return shown - (first or timedelta()), shown - (last or timedelta())


def is_skipped(stamp: Stamp) -> bool:
    first, last = instants(stamp)
    return first > last


def with_flags(stamps: Sequence[Stamp], flagged: Sequence[bool]) -> list[Stamp]:
    """A flag marks the second pass of a repeated hour. If other hours have it too, it marks summer time."""
    summer = any(flag and len(set(instants(stamp))) == 1 for stamp, flag in zip(stamps, flagged, strict=True))
    return [stamp._replace(second=flag != summer) for stamp, flag in zip(stamps, flagged, strict=True)]


def in_utc(stamps: Sequence[Stamp], series: Sequence[Hashable], where: Where) -> list[datetime]:
    """Each stamp's instant. The order of the rows of one ``series`` tells the passes of an hour apart."""
    times, unclear = [], defaultdict(list)
    for row, stamp in enumerate(stamps):
        first, last = instants(stamp)
        if first > last:
            raise InputError(
                f"{where(row)}: {stamp.shown} does not exist in {stamp.zone}, as the clocks skip it"
            )
        if first < last and stamp.second is None:
            unclear[series[row], stamp.shown].append(row)
        times.append(last if stamp.second else first)
    rows_of = defaultdict(list)
    for row, name in enumerate(series if unclear else ()):
        rows_of[name].append(row)
    backwards = {name for name, rows in rows_of.items() if times[rows[0]] > times[rows[-1]]}
    for (name, shown), rows in unclear.items():
        if len(rows) == 1:
            raise InputError(
                f"{where(rows[0])}: {shown} occurs twice in {stamps[rows[0]].zone}; add its UTC offset"
            )
        later = rows[0 if name in backwards else -1]
        times[later] = instants(stamps[later])[1]
    for name, row in {name: rows[0] for (name, _), rows in reversed(unclear.items())}.items():
        listed = [times[at] for at in rows_of[name]]
        if listed != sorted(listed, reverse=name in backwards):
            raise InputError(
                f"{where(row)}: the clocks go back here and the rows are not in time order; "
                "sort them or add UTC offsets"
            )
    for row in [rows[0] for (name, _), rows in unclear.items() if name in backwards][:1]:
        notice(f"{where(row)}: the rows run newest first, so the repeated hour is read as winter time first")
    return times
