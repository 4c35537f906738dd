"""The one reader of tables, from delimited text or workbooks, and the writer that matches it."""

import csv
import io
import logging
import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.atomic import atomic_path
from zonal.files.guard import check_suffix
from zonal.files.limits import MAX_TABLE_CELLS
from zonal.files.numbers import decimal_marks, is_ambiguous, parse_number
from zonal.files.text import clean, escape_formula, fold, listing, read_text, unescape_formula
from zonal.files.workbook import Exact, is_workbook, read_sheet, sheet_names

log = logging.getLogger(__name__)

_HEAD = 60  # rows in which the header and the delimiter are looked for
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}

Row = tuple[int, list[str]]  # its number in the file, and its cells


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

    def where(self, position: int) -> str:
        return f"{self.source}, row {self.rows[position]}"

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that occurs, whatever its case and spacing."""
        for name in names:
            found = [column for column, title in enumerate(self.header) if fold(title) == fold(name)]
            if len(found) > 1:
                raise InputError(f"{self.source}: more than one column is named {name}")
            if found:
                return found[0]
        return None

    def labels(self, name: str) -> list[str]:
        column = self.find(name)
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
        hard = [at for at, column in enumerate(columns) if not self._plain(column, values[:, at])]
        mark = self._decimal_mark(columns) if hard else None
        for at in hard:
            for row, cell in enumerate(self.columns[columns[at]]):
                if (not cell and columns[at] in blank) or (gaps and cell.lower() in _MISSING):
                    continue
                value = float(cell) if isinstance(cell, Exact) else parse_number(cell, mark)
                if value is None:
                    problems.append(f"{self.where(row)}: {self.header[columns[at]]} {_fault(cell)}")
                else:
                    values[row, at] = value
        return values, problems

    def _plain(self, column: int, out: np.ndarray) -> bool:
        """Convert at once a column of a comma-separated file that holds only ordinary numbers."""
        cells = self.columns[column]
        if self.delimiter != "," or not re.fullmatch(r"[0-9.eE+-]*", "".join(cells)):
            return False
        try:
            out[:] = np.array(cells, dtype=float)
        except ValueError:
            return False
        return True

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
            log.warning("%s: the point in numbers such as %s is read as decimal", self.source, doubtful[0])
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


def _split(source: str, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if any("\n" in cell for cell in cells) and _swallows_rows(cells, delimiter):
                raise InputError(f"{source}, row {number}: a quotation mark is not closed")
            cells = [clean(cell) for cell in cells]
            if any(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {number}: cannot be split into cells ({error})") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell with a line break holds what looks like a further row."""
    later = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(len(cells) - 1, 1) for line in later)


def _delimiter(text: str) -> str:
    """The first delimiter that splits most lines. Commas come late, as they may be decimal marks."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in islice(io.StringIO(text), _HEAD) if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    counts = {mark: sum(mark in line.strip(" \t\n") for line in lines) for mark in "\t;,|"}
    return next(mark for mark, count in counts.items() if count > 0.8 * max(counts.values()) - 1e-9)


def _width(cells: list[str]) -> int:
    return next(at + 1 for at in reversed(range(len(cells))) if cells[at])


def _header_position(source: str, rows: list[Row], required: Sequence[str], hints: Sequence[str]) -> int:
    """The first row that names most of the columns sought, or else the first as wide as the table."""
    head = [cells for _, cells in rows[:_HEAD]]
    sought = {fold(name) for name in (*required, *hints)}
    widths = [_width(cells) for cells in head]
    usual = statistics.median_high(widths)
    scores = [
        (len(sought & {fold(cell) for cell in cells}), width >= usual)
        for cells, width in zip(head, widths, strict=True)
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
    size = _width(header)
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
    columns: list[Sequence[str]] = [[cells[column] for _, cells in body] for column in range(size)]
    titles = [unescape_formula(str(title)) for title in header[:size]]
    return Table(source, titles, columns, [number for number, _ in body], delimiter)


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
    text = read_text(path)
    declared = re.match(r'"?sep=(.)"?[;,\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text) if re.search(r"\S[\t;,|]", text) else ","
    if text.count(delimiter) + text.count("\n") > MAX_TABLE_CELLS:
        raise InputError(f"{path}: is above the limit of {MAX_TABLE_CELLS:,} cells")
    rows = list(_split(str(path), text, delimiter))
    if len(rows) > 1 and not text.endswith("\n") and len(rows[-1][1]) < _width(rows[-2][1]):
        raise InputError(f"{path}, row {rows[-1][0]}: ends early; the file looks cut off")
    return _table(str(path), rows, delimiter, required, hints)


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a frame's columns as UTF-8 CSV, in which text stays text when a spreadsheet opens it."""

    def spelled(value: object) -> str:
        if isinstance(value, str):
            return escape_formula(value)
        return "" if pd.isna(value) else str(value).removesuffix(".0")

    check_suffix(path, "CSV", "give it a name that ends in .csv")
    rows = [[spelled(value) for value in row] for row in (frame.columns, *frame.itertuples(index=False))]
    plain = all(cell.isascii() for row in rows for cell in row)  # Excel needs a mark to see UTF-8
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file,
    ):
        risky = any(re.search(r"[;\t|]", cell) for row in rows for cell in row)
        csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
        ).writerows(rows)
