"""Times that are spread over several columns, joined into one text for each row."""

import re
from collections.abc import Sequence

import numpy as np

from zonal.errors import InputError
from zonal.files.notices import notice
from zonal.files.tables import Table
from zonal.files.text import fold
from zonal.files.time_columns import TimeColumns

_MINUTES_A_DAY = 24 * 60
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
_INTERVALS_AN_HOUR = (2, 4, 12)
_NUMBER = re.compile(r"(?i:H[EB]? ?)?(\d{1,4})(?:[.,]0)?")
_SHEETS_MIDNIGHT = ("1 day, 0:00:00", "1900-01-01 00:00:00")  # what a cell that shows 24:00 holds


def time_texts(table: Table, columns: TimeColumns) -> tuple[list[str], bool]:
    """Each row's stamp or interval, and whether numbered hours were found to mark the ends of periods."""
    texts, ends = list(table.columns[columns.times.column]), False
    if columns.date:
        times, ends = _times_of_day(table, columns)
        texts = [f"{day} {time}" for day, time in zip(_dates(table, columns.date), times, strict=True)]
    if columns.zones is not None:
        texts = [
            f"{text} {zone}".strip() for text, zone in zip(texts, table.columns[columns.zones], strict=True)
        ]
    return texts, ends


def _dates(table: Table, columns: list[int]) -> list[str]:
    if len(columns) == 1:
        return [re.sub(r"[ T]0?0:00(:00)?$", "", cell) for cell in table.columns[columns[0]]]
    year, month, day = (_counts(table, column).tolist() for column in columns)
    return [f"{y:04}-{m:02}-{d:02}" for y, m, d in zip(year, month, day, strict=True)]


def _counts(table: Table, column: int) -> np.ndarray:
    cells = table.columns[column]
    numbers = {cell: int(found[1]) for cell in set(cells) if (found := _NUMBER.fullmatch(cell))}
    for row in (row for row, cell in enumerate(cells) if cell not in numbers):
        raise InputError(
            f"{table.where(row)}: {table.header[column]} is {cells[row][:40]!r}, which is not a whole number"
        )
    return np.array([numbers[cell] for cell in cells])


def _clocks(minutes: np.ndarray) -> list[str]:
    return [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes.tolist()]


def _spelled(cell: str) -> str:
    """A time of day, or an interval such as 8-9 or 0800-0900, with colons."""
    if found := re.fullmatch(r"(\d\d?)(\d\d)? ?[-\u2013] ?(\d\d?)(\d\d)?", cell):
        return f"{found[1]:0>2}:{found[2] or '00'} - {found[3]:0>2}:{found[4] or '00'}"
    return "24:00" if cell in _SHEETS_MIDNIGHT else cell


def _times_of_day(table: Table, columns: TimeColumns) -> tuple[Sequence[str], bool]:
    header, cells = columns.times, table.columns[columns.times.column]
    if "" in cells:
        raise InputError(f"{table.where(cells.index(''))}: {header.title} is empty")
    if not _NUMBER.fullmatch(cells[0]):
        return [_spelled(cell) for cell in cells], False
    counts = _counts(table, header.column)
    if header.words & {"period", "interval"} and not (
        header.hourly or header.marks_start or header.marks_end
    ):
        return _clocks(_share_out(table, counts, _PERIODS_A_DAY, _MINUTES_A_DAY, header.title)), False
    if all(len(cell) > 2 and cell.isdigit() for cell in cells):  # 0100 for 01:00
        return _clocks(counts // 100 * 60 + counts % 100), False
    ends, inner = _hours_end(table, columns, counts), columns.within_hour
    for row in np.flatnonzero((counts < ends) | (counts > 23 + ends)).tolist():
        raise InputError(
            f"{table.where(row)}: {header.title} is {counts[row]}, and hours run from {ends:d} to "
            f"{23 + ends}; list a repeated hour twice, or give timestamps with UTC offsets"
        )
    if inner is None:
        return _clocks(60 * counts), ends
    minutes = _counts(table, inner)
    if fold(table.header[inner]) == "minute":
        return _clocks(60 * counts + minutes), ends
    starts = 60 * (counts - ends) + _share_out(table, minutes, _INTERVALS_AN_HOUR, 60, table.header[inner])
    return [
        f"{a} - {b}" for a, b in zip(_clocks(starts), _clocks(starts + 60 // minutes.max()), strict=True)
    ], False


def _share_out(
    table: Table, counts: np.ndarray, usual: Sequence[int], minutes: int, title: str
) -> np.ndarray:
    """The minute at which each period starts. They are counted from 1, and divide the ``minutes`` evenly."""
    for row in np.flatnonzero(counts < 1).tolist():
        raise InputError(f"{table.where(row)}: is not a date with a period counted from 1")
    if counts.max() not in usual:
        raise InputError(
            f"{table.source}: cannot tell how long a period is, as the last {title} is {counts.max()}; "
            f"give whole {'hours' if minutes == 60 else 'days'}, or a timestamp column"
        )
    return (counts - 1) * (minutes // counts.max())


def _hours_end(table: Table, columns: TimeColumns, hours: np.ndarray) -> bool:
    """Whether hour 1 is the day's first, as the header, a prefix, ERCOT's flag or the numbers show."""
    header, prefix = columns.times, table.columns[columns.times.column][0][:2].upper()
    if header.marks_end or header.marks_start or prefix in ("HE", "HB"):
        return header.marks_end or prefix == "HE"
    if hours.min() == 0 or columns.repeated_hour is not None:
        return bool(hours.min())
    if hours.max() < 24:
        raise InputError(
            f"{table.source}: cannot tell whether column {header.title} counts hours from 0 or from 1; "
            "name it Hour Beginning or Hour Ending"
        )
    notice(f"{table.source}: column {header.title} runs to 24, so hour 1 is read as the one from 00:00")
    return True
