"""Cases as tables: a folder of them, or the sheets of one workbook."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.case_folder import case_files, table_files
from zonal.files.guard import check_suffix, check_unprotected, updating_case
from zonal.files.limits import check_sizes
from zonal.files.netcdf import check_netcdf_output
from zonal.files.tables import ProblemsError, Table, read_table, write_table
from zonal.files.text import fold, listing
from zonal.files.timeseries import TIME_HEADERS
from zonal.files.workbook import sheet_names
from zonal.inputs.profiles import match_labels, profile_frame, with_profiles
from zonal.inputs.schema import PROFILES, as_labels, columns_of, normalise
from zonal.inputs.settings import SCALE_OFFERS, case_attrs, read_settings, sheet_settings, write_settings
from zonal.inputs.validation import find_problems

log = logging.getLogger(__name__)

_TABLES = {"node": "nodes", "line": "lines", "gen": "generators", "farm": "wind"}
_BLANKS = {"rating": np.inf, "shift": 0.0, "x": np.nan, "y": np.nan}  # what an empty cell means
_BLANKS |= dict.fromkeys(("set_aside_max", "emergency_rating", "contingency", "outage_rate"), np.nan)


@dataclass(frozen=True)
class _Shelf:
    """The tables of a folder, or of a workbook if ``sheets`` is given."""

    path: Path
    sheets: list[str] | None

    def table(self, name: str, required: Sequence[str] = (), hints: Sequence[str] = ()) -> Table | None:
        found: list[tuple[Path, str | None]]
        if self.sheets is None:
            found = [(file, None) for file in table_files(self.path, name)]
        else:
            found = [(self.path, sheet) for sheet in self.sheets if fold(sheet) == fold(name)]
        if len(found) > 1:
            names = " and ".join(sheet or file.name for file, sheet in found)
            raise InputError(f"{self.path}: has both {names}; keep one")
        return read_table(found[0][0], required=required, hints=hints, sheet=found[0][1]) if found else None

    def settings(self) -> dict[str, Any]:
        if self.sheets is not None:
            table = self.table("case", ("setting", "value"))
            given, source = sheet_settings(table) if table else {}, self.path
        else:
            files = [file for file in self.path.iterdir() if file.name.lower() == "case.toml"]
            given, source = (read_settings(files[0]), files[0]) if files else ({}, self.path)
        name = self.path.resolve().name if self.sheets is None else self.path.stem
        return case_attrs({"name": name, **given}, str(source)) | {SCALE_OFFERS: given.get(SCALE_OFFERS)}


@contextmanager
def _collecting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems.extend(error.problems if isinstance(error, ProblemsError) else [str(error)])


def _element_table(shelf: _Shelf, dim: str) -> Table | None:
    required = [field.column for field in columns_of(dim) if field.default is None and not field.optional]
    table = shelf.table(_TABLES[dim], [dim, *required])
    if table is None and dim != "farm":
        wanted = f"{_TABLES[dim]}.csv" if shelf.sheets is None else f"sheet named {_TABLES[dim]}"
        raise InputError(f"{shelf.path}: has no {wanted}")
    if table is None:
        return None
    check_sizes(table.source, {dim: len(table.rows)})
    alike = [title for title in table.header if "shift" in fold(title)]
    if dim == "line" and alike and table.find("shift") is None:
        log.warning("%s: column %s is not used; phase shifts go in a column shift", table.source, alike[0])
    return table


def _variables(table: Table, dim: str, problems: list[str]) -> dict[str, tuple]:
    present = {field: at for field in columns_of(dim) if (at := table.find(field.column)) is not None}
    numeric = {field.name: at for field, at in present.items() if not field.text}
    blank = [at for name, at in numeric.items() if name in _BLANKS]
    values, unreadable = table.numbers(list(numeric.values()), blank=blank)
    problems.extend(unreadable)
    columns = {field.name: as_labels(table.labels(field.column)) for field in present if field.text}
    for name, column in zip(numeric, values.T, strict=True):
        columns[name] = np.where(np.isnan(column), _BLANKS.get(name, np.nan), column)
    return {name: (dim, column) for name, column in {dim: as_labels(table.labels(dim)), **columns}.items()}


def _correlation(table: Table, farms: list[str]) -> np.ndarray:
    """The matrix in the farms' order. One triangle may be left empty."""
    header = match_labels(table.header, farms)
    first = table.find("farm") or 0
    rows = [str(label) for label in as_labels(table.labels(table.header[first]))]
    for side, labels in (("row", rows), ("column", header[:first] + header[first + 1 :])):
        if odd := [farm for farm in farms if labels.count(farm) != 1]:
            raise InputError(f"{table.source}: needs exactly one {side} for farm {listing(odd)}")
    columns = [header.index(farm) for farm in farms]
    values, problems = table.numbers(columns, blank=columns)
    if problems:
        raise ProblemsError(problems)
    matrix = values[[rows.index(farm) for farm in farms]]
    return np.where(np.isnan(matrix), matrix.T, matrix)


