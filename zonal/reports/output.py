"""Pages, picture files and table files of a result or a study."""

from pathlib import Path
from typing import TYPE_CHECKING

from zonal.errors import InputError
from zonal.files.atomic import atomic_files, atomic_path, check_writable
from zonal.files.guard import check_suffix, writes
from zonal.files.tables import write_table
from zonal.files.workbook import write_workbook
from zonal.options.checks import check_choice
from zonal.planning.request import Source
from zonal.reports.charts.style import styled
from zonal.reports.contents import load_reportable, sections
from zonal.reports.formats.page import render
from zonal.reports.kinds.study import design_map
from zonal.reports.maps.drawing import map_pictures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


@writes("path")
def report(source: Source, path: str | Path) -> None:
    """Write a result or a study as one HTML page, which needs no network and no other file."""
    _check_target(path, (".html", ".htm"))
    text = render(sections(load_reportable(source)))
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


@writes("path")
def plot(
    source: Source, path: str | Path | None = None, *, kind: str | None = None, design: str | None = None
) -> "Figure":
    """Draw one of a report's pictures, by default its first, and save it if a PNG, SVG or PDF is named.

    In a study of several designs, ``design`` picks the one to map.
    """
    if path is not None:
        _check_target(path, _PICTURE_SUFFIXES)
    dataset = load_reportable(source)
    if design is not None:
        if "family" not in dataset or kind not in (None, "map"):
            raise InputError("design applies to the map of a comparison, a sweep or a stability study")
        pictures = map_pictures(design_map(dataset, design))
    else:
        found = sections(dataset, brief=True)
        pictures = [
            picture
            for each in found
            for picture in (*(map_pictures(each.map()) if each.map else ()), *each.pictures)
        ]
    if not pictures:
        raise InputError(f"this {dataset.attrs['kind']} has nothing to draw")
    by_name = {picture.name: picture for picture in pictures}
    kind = pictures[0].name if kind is None else kind
    check_choice("kind", kind, tuple(by_name))
    with styled():
        figure = by_name[kind].draw()
        if path is None:
            figure.draw_without_rendering()  # tick labels are made now, while the style keeps them text
        else:
            with atomic_path(path) as temporary:
                figure.savefig(temporary, format=Path(path).suffix.lower()[1:])
    return figure


@writes("folder")
def export_tables(source: Source, folder: str | Path) -> list[Path]:
    """Write each table of a result or a study, in full, as a CSV file in ``folder``. Returns the files.

    If ``folder`` ends in .xlsx, the tables become the sheets of that one workbook.
    """
    target = Path(folder)
    tables = [table for section in sections(load_reportable(source)) for table in section.tables]
    if target.suffix.lower() == ".xlsx" and not target.is_dir():
        write_workbook({table.name: table.frame for table in tables}, target)
        return [target]
    if target.exists() and not target.is_dir():
        raise InputError(f"{folder}: is a file; give a folder for the tables")
    if not target.exists():
        check_suffix(target, "a folder of tables", "tables go to a folder, or to a name that ends in .xlsx")
    paths = [target / f"{table.name}.csv" for table in tables]
    with atomic_files(target) as scratch:
        for table, path in zip(tables, paths, strict=True):
            check_writable(path)
            write_table(table.frame, scratch / path.name)
    return paths


def _check_target(path: str | Path, suffixes: tuple[str, ...]) -> None:
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    check_writable(path)
