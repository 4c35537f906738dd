"""The cells of .xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import pandas as pd

from zonal.errors import InputError
from zonal.files.atomic import atomic_path
from zonal.files.guard import check_suffix
from zonal.files.limits import MAX_TABLE_CELLS, MAX_TEXT_BYTES, check_bytes, check_file
from zonal.files.notices import notice
from zonal.files.text import clean, escape_formula

_AUTHOR = "zonal"
_ESCAPING = "2"  # the version of our workbooks since they escape text
_MAX_ROWS, _MAX_COLUMNS, _MAX_LETTERS = 1_048_576, 16_384, 32_767
# The format spells what XML cannot hold as _xHHHH_, and likewise the first letter of text that looks so.
_NOT_XML = "\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff"
_TO_ESCAPE = re.compile(f"[{_NOT_XML}]|_(?=x[0-9A-Fa-f]{{4}}[_{_NOT_XML}])")


class Exact(str):
    """The text of a cell that was stored as a number, so that its point is a decimal point."""


class Percent(Exact):
    """A number that the sheet shows in percent: the cell that reads 5% holds 0.05."""


def is_workbook(path: Path) -> bool:
    check_file(path)
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: is an .xls or password-protected workbook; save it as plain .xlsx")
    return start == b"PK\x03\x04"


def _loaded(file: IO[bytes], values: bool) -> Any:
    """A workbook with its text as it is stored, for openpyxl would undo only some of the escapes."""
    from openpyxl.cell.text import Text
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS
    from openpyxl.xml.functions import fromstring

    class Reader(ExcelReader):
        def read_strings(self) -> None:
            if (part := self.package.find(SHARED_STRINGS)) is not None:
                items = fromstring(self.archive.read(part.PartName[1:])).findall("{*}si")
                self.shared_strings = [Text.from_tree(item).content for item in items]

    reader = Reader(file, read_only=True, data_only=values)
    reader.read()
    return reader.wb


@contextmanager
def _opened(path: Path, *, values: bool = True) -> Iterator[Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            check_bytes(path, sum(item.file_size for item in archive.infolist()), MAX_TEXT_BYTES)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            with closing(_loaded(file, values)) as book:
                yield book
    except InputError:
        raise
    except Exception as error:  # the zip, XML and openpyxl layers each have errors of their own
        raise InputError(f"{path}: is not an .xlsx workbook, or is damaged") from error


def sheet_names(path: Path, *, hidden: bool = False) -> list[str]:
    with _opened(path) as book:
        return [sheet.title for sheet in book.worksheets if (sheet.sheet_state != "visible") == hidden]


def is_own_workbook(path: Path) -> bool:
    """Whether zonal wrote a workbook, and no spreadsheet program has saved it since."""
    try:
        with _opened(path) as book:
            return _is_own(book)
    except InputError:
        return False


def _is_own(book: Any) -> bool:
    return book.properties.creator == _AUTHOR and not book.properties.lastModifiedBy


def _unescaped(text: str) -> str:
    from openpyxl.utils.escape import unescape

    return clean(unescape(text))


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return clean(str(value))
    text, style = repr(value).removesuffix(".0"), cell.number_format or ""
    if "%" in style and "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return Percent(text)
    return Exact(text if style.strip("0") else text.zfill(len(style)))


def _cells(book: Any, path: Path, name: str) -> Iterator[tuple]:
    book[name].reset_dimensions()  # some programs write a wrong extent
    count = 0
    for cells in book[name].rows:
        count += len(cells) or 1
        if count > MAX_TABLE_CELLS:
            raise InputError(f"{path}: sheet {name} is above the limit of {MAX_TABLE_CELLS:,} cells")
        yield cells


def _never_calculated(path: Path) -> bool:
    """Programs that cannot calculate save 0 for each formula, and ask the next reader to calculate."""
    with zipfile.ZipFile(path) as archive:
        parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        return any(re.search(rb"fullCalcOnLoad=.(1|true)", part) for part in parts)


def _fill_formulas(
    path: Path, name: str, rows: list[list[str]], formulas: list[tuple[int, int, str]]
) -> None:
    """Put each formula's saved value in its place."""
    with _opened(path) as book:
        saved = list(_cells(book, path, name))
        stale = _never_calculated(path)
        for row, column, coordinate in formulas:
            cell = saved[row][column]
            if (cell.value is None and cell.data_type == "n") or (stale and not cell.value):
                raise InputError(
                    f"{path}, sheet {name}, cell {coordinate}: the formula has no saved value"
                    f"{'' if cell.value is None else ' but the 0 of a program that does not calculate'}; "
                    "open the workbook in a spreadsheet program, recalculate it and save it"
                )
            rows[row][column] = _text(cell)
    if all(rows[row][column] == "0" for row, column, _ in formulas):
        notice(
            f"{path}, sheet {name}: every formula, such as {formulas[0][2]}, was saved as 0; "
            "if that is wrong, recalculate the workbook and save it"
        )


