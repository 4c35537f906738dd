"""What no output may replace: the inputs of the call that writes it, and the tables of any case."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from itertools import combinations
from pathlib import Path
from typing import ParamSpec, TypeVar

from zonal.errors import InputError
from zonal.files.case_folder import holds_case, is_case_file

P = ParamSpec("P")
T = TypeVar("T")

_inputs: ContextVar[tuple[Path, ...]] = ContextVar("inputs", default=())
_updating: ContextVar[bool] = ContextVar("updating", default=False)
_READ_FROM_FOLDERS = (".csv", ".tsv", ".txt", ".xlsx", ".toml")
# Any other suffix, or none, says nothing about what is inside.
_FORMATS = {
    suffix: name
    for name, suffixes in {
        "netCDF": ".nc .nc4 .netcdf .cdf .h5 .hdf5",
        "CSV": ".csv .txt",
        "a workbook": ".xlsx",
        "HTML": ".html .htm",
        "another format": ".tsv .xlsm .xls .ods .json .toml .yaml .yml .xml .md .tex .log "
        ".png .svg .pdf .jpg .jpeg .gif .doc .docx .m .mat .raw .uct .xiidm .py .ipynb .lp .mps "
        ".zip .gz .tar .zarr .parquet .feather .pkl .pickle .npy .npz .db .sqlite",
    }.items()
    for suffix in suffixes.split()
}


def check_suffix(path: str | Path, written: str, advice: str) -> None:
    """Refuse a name, or the name behind a link, that promises another format than the one ``written``."""
    for name in (Path(path), Path(os.path.realpath(path))):
        if _FORMATS.get(name.suffix.lower(), written) != written:
            raise InputError(f"{path}: the output is {written}, not {name.suffix}; {advice}")


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def _tables_in(source: Path) -> Iterator[Path]:
    """The files that may be read from a folder: a case's own, or any table of a network."""
    if os.path.isdir(source):  # noqa: PTH112 (Path.is_dir raises for text that is too long for a name)
        yield from (file for file in source.iterdir() if file.suffix.lower() in _READ_FROM_FOLDERS)


def check_unprotected(path: str | Path) -> None:
    """Refuse to write over an input, by any name or link, or to replace or shadow a table of a case."""
    path = Path(path)
    for source in _inputs.get():
        for file in (source, *(() if _updating.get() else _tables_in(source))):
            if _same(path, file):
                alias = "" if file == path else f" ({file})"
                raise InputError(f"{path}: is also an input{alias}; write to another place")
    for name in () if _updating.get() else (path, Path(os.path.realpath(path))):
        if is_case_file(name) and holds_case(name.parent):
            raise InputError(
                f"{path}: would replace or shadow a table of the case there; write to another folder"
            )


def _paths(value: object) -> Iterator[Path]:
    if isinstance(value, str | os.PathLike):
        yield Path(value)
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)


@contextmanager
def protecting(arguments: Mapping[str, object], *outputs: str) -> Iterator[None]:
    """Keep every file or folder that ``arguments`` name from being written, but for the ``outputs``.

    Those are checked at once, and whatever else is written inside the block is checked then.
    """
    sources = _paths({name: value for name, value in arguments.items() if name not in outputs})
    targets = list(_paths([arguments.get(name) for name in outputs]))
    token = _inputs.set((*_inputs.get(), *filter(os.path.exists, sources)))
    try:
        for target in targets:
            check_unprotected(target)
        for one, other in combinations(targets, 2):
            if os.path.realpath(one) == os.path.realpath(other):
                raise InputError(f"{one}: is given for two outputs; give each a name of its own")
        yield
    finally:
        _inputs.reset(token)


def writes(*outputs: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Mark the arguments that a function writes to. Files that its other arguments name are protected."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        names = list(inspect.signature(function).parameters)

        @wraps(function)
        def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
            with protecting(dict(zip(names, args, strict=False)) | kwargs, *outputs):
                return function(*args, **kwargs)

        return guarded

    return decorate


@contextmanager
def updating_case() -> Iterator[None]:
    """Allow a case's tables to be replaced, where that is what the user asked for."""
    token = _updating.set(True)
    try:
        yield
    finally:
        _updating.reset(token)
