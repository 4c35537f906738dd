"""The tables of a folder in the RTS-GMLC layout, and the time series that its pointers name."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.tables import ProblemsError, read_table
from zonal.files.text import fold, listing
from zonal.files.timeseries import TIME_HEADERS, to_timeseries
from zonal.importers.notes import Known, Notes
from zonal.inputs.schema import as_labels


def locate(folder: Path, relative: str) -> Path | None:
    """A file or folder, whatever the case and the slashes of its path: the layout's own pointers vary."""
    for part in Path(relative.replace("\\", "/")).parts:
        if not (folder / part).exists():
            entries = sorted(folder.iterdir()) if folder.is_dir() else []
            part = next((entry.name for entry in entries if entry.name.lower() == part.lower()), part)
        folder = folder / part
    return folder.resolve() if folder.exists() else None


def source_data(path: Path) -> Path | None:
    """The folder with bus.csv, if ``path`` is that folder or one above it in the layout."""
    found = (locate(path, inner) for inner in ("SourceData", "RTS_Data/SourceData"))
    here = path.resolve() if locate(path, "bus.csv") or locate(path, "gen.csv") else None
    return next(filter(None, found), here)


@dataclass(frozen=True)
class Layout:
    """A table's columns. The first of ``labels`` names its rows. Those in ``optional`` may be left out."""

    labels: Sequence[str]
    numbers: Sequence[str] = ()
    optional_labels: Sequence[str] = ()
    optional_numbers: Sequence[str] = ()
    harmless: Sequence[str] = ()


def read_rows(folder: Path, name: str, layout: Layout, notes: Notes | None) -> pd.DataFrame:
    """A table in the layout's spelling, with each row's place in ``where``. Other columns are named."""
    path = locate(folder, name)
    if path is None:
        raise InputError(f"{folder}: has no {name}")
    table = read_table(path, required=[*layout.labels, *layout.numbers])
    rows = pd.DataFrame({"where": [table.where(at) for at in range(len(table.rows))]})
    for column in (*layout.labels, *layout.optional_labels):
        cells = [""] * len(rows) if table.find(column) is None else table.labels(column)
        rows[column] = as_labels(cell.removesuffix(".0") for cell in cells)
    problems = []
    for column in (*layout.numbers, *layout.optional_numbers):
        rows[column] = np.nan
        if (at := table.find(column)) is not None:
            values, faults = table.numbers([at], gaps=column not in layout.numbers)
            rows[column] = values[:, 0]
            problems += faults + [
                f"{where}: {column} is infinite" for where in rows["where"][np.isinf(values[:, 0])]
            ]
    if problems:
        raise ProblemsError(problems)
    rows.index = pd.Index(rows[layout.labels[0]].to_numpy(), dtype=object)
    known = Known([fold(column) for column in rows], [fold(column) for column in layout.harmless])
    for title, entries in zip(table.header, table.columns, strict=True):
        if notes and known.others([fold(title)]):
            given = [cell.lower() not in ("", "0", "0.0", "na") for cell in entries]
            notes.unused(rows.index[given], f"the column {title or 'with no name'} of {name}")
    return rows


def check_labels(rows: pd.DataFrame, buses: pd.Index, *columns: str) -> None:
    """Refuse a row with no label, with another's label, or at an unknown bus."""
    problems = [f"{where}: has no label" for where in rows["where"][rows.index == ""]]
    twice = rows["where"][rows.index.duplicated() & (rows.index != "")]
    problems += [f"{where}: {label} is listed twice" for label, where in twice.items()]
    for column in columns:
        lost = rows[~rows[column].isin(buses)]
        problems += [
            f"{where}: {column} {bus!r} is not in bus.csv"
            for where, bus in zip(lost["where"], lost[column], strict=True)
        ]
    if problems:
        raise ProblemsError(problems)


