"""Loading and saving cases."""

import logging
from pathlib import Path

import xarray as xr

from zonal.errors import InputError
from zonal.files.case_folder import table_files
from zonal.files.guard import writes
from zonal.files.netcdf import is_netcdf, read_netcdf
from zonal.files.notices import notice
from zonal.files.tables import ProblemsError
from zonal.files.workbook import is_workbook
from zonal.inputs.actuals import doubts
from zonal.inputs.builtin import builtin_case, builtin_names
from zonal.inputs.folder import read_tables
from zonal.inputs.normalise import normalise
from zonal.inputs.saving import write_case
from zonal.inputs.schema import FIELDS, name_unused
from zonal.inputs.settings import CASE_ATTRS, SCALE_OFFERS
from zonal.inputs.snapshots import fit_offers
from zonal.inputs.validation import find_problems

log = logging.getLogger(__name__)


def _checked(dataset: xr.Dataset, source: str) -> xr.Dataset:
    if dataset.attrs.get("kind", "case") == "case":
        name_unused(dataset, [field.name for field in FIELDS], CASE_ATTRS, source)
    case = normalise(dataset, source)
    if problems := find_problems(case, source):
        raise ProblemsError(problems)
    return case.assign_attrs({SCALE_OFFERS: True}) if dataset.attrs.get(SCALE_OFFERS) else case


def _read(source: str | Path) -> xr.Dataset:
    path = Path(source)
    if str(source) in builtin_names():
        if not (path.is_dir() and table_files(path, "nodes")):
            return builtin_case(str(source)).copy(deep=True)
        log.info("Reading the folder %s, not the built-in case of that name", path.resolve())
    if not path.exists():
        raise InputError(
            f"{source}: no such folder or file; the built-in cases are {', '.join(builtin_names())}"
        )
    if path.is_dir() or (not is_netcdf(path) and is_workbook(path)):
        return read_tables(path)
    if is_netcdf(path):
        dataset = read_netcdf(path)
        return _checked(dataset.assign_attrs(name=dataset.attrs.get("name", path.stem)), str(path))
    raise InputError(
        f"{path}: a case is a folder of tables, an .xlsx workbook or a netCDF file; "
        "`zonal import` makes one from a network file"
    )


def load_case(source: str | Path | xr.Dataset) -> xr.Dataset:
    """A validated case from a built-in name, a folder, a workbook, a netCDF case or result, or a dataset.

    Raises InputError with every problem found. A dataset that is passed in is left unchanged.
    """
    if isinstance(source, xr.Dataset):
        case = _checked(source, str(source.attrs.get("name", "case")))
    elif isinstance(source, str | Path):
        case = _read(source)
        for doubt in doubts(case):
            notice(f"{source}: {doubt}")
    else:
        raise InputError(f"a case is a name, a path or an xarray.Dataset, not {type(source).__name__}")
    return fit_offers(case) if case.attrs.pop(SCALE_OFFERS, False) else case


@writes("path")
def save_case(case: xr.Dataset, path: str | Path) -> None:
    """Write a case as netCDF if ``path`` ends in .nc, as a workbook for .xlsx, and otherwise as a folder.

    An earlier output is replaced, and tables that were written or edited elsewhere are not.
    """
    write_case(load_case(case), Path(path))
