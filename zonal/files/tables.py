"""The one reader of tables, from delimited text or workbooks, and the writer that matches it."""

import csv
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.atomic import atomic_path
from zonal.files.delimited import HEAD, Row, read_rows, width
from zonal.files.guard import check_suffix
from zonal.files.limits import MAX_TABLE_CELLS
from zonal.files.notices import notice
from zonal.files.numbers import MISSING, decimal_marks, is_ambiguous, parse_number, plain_mark, plain_numbers
from zonal.files.text import clean, escape_formula, fold, listing, unescape_formula
from zonal.files.units import split_unit
from zonal.files.workbook import Exact, is_workbook, read_sheet, sheet_names

_UNSURE = re.compile("[\0\n\r]")  # in a cell, these may be read as a broken file or as the end of a row


class ProblemsError(InputError):
    """Several faults in the input, found in one pass."""

    def __init__(self, problems: Sequence[str]) -> None:
        super().__init__(list(problems))
        self.problems = list(problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        shown = "".join(f"\n  {problem}" for problem in self.problems[:20])
        return f"{len(self.problems):,} problems{', the first 20' * (len(self.problems) > 20)}:{shown}"


@dataclass(frozen=True)
class Table:
    """Cells as text, by column. Columns are addressed by position; ``find`` gives it."""

    source: str
    header: list[str]
    columns: list[Sequence[str]]
    rows: list[int]
    delimiter: str
    title: str = ""  # what stands above the header

    def where(self, position: int) -> str:
        return f"{self.source}, row {self.rows[position]}"

    def keeping(self, positions: Sequence[int]) -> "Table":
        """The table with only these rows."""
        columns: list[Sequence[str]] = [[cells[at] for at in positions] for cells in self.columns]
        return replace(self, columns=columns, rows=[self.rows[at] for at in positions])

    def find(self, *names: str, units: bool = False) -> int | None:
        """The column with the first of these names that occurs, whatever its case and spacing.

        With ``units`` its header may end in one, which the caller must then honour.
        """
        titles = [{fold(title), fold(split_unit(title)[0] if units else title)} for title in self.header]
        for name in names:
            found = [column for column, spellings in enumerate(titles) if fold(name) in spellings]
            if len(found) > 1:
                raise InputError(f"{self.source}: more than one column is named {name}")
            if found:
                return found[0]
        return None

    def labels(self, name: str) -> list[str]:
        column = self.find(name)
        column = self.find(name, units=True) if column is None else column
        if column is None:
            raise InputError(f"{self.source}: no column {name}")
        return [unescape_formula(str(cell)) for cell in self.columns[column]]

    def numeric_columns(self, *, but: Sequence[int | None] = ()) -> list[int]:
        """The named columns that hold numbers; the others are remarks."""
        return [
            column
            for column, cells in enumerate(self.columns)
            if column not in but and self.header[column] and any(parse_number(c) is not None for c in cells)
        ]

    def numbers(
        self, columns: Sequence[int], *, blank: Sequence[int] = (), gaps: bool = False
    ) -> tuple[np.ndarray, list[str]]:
        """Values by row and column, with NaN and a problem for each cell that is no number.

        Cells of the ``blank`` columns may be empty. With ``gaps``, any cell may be empty or say NA.
        """
        values = np.full((len(self.rows), len(columns)), np.nan)
        problems = []
        plain = "." if self.delimiter == "," else plain_mark([self.columns[column] for column in columns])
        hard = [
            at
            for at, column in enumerate(columns)
            if not (plain and plain_numbers(self.columns[column], plain, gaps, values[:, at]))
        ]
        mark = self._decimal_mark(columns) if hard else None
        for at in hard:
            for row, cell in enumerate(self.columns[columns[at]]):
                if (not cell and columns[at] in blank) or (gaps and cell.lower() in MISSING):
                    continue
                value = float(cell) if isinstance(cell, Exact) else parse_number(cell, mark)
                if value is None:
                    problems.append(f"{self.where(row)}: {self.header[columns[at]]} {_fault(cell)}")
                else:
                    values[row, at] = value
        return values, problems

    def values(self, columns: Sequence[int], *, blank: Sequence[int] = (), gaps: bool = False) -> np.ndarray:
        """The ``numbers``, where any problem among them stops the reading."""
        values, problems = self.numbers(columns, blank=blank, gaps=gaps)
        if problems:
            raise ProblemsError(problems)
        return values

    def _decimal_mark(self, columns: Sequence[int]) -> str | None:
        """The mark that other numbers prove, else the usual one for the delimiter if it is the one used."""
        texts = {cell for column in columns for cell in self.columns[column] if not isinstance(cell, Exact)}
        proved = decimal_marks(texts)
        if proved:
            return proved.pop() if len(proved) == 1 else None
        usual = "," if self.delimiter == ";" else "."
        doubtful = sorted(text for text in texts if is_ambiguous(text))
        if any(usual not in text for text in doubtful):
            return None
        if doubtful and self.delimiter not in (",", ";"):
            notice(f"{self.source}: the point in numbers such as {doubtful[0]} is read as decimal")
        return usual


def _fault(cell: str) -> str:
    if not cell:
        return "is empty"
    if is_ambiguous(cell):
        return (
            f"{cell!r} is ambiguous, as its mark may set off decimals or thousands; "
            "drop the mark or add a decimal digit"
        )
    return f"{cell[:40]!r} is not a number"


def _header_position(source: str, rows: list[Row], required: Sequence[str], hints: Sequence[str]) -> int:
    """The first row that names most of the columns sought, or else the first as wide as the table."""
    head = [cells for _, cells in rows[:HEAD]]
    sought = {fold(name) for name in (*required, *hints)}
    widths = [width(cells) for cells in head]
    usual = statistics.median_high(widths)
    scores = [
        (len(sought & {fold(name) for cell in cells for name in (cell, split_unit(cell)[0])}), size >= usual)
        for cells, size in zip(head, widths, strict=True)
    ]
    position = scores.index(max(scores))
    missing = [name for name in required if fold(name) not in map(fold, head[position])]
    if missing:
        raise InputError(
            f"{source}: no column {listing(missing, 12)}; row {rows[position][0]} has "
            f"{listing(filter(None, head[position]), 12)}"
        )
    return position


def _table(
    source: str, rows: list[Row], delimiter: str, required: Sequence[str], hints: Sequence[str]
) -> Table:
    if not rows:
        raise InputError(f"{source}: the table is empty")
    position = _header_position(source, rows, required, hints)
    header = rows[position][1]
    size = width(header)
    body = [
        (number, cells)
        for number, cells in rows[position + 1 :]
        if cells != header and not (cells[0].startswith("# ") and len(cells) < size)
    ]
    if len(body) * size > MAX_TABLE_CELLS:
        raise InputError(f"{source}: is above the limit of {MAX_TABLE_CELLS:,} cells")
    for number, cells in body:
        if delimiter and any(cells[len(header) :]):
            hint = "; decimal commas need quotes, or semicolons between cells" if delimiter == "," else ""
            raise InputError(f"{source}, row {number}: has more cells than the header's {size}{hint}")
        cells.extend([""] * (size - len(cells)))
    columns: list[Sequence[str]] = list(zip(*(cells[:size] for _, cells in body), strict=True)) or [()] * size
    titles = [unescape_formula(str(title)) for title in header[:size]]
    above = " ".join(cell for _, cells in rows[:position] for cell in cells if cell)
    return Table(source, titles, columns, [number for number, _ in body], delimiter, above)


def _from_workbook(path: Path, sheet: str | None, required: Sequence[str], hints: Sequence[str]) -> Table:
    """The named sheet, or the only one that has the required columns."""
    tables, errors = [], []
    for name in [sheet] if sheet else sheet_names(path):
        rows = [(number, cells) for number, cells in enumerate(read_sheet(path, name), 1) if any(cells)]
        try:
            tables.append(_table(f"{path}, sheet {name}", rows, "", required, hints))
        except InputError as error:
            errors.append(error)
    tables = [table for table in tables if table.rows and len(table.header) > 1] or tables
    if len(tables) > 1:
        raise InputError(f"{path}: {len(tables)} sheets could be the table; keep one")
    if not tables:
        raise errors[0] if errors else InputError(f"{path}: has no visible sheet")
    return tables[0]


def read_table(
    path: str | Path, *, required: Sequence[str] = (), hints: Sequence[str] = (), sheet: str | None = None
) -> Table:
    """Read a table. ``required`` columns must be there; they and ``hints`` tell the header from a title."""
    path = Path(path)
    if is_workbook(path):
        return _from_workbook(path, sheet, required, hints)
    rows, delimiter = read_rows(path)
    return _table(str(path), rows, delimiter, required, hints)


def frame_table(frame: pd.DataFrame, source: str) -> Table:
    """A frame as a table, with the named levels of its index as columns."""
    frame = frame.reset_index(drop=frame.index.names == [None], allow_duplicates=True)

    def cell(value: object) -> str:
        if isinstance(value, float | np.floating) and np.isfinite(value):
            return Exact(str(value).removesuffix(".0"))
        return "" if pd.isna(value) else clean(str(value))  # type: ignore[call-overload]

    header = [clean(" ".join(map(str, name)) if isinstance(name, tuple) else str(name)) for name in frame]
    cells: list[Sequence[str]] = [[cell(value) for value in frame.iloc[:, at]] for at in range(len(header))]
    return Table(source, header, cells, list(range(1, len(frame) + 1)), "")


def _spelled(value: object) -> str:
    if isinstance(value, str):
        return escape_formula(value)
    missing = value != value if isinstance(value, float) else pd.isna(value)  # type: ignore[call-overload]
    return "" if missing else str(value).removesuffix(".0")


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a frame's columns as UTF-8 CSV, in which text stays text when a spreadsheet opens it."""
    check_suffix(path, "CSV", "give it a name that ends in .csv")
    rows = [list(map(_spelled, row)) for row in (frame.columns, *frame.itertuples(index=False, name=None))]
    text = "".join(map("".join, rows))
    encoding = "utf-8" if text.isascii() else "utf-8-sig"  # Excel needs a mark to see UTF-8
    quoting = csv.QUOTE_ALL if re.search(r"[;\t|\r]", text) else csv.QUOTE_MINIMAL
    with atomic_path(path) as temporary:
        with temporary.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, lineterminator="\n", quoting=quoting).writerows(rows)  # type: ignore[arg-type]
        if _UNSURE.search(text) and not _reads_back(temporary, rows):
            unsure = listing(
                dict.fromkeys(repr(cell) for row in rows for cell in row if _UNSURE.search(cell))
            )
            raise InputError(f"{Path(path).name}: CSV cannot hold {unsure}; rename it, or write .xlsx")


def _reads_back(path: Path, rows: list[list[str]]) -> bool:
    try:
        return [cells for _, cells in read_rows(path)[0]] == [
            list(map(clean, row)) for row in rows if any(row)
        ]
    except InputError:
        return False