def _read_series(path: Path) -> pd.DataFrame:
    """A column for each object. A file with a row for each day and a column for each period is one series."""
    table = read_table(path, hints=TIME_HEADERS)
    calendar = [at for name in ("year", "month", "day") if (at := table.find(name)) is not None]
    periods = [at for at, title in enumerate(table.header) if title.isdigit()]
    if len(calendar) < 3 or len(periods) < 24 or table.find("period") is not None:
        return to_timeseries(table)
    values, problems = table.numbers(calendar + periods, gaps=True)
    days = pd.to_datetime(pd.DataFrame(values[:, :3], columns=["year", "month", "day"]), errors="coerce")
    wrong = np.flatnonzero(days.isna() | days.duplicated()).tolist()
    if problems := problems + [f"{table.where(row)}: is not a date, or is listed twice" for row in wrong]:
        raise ProblemsError(problems)
    times = days.to_numpy()[:, None] + pd.to_timedelta(np.arange(len(periods)) / len(periods), "D").to_numpy()
    return pd.DataFrame({"": values[:, 3:].ravel()}, pd.DatetimeIndex(times.ravel()).round("s")).sort_index()


@dataclass
class SeriesFiles:
    """The files that the pointers name, each read once and put on the day-ahead snapshots."""

    folder: Path
    notes: Notes
    times: pd.DatetimeIndex | None = None
    frames: dict[tuple[Path, bool], pd.DataFrame] = field(default_factory=dict)

    def _forecasts(self, path: Path) -> pd.DataFrame:
        frame = _read_series(path)
        if self.times is None:
            self.times = pd.DatetimeIndex(frame.index)
        if len(odd := self.times.symmetric_difference(frame.index)):
            first = next(iter(self.frames))[0]
            raise InputError(f"{path}: its times differ from those of {first.name}, first at {odd[0]}")
        return frame

    def _actuals(self, path: Path) -> pd.DataFrame:
        """The mean of the readings within each snapshot."""
        frame, times = _read_series(path), self.times
        assert times is not None
        if (frame.index.tz is None) != (times.tz is None):
            raise InputError(f"{path}: only one of it and the day-ahead series has UTC offsets")
        step = times.to_series().diff().min() if len(times) > 1 else pd.Timedelta(hours=1)
        at = times.searchsorted(frame.index, "right") - 1
        inside = (at >= 0) & (frame.index < times[at] + step)
        if not inside.any():
            raise InputError(
                f"{path}: runs from {frame.index[0]} to {frame.index[-1]}, "
                f"and the day-ahead series from {times[0]} to {times[-1]}"
            )
        self.notes.unused([path.name] * (not inside.all()), "readings outside the day-ahead series' times in")
        return frame[inside].groupby(at[inside]).mean().reindex(range(len(times))).set_axis(times)

    def series(self, pointer: pd.Series, names: Sequence[str], actual: bool) -> pd.Series:
        """The column with one of these names, in MW. All forecasts must be asked for before any actuals."""
        path = locate(self.folder, pointer["Data File"])
        if path is None:
            raise InputError(f"{pointer['where']}: no such file as {pointer['Data File']}")
        if (path, actual) not in self.frames:
            self.frames[path, actual] = self._actuals(path) if actual else self._forecasts(path)
        frame = self.frames[path, actual]
        titles = {fold(title): title for title in frame.columns}
        title = next((titles[fold(name)] for name in (*names, "") if fold(name) in titles), None)
        if title is None:
            raise InputError(
                f"{pointer['where']}: {path.name} has no column of numbers for {names[0]}; "
                f"it has {listing(frame.columns)}"
            )
        if not actual and frame[title].isna().any():
            raise InputError(f"{path}: {names[0]} has no value at {frame[title].isna().idxmax()}")
        if pointer["Scaling Factor"] > 2 and 0 < frame.abs().max(axis=None) <= 1:
            self.notes.add(
                f"No value in {path.name} is above 1, so each is multiplied by its Scaling Factor."
            )
            return frame[title] * pointer["Scaling Factor"]
        return frame[title]
