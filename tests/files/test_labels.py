"""Any label survives CSV, a workbook and a page as text, or is refused before anything is written."""

import base64
import csv
import re
import zipfile
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import zonal
from zonal.files.tables import read_table, write_table
from zonal.files.text import clean, unescape_formula
from zonal.files.workbook import write_workbook
from zonal.reports.formats.terminal import describe

PIECES = [*"=+-@'\",;|#\t\n\r\0\x1b\x1a 07.Å風_\uffff\u2028", "_x0041", "_x005F_", "NA", "=1+1", "sep="]
LABELS = st.lists(st.sampled_from(PIECES), min_size=1, max_size=5).map("".join).map(clean).filter(bool)
WORST = ["B_x0041_", "a\uffff\x1b", "=1+1\n@2"]
NODE_VARIABLES = ("from_node", "to_node", "gen_node", "farm_node")


def as_others_read(path):
    """The text in a file's cells, read by the letter of its format. None may be a formula."""
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells = [cell for row in csv.reader(file) for cell in row]
        assert not any(re.match(r"[=+@]|-(?![\d.e-]+$|inf$)", cell) for cell in cells)
    else:
        with zipfile.ZipFile(path) as archive:
            parts = [ElementTree.fromstring(archive.read(name)) for name in archive.namelist()]
        assert not any(part.findall(".//{*}c/{*}f") for part in parts)
        texts = [text.text for part in parts for text in part.findall(".//{*}t")]
        cells = [re.sub("_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), text) for text in texts]
    return {unescape_formula(cell) for cell in cells}


def written(write, path, labels):
    """Whether it was. Only what the format cannot hold may be refused, and that leaves nothing behind."""
    try:
        write(path)
    except zonal.InputError as error:
        assert "rename it" in str(error) and path.suffix != ".xlsx"
        assert re.search("[\0\r\ud800]|\n.*[,\n]", "".join(labels))
        assert not any(file.is_file() for file in path.parent.rglob("*"))
        return False
    return True


def renamed(dataset, labels):
    """Nodes, lines, units and the farm all take their names from the three ``labels``."""
    names = dict(zip(dataset["node"].values, labels, strict=True))
    places = {name: dataset[name].to_series().map(names).astype(object) for name in NODE_VARIABLES}
    dataset = dataset.assign({name: (dataset[name].dims, new.values) for name, new in places.items()})
    dims = [dim for dim in ("node", "line", "gen", "farm", "other_farm") if dim in dataset.dims]
    return dataset.assign_coords({dim: pd.Index(labels[: dataset.sizes[dim]], dtype=object) for dim in dims})


@pytest.fixture(scope="module")
def case():
    return zonal.load_case("counterflow")


@pytest.fixture(scope="module")
def result():
    return zonal.solve("counterflow", zones=2)


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx"])
@settings(max_examples=25)
@given(st.dictionaries(LABELS, st.floats(-1e9, 1e9, width=32), min_size=1, max_size=4))
@example({"G1\r=1+1": 1.0})
@example({"\ud800": 1.0})
@example(dict.fromkeys([*WORST, "_x005F_x0041_", "_x0041\r_", "two\nlines"], 1.0))
def test_in_a_table(tmp_path_factory, name, demand):
    path = tmp_path_factory.mktemp("table") / name
    frame = pd.DataFrame({"node": pd.Series(list(demand), dtype=object), "demand": demand.values()})
    write = write_table if name.endswith("csv") else lambda frame, path: write_workbook({"s": frame}, path)
    if written(lambda path: write(frame, path), path, demand):
        table = read_table(path, required=("node", "demand"))
        assert table.labels("node") == list(demand) and set(demand) <= as_others_read(path)
        assert table.numbers([1])[0][:, 0] == pytest.approx(list(demand.values()), rel=1e-15, abs=0)


@pytest.mark.parametrize("name", ["case", "case.xlsx", "case.nc"])
@settings(max_examples=3)
@given(st.lists(LABELS, min_size=3, max_size=3, unique=True))
@example(WORST)
@example(["G1\r=1+1", "a\0b", "c"])
def test_in_a_case(case, tmp_path_factory, name, labels):
    path, case = tmp_path_factory.mktemp("case") / name, zonal.load_case(renamed(case, labels))
    if written(lambda path: zonal.save_case(case, path), path, labels):
        xr.testing.assert_equal(zonal.load_case(path), case)


@pytest.mark.parametrize("name", ["tables", "tables.xlsx"])
@settings(max_examples=1)
@given(st.lists(LABELS, min_size=3, max_size=3, unique=True))
@example(WORST)
@example(["G1\r=1+1", "b", "c"])
def test_in_the_tables_of_a_result(result, tmp_path_factory, name, labels):
    path = tmp_path_factory.mktemp("result") / name
    if written(lambda path: zonal.export_tables(renamed(result, labels), path), path, labels):
        assert set(labels) <= set().union(*map(as_others_read, path.iterdir() if path.is_dir() else [path]))


def test_on_a_page_and_in_a_terminal(result, tmp_path):
    zonal.report(result := renamed(result, WORST), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(f"<td>{label}</td>" in page for label in WORST)
    pictures = re.findall(r'base64,([^"]+)', page)
    assert all(ElementTree.fromstring(base64.b64decode(picture)).tag.endswith("svg") for picture in pictures)
    assert WORST[0] in describe(result) and "\x1b" not in describe(result)


def test_escapes_in_the_shared_strings_of_other_programs_are_undone_once(tmp_path):
    book = openpyxl.Workbook()
    for row in (["node", "demand"], ["B_x005F_x0041_", 1], ["B_x0041_", 2], ["ax005F_", 3]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read_table(tmp_path / "book.xlsx").labels("node") == ["B_x0041_", "BA", "ax005F_"]


def test_text_too_long_for_a_cell_is_refused(tmp_path):
    with pytest.raises(zonal.InputError, match="too long for a cell"):
        write_workbook({"s": pd.DataFrame({"node": ["n" * 40_000]})}, tmp_path / "book.xlsx")
