"""Timestamps and intervals in their common spellings."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
import pandas as pd
from dateutil import parser

from zonal.errors import InputError
from zonal.files.clocks import OFFSET, SUMMER_NAMES, WINTER_NAMES, Stamp, Where, named_zone
from zonal.files.notices import notice

CLOCK = r"\d\d?[:.]\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?"
_ZONE = rf"{OFFSET}|Z|[A-Z]{{3,4}}(?:/[A-Z]{{3,4}})?|[A-Z][a-z]+/[\w/+-]+"
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ](?!24)\d\d:\d\d(?::\d\d)?)?")
_ZONED = re.compile(rf"(.*?(?:[ T_]{CLOCK}|T\d{{2,6}})) ?[(\[]?({_ZONE})[)\]]?")
_BETWEEN = re.compile(
    r" +(?:-|to|bis) +| *[\u2013\u2014] *|(?<=:\d\d)- |(?<=[\dZ])[-/](?=\d{1,4}([./-])\d\d?\1\d+[ T]\d)"
)
_DASHED = re.compile(rf"(.*[ T](\d\d?)[:.](\d\d)(:\d\d)?) ?-(\d\d?)[:.]?(\d\d)?(:\d\d)?( \(?(?:{_ZONE})\)?)?")
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_MIDNIGHT = re.compile(r"(?<=[T ])24:00(?::00)?(?![\d:])")
_YEARS = range(1700, 2201)
_FARTHEST_WEST = 12 * 60  # minutes behind UTC
_EXAMPLE = "write it as 2024-03-31 18:00"


def looks_like_timestamp(text: str) -> bool:
    return bool(re.match(r"\d{1,4}([./-])\d{1,2}\1\d{2,4}|\d{4}([./-])\d{1,2}\2\d|\d{8}T", text)) or bool(
        re.search(r"\d:\d\d", text) and re.search(r"\d{4}", text)
    )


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


def shown_order(texts: Sequence[str], where: Where, usual: str | None = None) -> str:
    """The order of dates such as 01/02/2024, as others in the column show it, or else the ``usual`` one."""
    dates = [(row, found) for row, text in enumerate(texts) if (found := _YEAR_LAST.match(text))]
    day_first = any(int(found[1]) > 12 or found[2] == "." for _, found in dates)
    month_first = any(int(found[3]) > 12 for _, found in dates)
    unclear = [row for row, found in dates if int(found[1]) != int(found[3])]
    if day_first != month_first or not unclear:
        return "dmy" if day_first else "mdy"
    if usual is None or day_first:
        raise InputError(
            f"{where(unclear[0])}: cannot tell day from month in {texts[unclear[0]]!r}; {_EXAMPLE}, "
            'or set date_order = "dmy" or "mdy" in the case\'s settings'
        )
    notice(f"{where(unclear[0])}: dates are read as {usual}, as is usual under this header")
    return usual


def _parse_words(text: str) -> datetime:
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # an unknown zone abbreviation would be dropped
        first, second = (parser.parse(text, default=datetime(2000 + n, n, n)) for n in (1, 3))
    if first != second or not re.search(r"\d{4}|[A-Za-z]{3}", text) or re.fullmatch(r"[\d.,]{1,7}", text):
        raise ValueError("the date is incomplete")
    if first.tzinfo and not re.search(r" (?:UTC|GMT) \d{4}$", text):
        raise ValueError("dateutil takes any signed number for an offset")
    return first


def _moment(text: str, order: str) -> datetime:
    text = re.sub(r"(?<= )(\d\d?)\.(\d\d)$", r"\1:\2", text)
    text, late = _MIDNIGHT.subn("00:00", text)
    if found := _YEAR_LAST.match(text):
        part = dict(zip(order, found.group(1, 3, 4), strict=True))
        year = datetime.strptime(part["y"], "%y").year if len(part["y"]) == 2 else part["y"]
        if len(part["d"]) > 2:
            raise ValueError("the year is in the day's place")
        text = f"{year}-{part['m']:0>2}-{part['d']:0>2}{text[found.end() :]}"
    moment = datetime.fromisoformat(text) if _ISO.fullmatch(text) else _parse_words(text)
    # Spreadsheets hold times as fractions of a day, which come out a few milliseconds off.
    return moment.replace(microsecond=0) + timedelta(late, round(moment.microsecond / 1e6))


def _stamp(text: str, order: str, home: tzinfo | None) -> Stamp:
    if _ISO.fullmatch(text):
        return Stamp(datetime.fromisoformat(text))
    if not (found := _ZONED.fullmatch(text)):
        moment = _moment(text, order)
        return Stamp(moment.replace(tzinfo=None), moment.tzinfo and UTC)
    if (zone := named_zone(found[2], home)) is None:
        raise ValueError("the zone is unknown")
    second = True if found[2] in WINTER_NAMES else False if found[2] in SUMMER_NAMES else None
    return Stamp(_moment(found[1], order), zone, second)


def parse_stamps(texts: Sequence[str], where: Where, order: str, home: tzinfo | None = None) -> list[Stamp]:
    """Read a column of moments. A stamp has a zone only if its text names one."""
    stamps: dict[str, Stamp] = {}
    for row, text in enumerate(texts):
        try:
            stamps[text] = stamps.get(text) or _stamp(text, order, home)
            if stamps[text].shown.year not in _YEARS:
                raise ValueError("the year is out of range")
        except (ValueError, OverflowError, Warning):
            told = f" in the order {order}" if _YEAR_LAST.match(text) else ""
            raise InputError(
                f"{where(row)}: {text[:40]!r} is not a date and time{told}; {_EXAMPLE}"
            ) from None
    return [stamps[text] for text in texts]


def parse_timestamps(texts: Sequence[str], where: Where, date_order: str | None = None) -> list[pd.Timestamp]:
    """Read moments that are given as arguments."""
    stamps = parse_stamps(texts, where, date_order or shown_order(texts, where))
    return [pd.Timestamp(shown.replace(tzinfo=zone, fold=bool(second))) for shown, zone, second in stamps]


def _dash_is_interval(texts: Sequence[str], where: Where, home: tzinfo | None) -> bool:
    """Whether 08:00-09:00 is an hour, or a time nine hours behind UTC. Offsets stay while the times move."""
    dashed = {
        row: found
        for row, text in enumerate(texts)
        if "-" in text[10:] and (found := _DASHED.fullmatch(text))
    }
    spans = sorted(
        {(int(at[2]) * 60 + int(at[3]), int(at[5]) * 60 + int(at[6] or 0)) for at in dashed.values()}
    )
    tails = {tail for _, tail in spans}
    if len(tails) > 2 or any(tail > _FARTHEST_WEST for tail in tails):
        return True
    if not spans or len(tails) < len(spans) or any(0 < tail <= clock for clock, tail in spans):
        return False
    if len(spans) == 2:
        return 0 < spans[0][1] <= spans[1][0]
    (clock, tail), (row, found) = spans[0], next(iter(dashed.items()))
    seasons = {datetime(2024, month, 1, tzinfo=home).utcoffset() for month in (1, 7)}
    if found[7] or found[8]:
        return True
    if found[4] or re.search(r"\dT\d", found[1]) or timedelta(minutes=-tail) in seasons:
        return False
    interval = (tail or 24 * 60) - clock <= 60
    meaning = "an interval" if interval else "a time with a UTC offset"
    notice(
        f"{where(row)}: {texts[row]!r} is read as {meaning}; "
        "write 08:00 - 09:00 for an interval, and 08:00:00-09:00 for an offset"
    )
    return interval


def split_intervals(
    texts: Sequence[str], where: Where, home: tzinfo | None
) -> tuple[list[str], list[str] | None]:
    """The start of each cell, and its end if the cells are intervals."""
    dash = _dash_is_interval(texts, where, home)

    def parts(text: str) -> tuple[str, str]:
        if (found := _BETWEEN.search(text, 11)) and re.search(rf"[ T]{CLOCK}", text[: found.start()]):
            return text[: found.start()], text[found.end() :]
        if dash and (found := _DASHED.fullmatch(text)):
            return found[1], f"{found[5]}:{found[6] or '00'}{found[7] or ''}{found[8] or ''}"
        return text, ""

    starts, ends = map(list, zip(*map(parts, texts), strict=True))
    if any(ends) and not all(ends):
        row = ends.index("")
        raise InputError(f"{where(row)}: {texts[row][:40]!r} is not an interval, and other rows are")
    return starts, ends if any(ends) else None
