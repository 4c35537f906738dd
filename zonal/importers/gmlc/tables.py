"""The tables of a folder in the RTS-GMLC layout."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.tables import ProblemsError, read_table
from zonal.files.text import fold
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
    """A table's columns. The first of ``labels`` names its rows. Those in ``optional`` may be left out.

    ``blank`` are the ``numbers`` whose cells may be empty.
    """

    labels: Sequence[str]
    numbers: Sequence[str] = ()
    optional_labels: Sequence[str] = ()
    optional_numbers: Sequence[str] = ()
    harmless: Sequence[str] = ()
    blank: Sequence[str] = ()


def read_rows(folder: Path, name: str, layout: Layout, notes: Notes, optional: bool = False) -> pd.DataFrame:
    """A table in the layout's spelling, with each row's place in ``where``. Other columns are named.

    An ``optional`` table that is missing or empty has no rows.
    """
    path = locate(folder, name)
    if optional and not (path and path.read_bytes().strip()):
        texts = dict.fromkeys(["where", *layout.labels, *layout.optional_labels], pd.Series(dtype=object))
        return pd.DataFrame(texts).reindex(columns=[*texts, *layout.numbers, *layout.optional_numbers])
    if path is None:
        raise InputError(f"{folder}: has no {name}")
    table = read_table(path, required=[*layout.labels, *layout.numbers])
    rows = pd.DataFrame({"where": [table.where(at) for at in range(len(table.rows))]})
    for column in (*layout.labels, *layout.optional_labels):
        cells = [""] * len(rows) if table.find(column) is None else table.labels(column)
        rows[column] = as_labels(re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in cells)
    problems = []
    for column in (*layout.numbers, *layout.optional_numbers):
        rows[column] = np.nan
        if (at := table.find(column)) is not None:
            values, faults = table.numbers([at], gaps=column in (*layout.optional_numbers, *layout.blank))
            rows[column] = values[:, 0]
            problems += faults + [
                f"{where}: {column} is infinite" for where in rows["where"][np.isinf(values[:, 0])]
            ]
    if problems:
        raise ProblemsError(problems)
    rows.index = pd.Index(rows[layout.labels[0]].to_numpy(), dtype=object)
    known = Known([fold(column) for column in rows], [fold(column) for column in layout.harmless])
    for title, entries in zip(table.header, table.columns, strict=True):
        if known.others([fold(title)]):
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
