"""Putting a fitted wind model into a case."""

import itertools
import logging
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.atomic import atomic_path, check_writable
from zonal.files.case_folder import case_files, table_files
from zonal.files.guard import updating_case
from zonal.files.netcdf import read_netcdf
from zonal.files.tables import write_table
from zonal.files.text import listing, read_text
from zonal.inputs.case import load_case

log = logging.getLogger(__name__)


def apply_wind_model(case: str | Path | xr.Dataset, model: str | Path | xr.Dataset) -> xr.Dataset:
    """A copy of the case with the variance curve and rank correlations from ``fit_wind``, or its file.

    Farms are matched by label. A pair with a farm that was not fitted keeps the case's correlation.
    """
    case = load_case(case)
    model = model if isinstance(model, xr.Dataset) else read_netcdf(model, "wind_model")
    if model.attrs.get("kind") != "wind_model":
        raise InputError("The wind model must be a result of fit_wind, or a file from `zonal scenarios fit`.")
    if not case.sizes["farm"]:
        raise InputError(f"Case {case.attrs['name']} has no wind farms to give a wind model to.")
    farms, in_model = case["farm"].values, model.indexes["farm"].get_indexer(case.indexes["farm"])
    fitted = in_model >= 0
    if not fitted.all():
        log.warning(
            "The history has nothing for %s: they take the fitted curve and keep their correlations.",
            listing(farms[~fitted]),
        )
    rank = case["correlation"].values.copy()
    rank[np.ix_(fitted, fitted)] = model["correlation"].values[np.ix_(in_model[fitted], in_model[fitted])]
    case = case.assign(correlation=case["correlation"].copy(data=rank))
    assumptions = [*case.attrs.get("assumptions", "").splitlines(), _provenance(model, farms[fitted])]
    return load_case(
        case.assign_attrs(wind_variance=model.attrs["wind_variance"], assumptions="\n".join(assumptions))
    )


def _provenance(model: xr.Dataset, farms: np.ndarray) -> str:
    correlations = f", and the rank correlations of {listing(farms)}" if len(farms) > 1 else ""
    months = listing(model.attrs["fitted_months"].split(), 12)
    return (
        f"Fitted to the history of {months}, in place of earlier values: wind error variance{correlations}."
    )


def update_case_folder(folder: Path, model: xr.Dataset) -> None:
    """Edit a case folder's settings and correlation table, and no other file.

    Comments and other settings stay, the old curve stays as a comment, and the old table as a .bak file.
    """
    case = apply_wind_model(folder, model)
    settings = next(
        (file for file in case_files(folder) if file.suffix.lower() == ".toml"), folder / "case.toml"
    )
    old_tables = table_files(folder, "correlation")
    table = next((file for file in old_tables if file.suffix.lower() == ".csv"), folder / "correlation.csv")
    with updating_case(), atomic_path(settings) as temporary:
        check_writable(table)
        temporary.write_text(
            _edited(read_text(settings) if settings.exists() else "", case), encoding="utf-8"
        )
        for old in old_tables:
            log.info("Kept the old correlations in %s", shutil.copy2(old, _backup_name(old)))
        write_table(pd.DataFrame(case["correlation"].to_pandas()).reset_index(allow_duplicates=True), table)
        for old in set(old_tables) - {table}:
            old.unlink()
    log.info("Wrote the wind model to %s and %s", settings, table)


def _backup_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.bak{number or ''}") for number in itertools.count())
    return next(name for name in names if not name.exists())


def _edited(text: str, case: xr.Dataset) -> str:
    import tomlkit

    settings = tomlkit.parse(text)
    provenance = case.attrs["assumptions"].splitlines()[-1]
    assumptions = settings.get("assumptions")
    if isinstance(assumptions, list):
        assumptions.append(provenance)
    else:
        lines = [*str(assumptions or "").splitlines(), provenance]
        settings["assumptions"] = tomlkit.item(lines).multiline(True)

    old = settings.pop("wind_variance", None)
    if "wind_error" not in settings:
        settings["wind_error"] = {}
    section: Any = settings["wind_error"]
    old = section.get("variance", old)
    section["variance"] = case.attrs["wind_variance"]
    edited = tomlkit.dumps(settings)
    return edited if old is None else f"{edited.rstrip()}\n# before the fit: variance = {old.unwrap()}\n"
