"""The one reader of times in tables: when each row's period starts, and how long it lasts."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.clocks import WINTER_NAMES, Stamp, in_utc, instants, is_skipped, time_zone, with_flags
from zonal.files.columns import in_unit, sure_flags
from zonal.files.notices import notice
from zonal.files.numbers import parse_number
from zonal.files.resampling import usual_step
from zonal.files.tables import Table
from zonal.files.text import listing
from zonal.files.time_columns import TimeColumns, name_doubts, time_columns
from zonal.files.time_texts import time_texts
from zonal.files.timestamps import CLOCK, parse_stamps, shown_order, split_intervals

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_LONGEST_HOURS = 366 * 24
_REPEATED = " DST"  # after the second pass of an hour, in ERCOT's yearly files


@dataclass(frozen=True)
class Periods:
    table: Table  # less any empty rows for the hour that the clocks skip
    starts: pd.DatetimeIndex  # with a time zone if the table or the caller names one
    hours: np.ndarray | None  # known if the table gives intervals
    used: list[int]  # the columns that hold times


def read_periods(
    table: Table,
    timezone: str | None = None,
    date_order: str | None = None,
    *,
    series: Sequence[str] = (),
    labels: Collection[str] = (),
    needed: bool = False,
) -> Periods | None:
    """The table's periods, if it has times. The zone and the order apply where it does not give its own.

    ``series`` names the columns that tell apart the rows of one period. A period that a series lists
    twice is refused. ``labels`` and ``needed`` are as for ``time_columns``.
    """
    home = time_zone(timezone) if timezone else None
    if not table.rows:
        raise InputError(f"{table.source}: has no rows")
    if (columns := time_columns(table, home, labels=labels, needed=needed)) is None:
        return None
    name_doubts(table, columns, home)
    reader = _Reader(table, columns, home, date_order, series)
    rows, times = reader.starts()
    index = pd.DatetimeIndex(times).as_unit("ns")
    if reader.zones != {None}:
        index = index.tz_localize("UTC").tz_convert(timezone or str(reader.common_zone))
    kept = table if len(rows) == len(table.rows) else table.keeping(rows)
    return Periods(kept, index, reader.hours(rows, times), columns.used)


class _Reader:
    def __init__(
        self,
        table: Table,
        columns: TimeColumns,
        home: tzinfo | None,
        date_order: str | None,
        series: Sequence[str],
    ) -> None:
        self.table, self.columns, self.home = table, columns, home
        labels = [table.labels(name) for name in series if table.find(name) is not None]
        self.series: Sequence[Hashable] = list(zip(*labels, strict=True)) or [()] * len(table.rows)
        texts, counted_ends = time_texts(table, columns)
        self.flagged = self._flags(texts)
        self.texts, ends = split_intervals(
            [text.removesuffix(_REPEATED) for text in texts], table.where, home
        )
        self.end_texts = ends or (list(table.columns[columns.ends.column]) if columns.ends else None)
        told = next((header.date_order for header in columns.described if header.date_order), date_order)
        self.order = told or shown_order(self.texts, table.where, self._usual_order())
        self.stamps = self._zoned_stamps()
        self.zones = {stamp.zone for stamp in self.stamps}
        self.ending = not self.end_texts and (counted_ends or self._marks_ends())

    @property
    def common_zone(self) -> tzinfo | None:
        return self.stamps[0].zone if len(self.zones) == 1 else UTC

    def _usual_order(self) -> str | None:
        """That of ERCOT's reports, or of the European transparency platform's."""
        words = {word for header in self.columns.described for word in (*header.words, header.zone_name)}
        if "oper" in words or (self.columns.repeated_hour is not None and self.columns.times.hourly):
            return "mdy"
        return "dmy" if words & {"mtu", "CET/CEST", "EET/EEST", "WET/WEST"} else None

    def _flags(self, texts: list[str]) -> list[bool] | None:
        if self.columns.repeated_hour is None:
            marked = [text.endswith(_REPEATED) for text in texts]
            return marked if any(marked) else None
        flagged = sure_flags(self.table, self.columns.repeated_hour) == 1
        return flagged.tolist() if flagged.any() else None

    def _zoned_stamps(self) -> list[Stamp]:
        """Each stamp in its own zone, else in that of the header or of other rows, else in the caller's."""
        where, header = self.table.where, next((at for at in self.columns.described if at.zone), None)
        stamps = parse_stamps(self.texts, where, self.order, self.home)
        self.ends = (
            parse_stamps(self._full_ends(stamps), where, self.order, self.home) if self.end_texts else []
        )
        stamps = [
            stamp._replace(zone=end.zone) if end.zone and not stamp.zone else stamp
            for stamp, end in zip(stamps, self.ends or stamps, strict=True)
        ]
        named = {stamp.zone for stamp in stamps}
        zone = (
            header.zone if header else next((at for at in named if at and not isinstance(at, timezone)), None)
        )
        if zone is None and None in named and len(named) > 1:
            row = next(row for row, stamp in enumerate(stamps) if bool(stamp.zone) != bool(stamps[0].zone))
            raise InputError(f"{where(row)}: some timestamps have a UTC offset and some have none")
        if zone := zone or self.home:
            stamps = [stamp if stamp.zone else Stamp(stamp.shown, zone) for stamp in stamps]
        self._name_summer(stamps, header is not None and header.zone_name in WINTER_NAMES)
        return stamps

    def _name_summer(self, stamps: list[Stamp], all_winter: bool) -> None:
        """CET is often written for the clocks of the whole year, but may be meant strictly."""
        for row, (shown, zone, winter) in enumerate(stamps):
            if zone and (winter or all_winter) and zone.dst(shown.replace(fold=1)):
                notice(
                    f"{self.table.where(row)}: times are read with summer time, as in {zone}; "
                    "if they have none, give an offset such as UTC+1"
                )
                return

    def _full_ends(self, starts: list[Stamp]) -> list[str]:
        """The ends, with the start's date before each that is a time of day alone."""
        return [
            f"{start.shown:%Y-%m-%d} {text}" if _is_time_of_day(text) else text
            for start, text in zip(starts, self.end_texts or (), strict=True)
        ]

    def _marks_ends(self) -> bool:
        """Whether the header says so, or the days run from just after midnight to 24:00."""
        header = self.columns.times
        if (
            header.marks_end
            or header.marks_start
            or not any(" 24:00" in t or "T24:00" in t for t in self.texts)
        ):
            return header.marks_end
        first = min(stamp.shown for stamp in self.stamps)
        ends = timedelta(hours=first.hour, minutes=first.minute) == self._step()
        notice(
            f"{self.table.source}: column {header.title} has 24:00, and is read as the "
            f"{'end' if ends else 'start'} of each period; name it period_start or period_end to be sure"
        )
        return ends

    def _step(self) -> timedelta:
        shown = np.unique(pd.DatetimeIndex([stamp.shown for stamp in self.stamps]).to_numpy())
        step = pd.Timedelta(usual_step(shown)).to_pytimedelta() if len(shown) > 1 else _HOUR
        return min(step, _HOUR) if self.columns.times.hourly else step

    def _lengths(self) -> list[timedelta]:
        """How long before its stamp each period starts."""
        if (column := self.table.find("duration", units=True)) is None:
            if len({stamp.shown for stamp in self.stamps}) == 1 and not self.columns.times.hourly:
                notice(f"{self.table.source}: gives one period's end alone, so it is taken to last an hour")
            return [self._step()] * len(self.stamps)
        hours = in_unit(self.table, column, "h")[0]
        if not ((hours > 0) & (hours < _LONGEST_HOURS)).all():
            raise InputError(
                f"{self.table.source}, column duration: each must be above 0, and less than a year"
            )
        return [timedelta(seconds=round(3600 * length)) for length in hours]

    def starts(self) -> tuple[list[int], list[datetime]]:
        """The rows that are periods, and their starts in UTC."""
        if not self.ending:
            return self._placed(self.stamps)
        lengths, ends = self._lengths(), self._past_midnight()
        try:  # hours are numbered: the one that ends at 02:00 starts at 01:00, whatever the clocks do
            moved = zip(ends, lengths, strict=True)
            return self._placed([end._replace(shown=end.shown - length) for end, length in moved])
        except InputError as error:
            try:  # the stamps are what the clock showed at each end
                rows, times = self._placed(ends)
            except InputError:
                raise error from None
        return rows, [time - lengths[row] for row, time in zip(rows, times, strict=True)]

    def _past_midnight(self) -> list[Stamp]:
        """An end at 00:00 that follows 23:00 of the same date is that day's last."""
        stamps = []
        before: dict[Hashable, datetime] = {}
        for name, stamp in zip(self.series, self.stamps, strict=True):
            midnight = stamp.shown.time() == datetime.min.time()
            late = midnight and _DAY - _HOUR <= before.get(name, stamp.shown) - stamp.shown < _DAY
            stamps.append(stamp._replace(shown=stamp.shown + _DAY) if late else stamp)
            before[name] = stamp.shown
        return stamps

    def _is_empty(self, row: int) -> bool:
        cells = (cells[row] for at, cells in enumerate(self.table.columns) if at not in self.columns.used)
        return all(parse_number(cell) is None for cell in cells)

    def _placed(self, stamps: list[Stamp]) -> tuple[list[int], list[datetime]]:
        stamps = with_flags(stamps, self.flagged) if self.flagged else stamps
        rows = [row for row, stamp in enumerate(stamps) if not (is_skipped(stamp) and self._is_empty(row))]
        rows = rows or list(range(len(stamps)))
        series = [self.series[row] for row in rows]
        times = in_utc([stamps[row] for row in rows], series, lambda at: self.table.where(rows[at]))
        seen = set()
        for row, name, time in zip(rows, series, times, strict=True):
            if (name, time) in seen:
                raise InputError(f"{self.table.where(row)}: {self._twice(row)}")
            seen.add((name, time))
        return rows, times

    def _twice(self, row: int) -> str:
        text = f"{self.texts[row]} is listed twice"
        if isinstance(name := self.series[row], tuple) and name:
            text += f" for {listing(filter(None, name))}"
        if len(set(zip(self.series, self.texts, strict=True))) <= len(self.texts) / 2 > 1:
            return f"{text}; give one row for each time, and a column for each series"
        return text + "; if the clocks go back here, set timezone or add UTC offsets" * (self.zones == {None})

    def hours(self, rows: list[int], starts: list[datetime]) -> np.ndarray | None:
        if not self.end_texts:
            return None
        lengths = []
        for row, start in zip(rows, starts, strict=True):
            length = _length(self.stamps[row], start, self.ends[row], _is_time_of_day(self.end_texts[row]))
            if length is None:
                raise InputError(f"{self.table.where(row)}: the interval does not end after its start")
            lengths.append(length / _HOUR)
        return np.array(lengths)


def _is_time_of_day(text: str) -> bool:
    return bool(re.match(rf"{CLOCK}(?![\d./])", text))


def _length(start: Stamp, instant: datetime, end: Stamp, undated: bool) -> timedelta | None:
    """The time to the end. Periods of up to an hour are labelled as if the clocks did not change."""
    shown = end.shown
    if shown.second == 59 or shown.minute % 15 == 14:  # the last second or minute within the period
        shown += timedelta(seconds=1 if shown.second else 60)
    if timedelta() < shown - start.shown <= _HOUR:
        return shown - start.shown
    ends = (Stamp(shown + days * _DAY, end.zone or start.zone) for days in range(1 + undated))
    return min((time - instant for end in ends for time in instants(end) if time > instant), default=None)
