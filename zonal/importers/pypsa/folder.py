"""Checks on a PyPSA CSV folder, whose reader gives a default to whatever it does not recognise."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from zonal.errors import InputError
from zonal.files.limits import check_bytes
from zonal.files.names import loosely
from zonal.files.text import listing
from zonal.importers.notes import Notes

_OTHER_FILES = ("network.csv", "snapshots.csv", "investment_periods.csv", "scenarios.csv")
_UNIT = re.compile(r"[(\[].*|[\s_/-]+(in[\s_])?([kmg](w|wh|va|v)|ohms?|km|deg|eur\S*|usd\S*|[$€%]\S*)$")
_TRUTH = ("true", "false", "1", "0", "1.0", "0.0")
_MISSING = ("", "nan", "NaN")


def _rows(file: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its number."""
    data = file.read_bytes()
    try:
        if b"\0" in data:
            raise UnicodeDecodeError("utf-8", data, data.index(0), len(data), "a zero byte")
        reader = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""))
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{file}, row {row}: PyPSA needs text in UTF-8") from None
    try:
        yield from ((reader.line_num, row) for row in reader if "".join(row).strip() or len(row) > 1)
    except csv.Error as error:
        raise InputError(f"{file}, row {reader.line_num}: is not CSV ({error})") from None


def _table(file: Path) -> pd.DataFrame:
    """The cells as text, by row number."""
    rows = _rows(file)
    first, header = next(rows, (1, []))
    if not header or re.search("[;\t|]", header[0]) or header[0].startswith("sep="):
        raise InputError(f"{file}, row {first}: PyPSA needs a header, with commas between the columns")
    for column in pd.Index(header)[pd.Index(header).duplicated()]:
        raise InputError(f"{file}, row {first}: the column {column!r} is there twice")
    cells = dict(rows)
    for number, row in cells.items():
        if len(row) != len(header):
            raise InputError(f"{file}, row {number}: has {len(row)} cells, and the header has {len(header)}")
    return pd.DataFrame(list(cells.values()), list(cells), header, dtype=object)


def _check_numbers(file: Path, cells: pd.DataFrame) -> None:
    for column, texts in cells.items():
        wrong = pd.to_numeric(texts, errors="coerce").isna() & ~texts.isin(_MISSING)
        for row, text in texts[wrong].items():
            raise InputError(f"{file}, row {row}: {column} is {text[:40]!r}, which is not a number")


def _check_header(file: Path, header: pd.Index, defaults: pd.DataFrame) -> None:
    """PyPSA keeps a misspelt column as one of the user's own, and gives the real one its default."""
    if "name" in header[1:] or header[0] in defaults.index.drop("name", errors="ignore"):
        raise InputError(f"{file}, row 1: PyPSA needs `name` as the first column")
    used = defaults.index[(defaults["type"] != "string") | defaults.index.str.startswith("bus")]
    absent = {name.replace("_", ""): name for name in used.difference(header)}
    for column in header[1:].difference(defaults.index):
        spellings = (re.sub(r"[\W_]", "", text) for text in (column.lower(), _UNIT.sub("", column.lower())))
        for meant in filter(None, map(absent.get, spellings)):
            unit = defaults.at[meant, "unit"]
            unit = f", with values in {unit}" if isinstance(unit, str) and unit != "n/a" else ""
            raise InputError(
                f"{file}, row 1: PyPSA would ignore the column {column!r}; spell it `{meant}`{unit}"
            )


def _check_static(file: Path, defaults: pd.DataFrame) -> None:
    table = _table(file)
    _check_header(file, table.columns, defaults)
    names, defaults = table.iloc[:, 0], defaults[defaults.index.isin(table.columns[1:])]
    for row, name in names[names.duplicated() | (names == "")].items():
        raise InputError(f"{file}, row {row}: {f'{name!r} is listed twice' if name else 'has no name'}")
    _check_numbers(file, table[defaults.index[defaults["typ"].isin([float, int])]])
    for column in defaults.index[defaults["type"] == "boolean"]:
        allowed = _TRUTH if defaults.at[column, "default"] else (*_TRUTH, "")
        texts = table[column]
        mixed = texts.str.isalpha().any() and not texts[texts != ""].str.isalpha().all()
        for row, text in texts[~texts.str.lower().isin(allowed) | (mixed & (texts == "0"))].items():
            raise InputError(f"{file}, row {row}: {column} is {text[:40]!r}; PyPSA needs True or False")


