"""The files of time series that the pointers of an RTS-GMLC folder name."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.tables import ProblemsError, read_table
from zonal.files.text import listing
from zonal.files.time_columns import TIME_HEADERS
from zonal.files.timeseries import to_timeseries
from zonal.importers.gmlc.tables import locate
from zonal.importers.notes import Notes

_HIGHEST_SHARE = 1.25  # a series in per unit may pass 1 by a little
_DOUBTFUL = 2.0  # MW: a series that stays below may be in per unit, if its object is larger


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
    """The files that the pointers name, each read once and put on the day-ahead snapshots.

    ``objects`` are all the names that a column may have.
    """

    folder: Path
    objects: Sequence[str]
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

    def _column(self, path: Path, pointer: pd.Series, actual: bool) -> pd.Series:
        """The column named after the pointer's object or its unit, or the one series of a file by days."""
        if (path, actual) not in self.frames:
            frame = self._actuals(path) if actual else self._forecasts(path)
            titles = self.notes.respelled(frame.columns, self.objects, path.name)
            self.frames[path, actual] = frame.set_axis(titles, axis=1)
        frame, name = self.frames[path, actual], pointer["Object"]
        titles = [name, pointer["unit"] or name, *[""] * (len(frame.columns) == 1)]
        title = next((title for title in titles if title in frame), None)
        if title is None:
            raise InputError(
                f"{pointer['where']}: {path.name} has no column of numbers for {name}; "
                f"it has {listing(frame.columns)}"
            )
        if not actual and frame[title].isna().any():
            raise InputError(f"{path}: {name} has no value at {frame[title].isna().idxmax()}")
        return frame[title]

    def _in_mw(self, name: str, series: pd.DataFrame, pointers: pd.DataFrame) -> pd.DataFrame:
        """The layout does not say whether a file is in MW or in per unit, so its values must."""
        peak, factor = series.abs().max(), pointers["Scaling Factor"]
        shares = 0 < peak.max() <= _HIGHEST_SHARE and factor.max() > _DOUBTFUL
        scaled = (factor > 0) & shares
        self.notes.about(
            pointers.loc[scaled, "Object"].unique(),
            f"No series in {name} is above {_HIGHEST_SHARE:g}, so each is multiplied by its Scaling Factor",
        )
        factor = factor.where(scaled, 1.0)
        size = np.fmax(pointers["size"], pointers["Scaling Factor"])
        small = (peak > 0) & (peak <= _DOUBTFUL) & (factor == 1) & (size > 2 * _DOUBTFUL)
        if small.any():
            self.notes.warn(
                f"Series in {name} are read as MW, though they never pass {_DOUBTFUL:g}: "
                f"{listing(pointers.loc[small, 'Object'].unique(), 12)}. If they are in per unit, "
                "give them a Scaling Factor and a file of their own."
            )
        return series * factor

    def series(self, pointers: pd.DataFrame, actual: bool) -> dict[int, pd.Series]:
        """Each pointer's series in MW, by its row. All forecasts must be asked for before any actuals."""
        found: dict[int, pd.Series] = {}
        for name, rows in pointers.groupby("Data File", sort=False):
            path = locate(self.folder, str(name))
            if path is None:
                raise InputError(f"{rows['where'].iloc[0]}: no such file as {name}")
            columns = {row: self._column(path, pointer, actual) for row, pointer in rows.iterrows()}
            found |= dict(self._in_mw(path.name, pd.DataFrame(columns), rows).items())
        return found
