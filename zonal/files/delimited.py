"""Splitting delimited text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from zonal.errors import InputError
from zonal.files.limits import MAX_TABLE_CELLS
from zonal.files.text import clean, read_text

HEAD = 60  # rows in which the header and the delimiter are looked for

Row = tuple[int, list[str]]  # its number in the file, and its cells


def _split(source: str, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number, quoted, trim = 1, '"' in text, str.strip if text.isascii() else clean
    try:
        for cells in reader:
            if quoted and any("\n" in cell for cell in cells) and _swallows_rows(cells, delimiter):
                raise InputError(f"{source}, row {number}: a quotation mark is not closed")
            cells = list(map(trim, cells))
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
    lines = [re.sub(r'"[^"]*"', "", line) for line in islice(io.StringIO(text), HEAD) if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    counts = {mark: sum(mark in line.strip(" \t\n") for line in lines) for mark in "\t;,|"}
    return next(mark for mark, count in counts.items() if count > 0.8 * max(counts.values()) - 1e-9)


def width(cells: list[str]) -> int:
    return next(at + 1 for at in reversed(range(len(cells))) if cells[at])


def read_rows(path: Path) -> tuple[list[Row], str]:
    """The rows that are not empty, and the delimiter."""
    text = read_text(path)
    declared = re.match(r'"?sep=(.)"?[;,\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text) if re.search(r"\S[\t;,|]", text) else ","
    if text.count(delimiter) + text.count("\n") > MAX_TABLE_CELLS:
        raise InputError(f"{path}: is above the limit of {MAX_TABLE_CELLS:,} cells")
    rows = list(_split(str(path), text, delimiter))
    if len(rows) > 1 and not text.endswith("\n") and len(rows[-1][1]) < width(rows[-2][1]):
        raise InputError(f"{path}, row {rows[-1][0]}: ends early; the file looks cut off")
    return rows, delimiter