def _fill_merged(book: Any, name: str, rows: list[list[str]]) -> None:
    """A cell that spans several rows holds for each of them."""
    from openpyxl.utils import range_boundaries

    with book[name]._get_source() as source:  # a read-only sheet does not list its merged cells
        spans = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source.read())
    for left, top, right, bottom in (range_boundaries(span.decode()) for span in spans):
        if left == right and top <= len(rows) and left <= len(rows[top - 1]):
            for cells in filter(any, rows[top:bottom]):
                cells.extend([""] * (left - len(cells)))
                cells[left - 1] = rows[top - 1][left - 1]


def read_sheet(path: Path, name: str) -> list[list[str]]:
    """Every row of a sheet, as text."""
    rows: list[list[str]] = []
    formulas = []
    with _opened(path, values=False) as book:
        for row, cells in enumerate(_cells(book, path, name)):
            formulas += [(row, at, cell.coordinate) for at, cell in enumerate(cells) if cell.data_type == "f"]
            rows.append([_text(cell) for cell in cells])
        if formulas:
            _fill_formulas(path, name, rows, formulas)
        _fill_merged(book, name, rows)
        if _is_own(book) and book.properties.version != _ESCAPING:
            return rows
    return [[_unescaped(cell) if "_x" in cell else cell for cell in cells] for cells in rows]


def write_workbook(frames: Mapping[str, pd.DataFrame], path: str | Path) -> None:
    """Write each frame's columns as a sheet. Text stays text, and a missing value is an empty cell."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    def stored(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            if pd.isna(value):
                return None
            if value not in (float("inf"), float("-inf")):
                return value
        text = _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
        text = escape_formula(text) if text.startswith("'") else text
        if len(text) > _MAX_LETTERS:
            raise InputError(f"{path}: {text[:40]!r}... is too long for a cell; write CSV tables")
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"
        return cell

    check_suffix(path, "a workbook", "give it a name that ends in .xlsx")
    for name, frame in frames.items():
        if len(frame) >= _MAX_ROWS or frame.shape[1] > _MAX_COLUMNS:
            raise InputError(f"{path}: the table {name} is too large for a sheet; write CSV tables")
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    book.properties.creator, book.properties.version = _AUTHOR, _ESCAPING
    with atomic_path(path) as temporary:
        for name, frame in frames.items():
            with _new_sheet(book, name) as sheet:
                for row in (frame.columns, *frame.itertuples(index=False, name=None)):
                    sheet.append([stored(sheet, value) for value in row])
        book.save(content)  # an archive that fails on disk complains again when it is collected
        temporary.write_bytes(content.getbuffer())


@contextmanager
def _new_sheet(book: Any, name: str) -> Iterator[Any]:
    """openpyxl streams a sheet to a temporary file. Left open by a failure, it prints tracebacks at exit."""
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    try:
        yield sheet
    except BaseException:
        with suppress(Exception):
            sheet.close()
        raise
    sheet.close()
