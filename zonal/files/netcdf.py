"""Versioned netCDF files."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.files.atomic import atomic_path, check_writable
from zonal.files.guard import check_suffix
from zonal.files.limits import MAX_ARRAY_BYTES, check_bytes, check_file, check_sizes
from zonal.files.migration import FORMAT_VERSION as FORMAT_VERSION
from zonal.files.migration import migrate

_PROBE_BYTES = 1 << 20
# The netCDF and HDF5 libraries crash when two threads enter them. Hold this around any use of either.
NETCDF_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not start with the lock held by a thread that it lacks
    os.register_at_fork(
        before=NETCDF_LOCK.acquire, after_in_parent=NETCDF_LOCK.release, after_in_child=NETCDF_LOCK.release
    )


def is_netcdf(path: Path) -> bool:
    """Whether a file is named or begins as netCDF."""
    if path.suffix.lower() in (".nc", ".nc4"):
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


@contextmanager
def _opened(path: Path) -> Iterator[netCDF4.Dataset]:
    """A file whose header shows it to be neither damaged nor oversized.

    HDF5 shares its state between all that have one file open, and crashes on text once one of them has
    closed it. The caller may well hold this file open in xarray, so HDF5 is given a copy in memory.
    """
    check_file(path, MAX_ARRAY_BYTES)
    content = path.read_bytes()
    classic = content.startswith(b"CDF")
    try:
        with (
            NETCDF_LOCK,
            netCDF4.Dataset(path.resolve()) if classic else netCDF4.Dataset("copy", memory=content) as file,
        ):
            check_sizes(path, {name: len(dim) for name, dim in file.dimensions.items()})
            check_bytes(path, 8 * sum(math.prod(variable.shape) for variable in file.variables.values()))
            if file.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
                _check_classic(path)
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise _damaged(path) from error


def check_netcdf(path: Path) -> dict[str, object]:
    """Refuse a damaged or oversized file from its header alone. Returns its attributes."""
    with _opened(path) as file:
        return {name: file.getncattr(name) for name in file.ncattrs()}


def load_netcdf(path: Path, **decoding: Any) -> xr.Dataset:
    """Any program's file, whole. Nothing else may open a user's netCDF file."""
    with _opened(path) as file:
        dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file), **decoding).load()
    dataset.set_close(None)
    return dataset.drop_encoding()


def _check_classic(path: Path) -> None:
    """The netCDF library reads zeros past the end of a classic file; SciPy's reader notices."""
    from scipy.io import netcdf_file

    try:
        with path.open("rb") as stream:
            netcdf_file(stream, mmap=False).close()
    except (ValueError, TypeError, IndexError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: is not a netCDF file, or is truncated or damaged")


def _check_kind(path: Path, attrs: dict[str, object], kinds: tuple[str, ...]) -> None:
    version, found = attrs.get("format_version", FORMAT_VERSION), attrs.get("kind")
    if kinds and not isinstance(found, str):
        raise InputError(f"{path}: was not written by zonal; expected a {' or '.join(kinds)} file")
    if not isinstance(version, int | float | np.number):
        raise InputError(f"{path}: was not written by zonal; its format_version is {version!r}")
    if not version >= 1 or float(version) % 1:
        raise InputError(f"{path}: was not written by zonal; its format_version is {version}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this zonal reads up to {FORMAT_VERSION}; "
            "upgrade zonal"
        )
    if kinds and found not in kinds:
        raise InputError(f"{path}: is a {found} file; expected a {' or '.join(kinds)} file")


def read_netcdf(path: str | Path, kind: str | tuple[str, ...] | None = None) -> xr.Dataset:
    """Load a file in today's format, with text as Python strings. ``kind`` names what it must hold."""
    path = Path(path)
    _check_kind(path, check_netcdf(path), (kind,) if isinstance(kind, str) else kind or ())
    dataset = load_netcdf(path, decode_timedelta=False)
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind in "SUT":
            try:
                text = np.char.decode(variable.values) if variable.dtype.kind == "S" else variable.values
            except UnicodeDecodeError:
                raise InputError(f"{path}: the text of {name} is not UTF-8") from None
            dataset[name] = (variable.dims, text.astype(object), variable.attrs)
    return migrate(dataset)


def check_netcdf_output(path: str | Path | None) -> None:
    """Refuse a path that netCDF cannot or must not be written to, before any long work starts."""
    if path is not None:
        check_writable(path)
        check_suffix(path, "netCDF", "give it a name that ends in .nc")


@contextmanager
def netcdf_output(path: str | Path) -> Iterator[Path]:
    """``atomic_path`` for the netCDF library, which reports a full disk as "HDF error" or no permission."""
    check_netcdf_output(path)
    with atomic_path(path) as temporary, NETCDF_LOCK:
        try:
            yield temporary
        except (RuntimeError, PermissionError) as error:
            with temporary.open("ab") as file:  # for the system to name the cause
                file.write(bytes(_PROBE_BYTES))
            raise OSError(f"{error}; the disk may be full") from error


def write_netcdf(dataset: xr.Dataset, path: str | Path) -> None:
    """Write a dataset, replacing ``path`` only once the new file is whole."""
    dataset = migrate(dataset.drop_encoding().compute())
    dataset.attrs = {"format_version": FORMAT_VERSION, **dataset.attrs}
    for name, variable in list(dataset.variables.items()):
        if variable.dtype == object and not variable.size:  # would be stored as numbers
            dataset[name] = (variable.dims, variable.values.astype(str), variable.attrs)
        elif variable.dtype.kind in "OU" and (cut := [x for x in variable.values.flat if "\0" in str(x)]):
            raise InputError(f"{path}: netCDF cannot hold the null character in {cut[0]!r}; rename it")
    # to_netcdf would import Dask's scheduler to choose a lock, which takes a tenth of a short run.
    with netcdf_output(path) as temporary, netCDF4.Dataset(temporary, "w") as file:
        dataset.dump_to_store(xr.backends.NetCDF4DataStore(file))