def _times(labels: Any) -> pd.DatetimeIndex | None:
    """The labels as timestamps, if all of them are dates in the ISO order."""
    labels = pd.Index(labels).astype(str)
    if not labels.str.match(r"\d{4}-\d\d-\d\d").all():
        return None
    try:
        return pd.DatetimeIndex(pd.to_datetime(labels, format="ISO8601"))
    except ValueError:
        return None


def _check_spelling(file: Path, header: pd.Index, known: Collection[str]) -> None:
    absent = {loosely(name): name for name in known if name not in header}
    for column in header.difference(list(known)):
        if meant := absent.get(loosely(column)):
            raise InputError(f"{file}, row 1: PyPSA would ignore the column {column!r}; spell it `{meant}`")


def _check_series(file: Path, names: Collection[str], snapshots: pd.DataFrame | None) -> None:
    """PyPSA takes a series' rows by position, whatever their first column says."""
    table = _table(file)
    if table.columns[0] in names:
        raise InputError(f"{file}, row 1: PyPSA needs the snapshots as the first column")
    _check_spelling(file, table.columns[1:], names)
    _check_numbers(file, table.iloc[:, 1:])
    if len(table) != (count := 1 if snapshots is None else len(snapshots)):
        listed = "there is no snapshots.csv" if snapshots is None else f"snapshots.csv has {count}"
        raise InputError(f"{file}: has {len(table)} rows of values, and {listed}")
    if snapshots is None:
        return
    labels, keys = table.iloc[:, 0], snapshots.iloc[:, 0]
    given, wanted = _times(labels), _times(snapshots.get("snapshot", keys))
    if given is not None and wanted is not None:
        moved = given != wanted
    else:
        moved = (labels.to_numpy() != keys.to_numpy()) & (set(labels) == set(keys))
    for row, label in labels[moved].items():
        raise InputError(f"{file}, row {row}: {label} is not in the same row as in snapshots.csv")


def check_folder(folder: Path, n: Any, notes: Notes) -> None:
    """Refuse what PyPSA would misread, and name the files that it would skip. ``n`` is an empty network."""
    files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
    check_bytes(folder, sum(file.stat().st_size for file in files if file.suffix == ".csv"))
    components = {component.list_name: component for component in n.components.values()}
    snapshots = _table(folder / "snapshots.csv") if (folder / "snapshots.csv").is_file() else None
    if snapshots is not None:
        _check_spelling(folder / "snapshots.csv", snapshots.columns, ["snapshot", *n.snapshot_weightings])
    skipped = []
    for file in files:
        kind, _, attribute = file.stem.partition("-")
        if file.suffix != ".csv" or kind not in components or not (folder / f"{kind}.csv").is_file():
            table = file.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls") or ".csv" in file.name
            skipped += [file.name] * (table and file.name not in _OTHER_FILES)
        elif not attribute and kind != "shapes":
            _check_static(file, components[kind].defaults)
        elif attribute in components[kind].defaults.index:
            _check_series(file, set(_table(folder / f"{kind}.csv").iloc[:, 0]), snapshots)
    notes.unused(skipped, "the files that PyPSA does not read")


def finish_folder(folder: Path, n: Any) -> None:
    """Refuse names that PyPSA altered, such as 007 to 7 with its series lost, and read dates left as text."""
    for kind in ("buses", "lines", "transformers", "links", "generators", "loads", "storage_units", "stores"):
        if (file := folder / f"{kind}.csv").is_file():
            names = _table(file).iloc[:, 0]
            if len(changed := names[~names.isin(getattr(n, kind).index)]):
                raise InputError(
                    f"{file}: PyPSA's CSV reader alters the name {listing(changed)}; "
                    "save the network with export_to_netcdf, and import that file"
                )
    if n.snapshots.dtype.kind == "O" and (times := _times(n.snapshots.to_flat_index())) is not None:
        frames = [n.snapshot_weightings, *(f for c in n.components.values() for f in c.dynamic.values())]
        for frame in frames:
            frame.index = times.rename("snapshot")
