"""Opening PyPSA networks."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.netcdf import NETCDF_LOCK, load_netcdf
from zonal.files.text import listing
from zonal.importers.notes import Notes
from zonal.importers.pypsa.folder import check_folder, finish_folder


@contextmanager
def quiet_pypsa() -> Iterator[Any]:
    """The pypsa module, with its notices off, and its look-up of newer releases too."""
    try:
        import pypsa
    except ImportError as error:
        raise InputError(f"PyPSA networks need PyPSA ({error}); run `pip install pypsa`") from None
    log, root = logging.getLogger("pypsa"), logging.getLogger()
    # PyPSA gives a root logger with no handler its own, which would print each message of ours again.
    stand_in = logging.lastResort if not logging.getLogger("zonal").hasHandlers() else None
    handler = stand_in or logging.NullHandler()
    with (
        NETCDF_LOCK,
        warnings.catch_warnings(),
        pypsa.option_context("general.allow_network_requests", False),
    ):
        warnings.simplefilter("ignore", FutureWarning)
        level = log.level
        log.setLevel(logging.ERROR)
        root.addHandler(handler)
        try:
            yield pypsa
        finally:
            log.setLevel(level)
            root.removeHandler(handler)


def is_pypsa_network(source: object) -> bool:
    return hasattr(source, "buses") and hasattr(source, "snapshot_weightings")


def network_path(path: Path) -> Path:
    """The netCDF file or CSV folder that is meant. A folder may also hold a single netCDF file."""
    if not path.is_dir() or (path / "buses.csv").is_file():
        return path
    files = sorted(file for file in path.glob("*.nc") if not file.name.startswith("."))
    if len(files) != 1:
        choice = f"; name one of {listing(file.name for file in files)}" if files else ""
        raise InputError(f"{path}: is not a PyPSA folder, as it has no buses.csv{choice}")
    return files[0]


def _checked_file(path: Path, n: Any, notes: Notes) -> xr.Dataset:
    dataset = load_netcdf(path)
    if not any(name.startswith("network_") for name in dataset.attrs):
        raise InputError(f"{path}: is not a PyPSA network; a zonal case or result needs no import")
    known = (*(c.list_name for c in n.components.values()), "snapshots", "investment_periods", "scenario")
    others = [name for name in dataset.data_vars if not str(name).startswith(known)]
    notes.unused(others, "the variables of the file that PyPSA does not read")
    return dataset


def _folder_version(path: Path) -> str:
    """The release of PyPSA that wrote the folder, or nothing where it does not say."""
    with suppress(OSError, KeyError, ValueError, IndexError):
        return str(pd.read_csv(path / "network.csv", dtype=str).fillna("")["pypsa_version"].iloc[0])
    return ""


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # PyPSA passes on whatever pandas and xarray raise
        raise InputError(f"{path}: PyPSA cannot read it ({type(error).__name__}: {error})") from error


def _mend_old_set_points(n: Any, notes: Notes) -> None:
    """Before PyPSA 1.0, a static p_set was 0 by default, and only its power flow used it."""
    units = n.generators
    notes.unused(
        units.index[(units["p_set"].fillna(0) != 0) & ~units.index.isin(n.generators_t["p_set"].columns)],
        "the static p_set of generators, which fixed no dispatch before PyPSA 1.0",
    )
    units["p_set"] = np.nan
    for table in (n.links, n.storage_units, n.stores):
        table["p_set"] = table["p_set"].replace(0, np.nan)


def _reconcile(pypsa: Any, n: Any, version: str, notes: Notes) -> None:
    """Say where the file is from an earlier major release, or a later one than is installed."""
    written, installed = (
        [int(part) for part in text.split(".")[:2] if part.isdigit()] for text in (version, pypsa.__version__)
    )
    if written and (written[0] < installed[0] or written > installed):
        notes.warn(f"The network is from PyPSA {version}, and is read with PyPSA {pypsa.__version__}.")
    if written and written[0] == 0:
        _mend_old_set_points(n, notes)


def own_copy(pypsa: Any, source: Any, notes: Notes) -> Any:
    """A network that may be changed: read from a path, or copied from the caller's."""
    if is_pypsa_network(source):
        with TemporaryDirectory() as folder:  # Network.copy refuses a network that has been solved
            source.export_to_netcdf(Path(folder, "network.nc"))
            return own_copy(pypsa, Path(folder, "network.nc"), notes)
    if not isinstance(source, str | Path):
        raise InputError(f"a PyPSA network is a path or a pypsa.Network, not {type(source).__name__}")
    path, n = network_path(Path(source)), pypsa.Network()
    if path.is_dir():
        check_folder(path, n, notes)
        with _reading(path):
            n.import_from_csv_folder(path.resolve())
        finish_folder(path, n)
        version = _folder_version(path)
    else:
        dataset = _checked_file(path, n, notes)
        version = str(dataset.attrs.get("network_pypsa_version", ""))
        with _reading(path):
            n.import_from_netcdf(dataset)
    _reconcile(pypsa, n, version, notes)
    return n
