"""Writing a case as a folder of tables or as a workbook."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.atomic import atomic_files, check_writable
from zonal.files.case_folder import SETTINGS_FILE, TABLE_NAMES, case_files
from zonal.files.guard import check_suffix, check_unprotected, updating_case
from zonal.files.netcdf import check_netcdf_output, write_netcdf
from zonal.files.tables import write_table
from zonal.files.text import listing
from zonal.files.workbook import is_own_workbook, write_workbook
from zonal.inputs.elements import TABLES
from zonal.inputs.profiles import profile_frame
from zonal.inputs.schema import ACTUALS, PROFILES, columns_of
from zonal.inputs.settings import is_own_settings, settings_frame, write_settings

_NETCDF = (".nc", ".nc4")


def _frames(case: xr.Dataset) -> dict[str, pd.DataFrame]:
    frames = {}
    for dim, name in TABLES.items():
        columns = {field.column: case[field.name].values for field in columns_of(dim) if field.name in case}
        frames[name] = pd.DataFrame({dim: case[dim].values, **columns})
    limits = [name for name in ("rating", "set_aside_max") if name in case]
    frames["lines"] = frames["lines"].replace({name: {np.inf: np.nan} for name in limits})
    if not case["shift"].any():
        del frames["lines"]["shift"]
    if case.sizes["farm"]:
        matrix = pd.DataFrame(case["correlation"].values, case.indexes["farm"], case["farm"].values)
        frames["correlation"] = matrix.reset_index(allow_duplicates=True)
    by_snapshot = [name for name in (*PROFILES, *ACTUALS) if name in case and case[name].size]
    return frames | {name: profile_frame(case, name) for name in by_snapshot}


def _handmade(folder: Path) -> list[str]:
    """The files of a case in this folder, if they show that it is not just an earlier output."""
    files, settings = case_files(folder), folder / SETTINGS_FILE
    ours = {SETTINGS_FILE, *(f"{name}.csv" for name in TABLE_NAMES)}
    if not (settings.is_file() and is_own_settings(settings) and {file.name for file in files} <= ours):
        return [file.name for file in files]
    for dim, name in TABLES.items():
        if (table := folder / f"{name}.csv").is_file():
            with table.open(encoding="utf-8-sig", errors="replace") as file:
                header = file.readline().strip().replace('"', "").split(",")
            if set(header) - {dim, *(field.column for field in columns_of(dim))}:
                return [table.name]
    return []


def check_case_output(path: Path, force: bool = False) -> None:
    """Refuse a place that a case cannot or must not be saved to, before any long work starts."""
    if path.suffix.lower() in _NETCDF:
        check_netcdf_output(path)
        return
    if path.suffix.lower() == ".xlsx":
        check_writable(path)
        handmade = [path.name] if path.exists() and not is_own_workbook(path) else []
    else:
        if not path.is_dir():
            check_suffix(path, "a folder of tables", "a case is saved as a folder, or as .nc or .xlsx")
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: is a file; give a folder")
        with updating_case():
            for file in (path, *case_files(path)):
                check_unprotected(file)
        handmade = _handmade(path)
    if handmade and not force:
        raise InputError(
            f"{path}: would replace tables that were written or edited elsewhere ({listing(handmade, 3)}); "
            "write to another place, or delete them first"
        )


def _write_folder(case: xr.Dataset, folder: Path) -> None:
    """An earlier case in the folder is replaced only once every new table is written."""
    with updating_case(), atomic_files(folder) as scratch:
        for name, frame in _frames(case).items():
            write_table(frame, scratch / f"{name}.csv")
        write_settings(case.attrs, scratch / SETTINGS_FILE)
        for file in case_files(folder):
            if not (scratch / file.name).exists():
                file.unlink()


def write_case(case: xr.Dataset, path: Path, force: bool = False) -> None:
    """Write a validated case in the form that the suffix names. ``force`` replaces a case made elsewhere."""
    check_case_output(path, force)
    if path.suffix.lower() in _NETCDF:
        write_netcdf(case, path)
    elif path.suffix.lower() == ".xlsx":
        write_workbook({"case": settings_frame(case.attrs), **_frames(case)}, path)
    else:
        _write_folder(case, path)
