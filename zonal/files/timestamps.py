"""Timestamps in their common spellings, and time zones."""

import re
import warnings
from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np
import pandas as pd
from dateutil import parser

from zonal.errors import InputError

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?P<offset>Z|[+-]\d\d:?\d\d)?)?")
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_MIDNIGHT = re.compile(r"(?<=[T ])24:00(?::00)?(?![\d:])")
_EXAMPLE = "write it as 2024-03-31 18:00"


def looks_like_timestamp(text: str) -> bool:
    return bool(re.match(r"\d{1,4}([./-])\d{1,2}\1\d{2,4}|\d{4}([./-])\d{1,2}\2\d|\d{8}T", text)) or bool(
        re.search(r"\d:\d\d", text) and re.search(r"\d{4}", text)
    )


def check_timezone(name: str) -> None:
    try:
        pd.Timestamp(0, tz=name)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(f"unknown time zone {name!r}; give a name such as Europe/Copenhagen") from None


def check_date_order(value: object, source: str) -> str:
    """The order as dmy, mdy or ymd, from that or from a spelling such as day-first or DD/MM/YYYY."""
    letters = re.sub(r"(.)\1+", r"\1", re.sub(r"[^a-z]", "", str(value).lower()))
    order = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"}.get(letters, letters)
    if order not in ("dmy", "mdy", "ymd"):
        raise InputError(f"{source}: date_order must be dmy, mdy or ymd, not {value!r}")
    return order


def naive(index: pd.DatetimeIndex) -> np.ndarray:
    """The moments as datasets hold them: without a time zone, and in UTC if they had one."""
    return (index if index.tz is None else index.tz_convert(None)).as_unit("ns").to_numpy()


def _day_first(texts: Sequence[str], where: Callable[[int], str]) -> bool:
    """Whether dates such as 01/02/2024 begin with the day, as shown by the others in the column."""
    dates = [(row, found) for row, text in enumerate(texts) if (found := _YEAR_LAST.match(text))]
    day_first = any(int(found[1]) > 12 or found[2] == "." for _, found in dates)
    month_first = any(int(found[3]) > 12 for _, found in dates)
    if day_first == month_first:
        for row, found in dates:
            if int(found[1]) != int(found[3]):
                raise InputError(
                    f"{where(row)}: cannot tell day from month in {texts[row]!r}; {_EXAMPLE}, "
                    'or set date_order = "dmy" or "mdy" in the case\'s settings'
                )
    return day_first


def _to_iso(text: str, order: str) -> str | None:
    text, late = _MIDNIGHT.subn("00:00", text)
    text = re.sub(r"(?:UTC|GMT)(?=[+-]\d)", "", text)  # dateutil would reverse the sign
    text = re.sub(r"(?<= )(\d\d?)\.(\d\d)$", r"\1:\2", text)
    if found := _YEAR_LAST.match(text):
        part = dict(zip(order, found.group(1, 3, 4), strict=True))
        year = datetime.strptime(part["y"], "%y").year if len(part["y"]) == 2 else part["y"]
        if len(part["d"]) > 2:
            return None
        text = f"{year}-{part['m']:0>2}-{part['d']:0>2}{text[found.end() :]}"
    try:
        moment = datetime.fromisoformat(text) if _ISO.fullmatch(text) else _parse_words(text)
    except (ValueError, OverflowError, Warning):
        return None
    return (moment + pd.Timedelta(days=late)).isoformat()


def _parse_words(text: str) -> datetime:
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # an unknown zone abbreviation would be dropped
        first, second = (parser.parse(text, default=datetime(2000 + n, n, n)) for n in (1, 3))
    if first != second or not re.search(r"\d{4}|[A-Za-z]{3}", text) or re.fullmatch(r"[\d.,]{1,7}", text):
        raise ValueError("the date is incomplete")
    return first


def parse_timestamps(
    texts: Sequence[str], where: Callable[[int], str], date_order: str | None = None
) -> pd.DatetimeIndex:
    """Read a column. It has a time zone if offsets are given: theirs if they agree, else UTC."""
    order = date_order or ("dmy" if _day_first(texts, where) else "mdy")
    spelled: list[str] = []
    offsets: list[str | None] = []
    for row, text in enumerate(texts):
        found = _ISO.fullmatch(text)
        if not found or "24:00" in text:
            found = _ISO.fullmatch(_to_iso(text, order) or "")
        if not found:
            told = f" in the order {date_order}" if date_order and _YEAR_LAST.match(text) else ""
            raise InputError(f"{where(row)}: {text[:40]!r} is not a date and time{told}; {_EXAMPLE}")
        if offsets and bool(found["offset"]) != bool(offsets[0]):
            raise InputError(f"{where(row)}: some timestamps have a UTC offset and some have none")
        spelled.append(found[0])
        offsets.append(found["offset"])
    index = pd.to_datetime(spelled, format="ISO8601", utc=len(set(offsets)) > 1, errors="coerce")
    for row in np.flatnonzero(index.isna() | (index.year < 1700) | (index.year > 2200)).tolist():
        raise InputError(f"{where(row)}: {texts[row]!r} is not a date and time; {_EXAMPLE}")
    return index.as_unit("ns")


def localize(
    index: pd.DatetimeIndex, timezone: str, where: Callable[[int], str], series: Sequence[str] | None = None
) -> pd.DatetimeIndex:
    """Read clock times in a zone. Of a time that occurs twice in one ``series``, the first is summer time."""
    if index.tz is not None:
        return index.tz_convert(timezone)
    keys = pd.DataFrame({"time": index, "series": series})
    summer = index.tz_localize(timezone, ambiguous=np.ones(len(index), bool), nonexistent="NaT")
    for row in np.flatnonzero(summer.isna()).tolist():
        raise InputError(f"{where(row)}: {index[row]} does not exist in {timezone}, as the clocks skip it")
    twice = summer != index.tz_localize(timezone, ambiguous=np.zeros(len(index), bool))
    for row in np.flatnonzero(twice & ~keys.duplicated(keep=False).to_numpy()).tolist():
        raise InputError(f"{where(row)}: {index[row]} occurs twice in {timezone}; add its UTC offset")
    local = index.tz_localize(timezone, ambiguous=~keys.duplicated().to_numpy())
    if twice.any() and not pd.Series(local).groupby(keys["series"].fillna("")).is_monotonic_increasing.all():
        raise InputError(
            f"{where(int(twice.argmax()))}: the clocks go back here and the rows are not in time order; "
            "sort them or add UTC offsets"
        )
    return local
