"""Which columns of a table give its times, and what their headers say of them."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from zonal.errors import InputError
from zonal.files.clocks import OFFSET, named_zone
from zonal.files.notices import notice
from zonal.files.numbers import parse_number
from zonal.files.tables import Table
from zonal.files.text import fold, listing
from zonal.files.timestamps import CLOCK, check_date_order, looks_like_timestamp

_CALENDAR = ("year", "month", "day")
_REPEATED_HOUR = ("dstflag", "repeatedhourflag", "repeathourflag", "repeatedhour", "dst")
_LABELS = ("scenario", "farm", "node", "gen", "tripped")
_STAMPS = ("snapshot", "timestamp", "datetime", "time", "date")
TIME_HEADERS = (
    *(*_STAMPS, *_CALENDAR, "period", "hour", "hourending", "he"),
    *("mtu", "hourutc", "timeutc", "operday", "deliverydate", "periodstart", "periodend"),
)

_END = {"end", "ending", "ends", "ended", "he", "to", "until", "till", "stop", "bis", "ende"}
_START = {"start", "starting", "starts", "begin", "beginning", "hb", "from", "von", "anfang", "snapshot"}
_HOUR = {"hour", "hours", "hr", "he", "hb", "stunde"}
_TIME = _HOUR | {
    "time",
    "times",
    "timestamp",
    "stamp",
    "datetime",
    "date",
    "day",
    "mtu",
    "period",
    "interval",
}
_TIME |= {"snapshot", "snapshots", "minutes", "datum", "zeit", "uhrzeit", "zeitstempel", "ts", "dt"}
_PLAIN = {"delivery", "oper", "opr", "operating", "settlement", "trading", "market", "valid", "target"}
_PLAIN |= {"local", "of", "in", "and", "at", "the", "unit", "index", "unnamed", "when", "t", "iso"}
_PLAIN |= {"hh", "mm", "ss", "h"}
_OF_THE_RECORD = re.compile(r"updat|issue|creat|publi|post|modif|\brun\b|reference|origin")
_JOINED = re.compile(
    f"({'|'.join(sorted(_TIME | _PLAIN - {'t', 'h'}))})(start|end)?"
    f"({'|'.join(_TIME | _START | _END)}|utc|gmt|dk)"
)
_OF_A_DAY = re.compile(rf"{CLOCK}|(?i:H[EB]? ?)?\d{{1,4}}(?!\d|[ .-]*[A-Za-z]{{3}})")
_NOT_MIDNIGHT = re.compile(r"[ T](?!0?0[:.]00(?::00)?$)\d\d?[:.]\d\d|\dT\d{4}")
_DATE_PATTERN = re.compile(r"(?i)\b(d+\W?m+\W?y+|m+\W?d+\W?y+|y+\W?m+\W?d+)\b")
_ZONE_NAME = re.compile(rf"(?i:(?=UTC|GMT){OFFSET})|[A-Z]{{3,4}} ?/ ?[A-Z]{{3,4}}|[A-Z][a-z]+/[A-Z][\w/+-]+")


@dataclass(frozen=True)
class Header:
    """A column that may give times. ``words`` are those of its title, less any zone and date pattern."""

    column: int
    title: str
    words: frozenset[str]
    zone_name: str
    zone: tzinfo | None
    date_order: str | None
    has_clock: bool  # in its cells, other than the midnight that a spreadsheet adds to a date

    @property
    def of_the_record(self) -> bool:
        """Whether it tells when a row was issued or changed."""
        return bool(_OF_THE_RECORD.search(self.title.lower()))

    @property
    def marks_end(self) -> bool:
        return bool(self.words & _END and not self.words & _START)

    @property
    def marks_start(self) -> bool:
        return bool(self.words & _START)

    @property
    def hourly(self) -> bool:
        return bool(self.words & _HOUR)

    @property
    def unknown(self) -> list[str]:
        return sorted(self.words - _END - _START - _TIME - _PLAIN)


@dataclass
class TimeColumns:
    """``times`` holds whole stamps, or times of day beside a ``date``, or numbers that count its periods."""

    times: Header
    date: list[int] = field(default_factory=list)  # one column, or year, month and day
    ends: Header | None = None
    within_hour: int | None = None  # the minute, or the number of an interval
    zones: int | None = None
    repeated_hour: int | None = None
    described: list[Header] = field(default_factory=list)  # the headers that speak for ``times``
    passed_over: list[int] = field(default_factory=list)  # other columns of times

    @property
    def telling(self) -> list[int]:
        """The columns that together tell one period from another."""
        end = self.ends.column if self.ends else None
        others = (end, self.within_hour, self.zones, self.repeated_hour)
        return [*self.date, self.times.column, *(column for column in others if column is not None)]

    @property
    def used(self) -> list[int]:
        return [*self.telling, *self.passed_over]


def _header(table: Table, column: int, home: tzinfo | None) -> Header:
    title = table.header[column]
    rest, name = re.sub(r"_(?=(?i:utc|gmt))", " ", title), ""
    if pattern := _DATE_PATTERN.search(rest):
        rest = rest.replace(pattern[0], " ")
    for found in _ZONE_NAME.findall(rest):
        spelled = found.replace(" ", "") if "/" in found else found.upper()
        if named_zone(spelled, home):
            rest, name = rest.replace(found, " "), spelled
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*", rest)]
    words = [part for word in words for part in _parts(word)]
    zones = [word for word in words if named_zone(word.upper(), home)]
    name = name or (zones[0].upper() if zones else "")
    order = pattern and check_date_order(pattern[0], table.source)
    cells = table.columns[column]
    clocked = parse_number(cells[0]) is None and any(map(_NOT_MIDNIGHT.search, cells))
    return Header(column, title, frozenset(words) - {*zones}, name, named_zone(name, home), order, clocked)


def _parts(word: str) -> tuple[str, ...]:
    """A word such as hourending or intervalstarttime as its two or three."""
    found = _JOINED.fullmatch(word)
    return tuple(filter(None, found.groups())) if found and word not in _TIME else (word,)


def _best(headers: list[Header]) -> tuple[Header, Header | None]:
    """The column to read, and the one with the ends of its periods. UTC is surer than a local clock."""
    first = min(
        headers,
        key=lambda header: (
            not header.has_clock,
            bool(header.unknown),
            header.zone_name not in ("UTC", "GMT"),
            header.marks_end,
            not header.words & (_START | _HOUR | {"mtu", "minutes"}),
        ),
    )
    ends = (other for other in headers if other.marks_end and other.zone in (first.zone, None))
    return first, None if first.marks_end else next(ends, None)


def _candidates(table: Table, home: tzinfo | None, needed: bool) -> tuple[list[Header], list[Header]]:
    """The columns that hold dates, and those that hold a time of day or count the periods of one."""
    dated, daily = [], []
    for column, cells in enumerate(table.columns):
        first, title = next(filter(None, cells), ""), table.header[column]
        if fold(title) in (*_LABELS, *_CALENDAR[:2]) or not re.search(r"\d", first):
            continue
        header = _header(table, column, home)
        named = header.words & (_TIME | _START | _END)
        if looks_like_timestamp(first):
            dated += [header] * bool(needed or (named and not header.of_the_record))
        elif not named or (header.unknown and not re.match(r"\d\d?:\d\d", first)):
            continue
        elif _OF_A_DAY.match(first):
            daily += [header] * (fold(title) != "day")
        else:
            dated.append(header)
    return dated, daily


def _with_date(table: Table, dated: list[Header], daily: list[Header]) -> TimeColumns | None:
    """A time of day beside a date, unless another column has both."""
    calendar = [column for name in _CALENDAR if (column := table.find(name)) is not None]
    days = [header for header in dated if not header.has_clock]
    whole = any(header.has_clock and not header.unknown for header in dated)
    if whole or not daily or not (days or len(calendar) == len(_CALENDAR)):
        return None
    inner = table.find("deliveryinterval", "interval", "minute") if any(h.hourly for h in daily) else None
    times, ends = _best([header for header in daily if header.column != inner])
    date = [_best(days)[0]] if days else []
    columns = [header.column for header in date] or calendar
    return TimeColumns(times, columns, ends, inner, described=[times, *date])


def time_columns(
    table: Table, home: tzinfo | None = None, *, labels: Collection[str] = (), needed: bool = False
) -> TimeColumns | None:
    """The columns with times. If they are ``needed``, a column of dates serves whatever its name.

    Numbers under one of the ``labels`` are data, though a node be called HE or Start.
    """
    titles = [
        "" if title in labels and not looks_like_timestamp(cells[0]) else title
        for title, cells in zip(table.header, table.columns, strict=True)
    ]
    table = replace(table, header=titles)
    dated, daily = _candidates(table, home, needed)
    current = [header for header in dated if not header.of_the_record] or dated
    if (found := _with_date(table, current, daily)) is None:
        named = table.find(*_STAMPS, units=True) if not (current or daily) else None
        if not (headers := current or daily or ([] if named is None else [_header(table, named, home)])):
            return None
        times, ends = _best(headers)
        found = TimeColumns(times, ends=ends, described=[times])
    if looks_like_timestamp(found.described[-1].title):
        raise InputError(f"{table.source}: has no header row")
    found.zones, found.repeated_hour = table.find("timezone"), table.find(*_REPEATED_HOUR)
    found.passed_over = [header.column for header in dated if header.column not in found.telling]
    return found


def name_doubts(table: Table, found: TimeColumns, home: tzinfo | None) -> None:
    """Say what in the headers and the title may bear on the times, and is not heeded."""
    for header in (header for header in found.described if header.unknown):
        zone = next((other.zone_name for other in found.described if other.zone), home)
        notice(
            f"{table.source}: column {header.title}: {listing(header.unknown)} is not understood; times are "
            f"taken as written, in {zone or 'no time zone'} unless they name one"
        )
    if found.times.words == {"settlement", "date"} and found.times.has_clock:
        notice(
            f"{table.source}: column {found.times.title} is read as the start of each period; "
            "name it period_end if it gives the end, as AEMO's does"
        )
    if table.find("ResolutionCode") is not None and not any(header.zone for header in found.described):
        notice(
            f"{table.source}: column {found.times.title} names no time zone; add (UTC) to it if this is "
            "an extract of the European transparency platform"
        )
    twin = found.times.words - _START - _END
    others = [_header(table, column, home) for column in found.passed_over]
    if titles := [other.title for other in others if other.words - _START - _END - {"local"} != twin]:
        notice(f"{table.source}: the times are those of {found.times.title}; {listing(titles)} is not used")
    if hint := re.search(r"(?i)\b(?:UTC|GMT|CES?T|(?:hour|period|interval)[ -]end(?:ing)?)\b", table.title):
        notice(f"{table.source}: the title mentions {hint[0]}, but only the header tells how times are read")