def read_tables(path: Path) -> xr.Dataset:
    """Read and check a case folder or workbook, and raise all of its problems together."""
    shelf = _Shelf(path, None if path.is_dir() else sheet_names(path))
    problems: list[str] = []
    tables: dict[str, Table] = {}
    variables: dict[str, tuple] = {}
    settings: dict[str, Any] = {"shed_cost": 0, "curtail_cost": 0}
    for dim in _TABLES:
        with _collecting(problems):
            if table := _element_table(shelf, dim):
                variables |= _variables(table, dim, problems)
                tables[dim] = table
    if "node" not in tables:
        raise ProblemsError(problems)
    with _collecting(problems):
        settings = shelf.settings()
    raw = xr.Dataset(variables, attrs=settings)
    farms = list(variables["farm"][1]) if "farm" in tables else []
    with _collecting(problems):
        if farms and (table := shelf.table("correlation", hints=["farm", *farms])):
            raw["correlation"] = (("farm", "other_farm"), _correlation(table, farms))
            tables["other_farm"] = table
    case = normalise(raw, str(path))
    with _collecting(problems):
        profiles = {name: table for name in PROFILES if (table := shelf.table(name, hints=TIME_HEADERS))}
        if profiles:
            case = normalise(with_profiles(case, profiles), str(path))
    problems += find_problems(case, str(path), tables, whole={"line", "gen"} <= tables.keys())
    if problems:
        raise ProblemsError(problems)
    return case.assign_attrs({SCALE_OFFERS: True}) if settings[SCALE_OFFERS] else case


def _frames(case: xr.Dataset) -> dict[str, pd.DataFrame]:
    frames = {}
    for dim, name in _TABLES.items():
        columns = {field.column: case[field.name].values for field in columns_of(dim) if field.name in case}
        frames[name] = pd.DataFrame({dim: case[dim].values, **columns})
    frames["lines"] = frames["lines"].replace({"rating": {np.inf: np.nan}})
    if not case["shift"].any():
        del frames["lines"]["shift"]
    if case.sizes["farm"]:
        matrix = pd.DataFrame(case["correlation"].values, case.indexes["farm"], case["farm"].values)
        frames["correlation"] = matrix.reset_index(allow_duplicates=True)
    if "snapshot" in case.dims:
        frames |= {name: profile_frame(case, name) for name in PROFILES if name in case and case[name].size}
    return frames


def check_case_output(path: Path) -> None:
    """Refuse a place that a case cannot or must not be saved to, before any long work starts."""
    if path.suffix.lower() in (".nc", ".nc4"):
        check_netcdf_output(path)
        return
    if not path.is_dir():
        check_suffix(path, "a folder of tables", "a case is saved as a folder or as a .nc file")
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: is a file; give a folder")
    with updating_case():
        for file in (path, *case_files(path)):
            check_unprotected(file)


def write_tables(case: xr.Dataset, folder: Path) -> None:
    """Write a case folder. An earlier case there is replaced only once every new table is written."""
    folder.mkdir(parents=True, exist_ok=True)
    with updating_case(), TemporaryDirectory(dir=folder, prefix=".") as scratch:
        for name, frame in _frames(case).items():
            write_table(frame, Path(scratch, f"{name}.csv"))
        write_settings(case.attrs, Path(scratch, "case.toml"))
        written = {file.name: file for file in Path(scratch).iterdir()}
        for file in case_files(folder):
            if file.name not in written:
                file.unlink()
        for name, file in written.items():
            file.replace(folder / name)
