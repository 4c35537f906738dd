"""Pages, pictures and CSV files, on a case whose labels try to be markup, maths and formulas."""

import csv
import re
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest
import xarray as xr
from grids import make_case
from scipy.spatial.distance import cdist, pdist

import zonal
from zonal.cli import main
from zonal.reports.formats.terminal import describe
from zonal.reports.maps.drawing import SIDE, Sheet
from zonal.reports.maps.positions import positions
from zonal.reports.output import plot
from zonal.reports.topics.plan import members_table
from zonal.studies.evaluate.run import evaluate

NODES = ["<b>x", "=1+1", r"$\oops{$"]
NAME = "</title><script>document.write('ran')</script>"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def result():
    case = zonal.load_case("counterflow").assign_coords(node=NODES).assign_attrs(name=NAME)
    for name in ("from_node", "to_node", "gen_node", "farm_node"):
        case[name] = case[name].copy(data=[NODES[int(label) - 1] for label in case[name].values])
    return zonal.solve(
        case, "counterflow", partition=dict(zip(NODES, ["_a", "_a", "@b"], strict=True)), chi=1
    )


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    zonal.save(result, folder / "result.nc")
    assert main(["report", f"{folder}/result.nc", "-o", f"{folder}/page.html", "--csv", f"{folder}/csv"]) == 0
    return folder


def test_the_page_is_offline_and_labels_stay_text(result, folder):
    page = Page((folder / "page.html").read_text(encoding="utf-8"))
    assert "b" not in page.tags and (folder / "page.html").read_text("utf-8").count("<script") == 2
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert {"<b>x, =1+1", f"{float(result['total_cost']):,.2f}", *NODES} <= set(page.texts)


def test_a_plan_says_what_it_saves_what_binds_and_why_a_zone_exists(tmp_path):
    result = zonal.solve("counterflow", zones=2)
    zonal.report(result, tmp_path / "page.html")
    text = " ".join(Page((tmp_path / "page.html").read_text("utf-8")).texts)
    saving = float(result["baseline_cost"]) - 6085
    assert f"saves {saving:,.0f} $" in text
    assert re.search(r"passes over \d+ MW.* Line L1 \(1 to 2\) would strand it", text)


def test_the_terminal_lists_no_nodes_of_a_large_grid():
    ring = [(node, (node + 1) % 150, 0.1, 500) for node in range(150)]
    result = zonal.solve(make_case([1] * 150, ring, [(0, 0, 500, 10, 0, 0, 0, 0)], []), zones=2)
    assert len(re.findall(r"\bn\d+", describe(result))) < 10


def test_tables_go_to_one_workbook_in_which_labels_stay_text(result, tmp_path):
    (path,) = zonal.export_tables(result, tmp_path / "tables.xlsx")
    cells = [row[0] for row in openpyxl.load_workbook(path)["nodes"].iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(node, "s") for node in NODES]


def test_no_line_is_drawn_through_a_node_that_it_does_not_touch():
    case = zonal.load_case("rts24")
    sheet = Sheet(case)
    for path, *ends in zip(sheet.paths, case["from_node"].values, case["to_node"].values, strict=True):
        along = np.linspace(path[:-1], path[1:], 50).reshape(-1, 2)
        assert cdist(along, sheet.points[~np.isin(sheet.names, ends)]).min() > 10


def test_a_comparison_joins_no_points_and_gives_up_a_design(tmp_path, capsys):
    study = zonal.compare("counterflow", zones=2, quantiles=0.03, workers=1)
    assert {line.get_linestyle() for line in plot(study, kind="chi").axes[0].lines} == {"None"}
    for design, cost in study["total_cost"].to_series()[study["cause"].values == ""].items():
        result = zonal.extract(study, design)
        assert not zonal.verify(result) and float(result["total_cost"]) == pytest.approx(cost)
    with pytest.raises(zonal.InputError, match="only the fallback"):
        zonal.extract(study, "Sequential, q 3%")
    zonal.save(study, tmp_path / "study.nc")
    assert main(["evaluate", f"{tmp_path}/study.nc", "--design", design, "--samples", "20"]) == 0
    assert main(["extract", f"{tmp_path}/study.nc", "--design", "Zonal"]) == 2
    assert "choose from: Stochastic;" in capsys.readouterr().err


def test_csv_keeps_labels_as_text_and_numbers_as_numbers(result, folder):
    with (folder / "csv" / "nodes.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["Node"] for row in rows] == ["<b>x", "'=1+1", NODES[2]]
    assert rows[2]["Zone"] == "'@b"
    assert [float(row["Day-ahead price $/MWh"]) for row in rows] == list(result["price"].values)


@pytest.mark.parametrize(
    ("kind", "suffix", "start"),
    [("map", "png", b"\x89PNG"), ("costs", "PDF", b"%PDF"), ("convergence", "svg", b"<?xml")],
)
def test_each_picture_format_is_written(folder, tmp_path, kind, suffix, start):
    path = tmp_path / f"picture.{suffix}"
    assert main(["plot", f"{folder}/result.nc", "--kind", kind, "-o", str(path)]) == 0
    assert path.read_bytes().startswith(start)


def test_the_map_uses_given_coordinates_and_marks_set_aside(result):
    placed = result.assign(x=("node", [0.0, 4, 2]), y=("node", [0.0, 0, 3]), set_aside=("line", [0, 5.0, 0]))
    drawn = {artist.get_label(): artist for artist in plot(placed).axes[0].get_children()}
    assert (drawn["Zone _a"].get_xydata() / SIDE).tolist() == [[0, 0], [1, 0]]
    assert (drawn["Farm"].get_xydata() / SIDE).tolist() == [[1, 0]]
    assert [(line / SIDE).tolist() for line in drawn["Capacity set aside"].get_segments()] == [
        [[0, 0], [0.5, 0.75]]
    ]


def test_the_tail_of_an_evaluation_ends_at_its_dearest_scenario(result):
    evaluation = evaluate(result, result)
    costs, chances = plot(evaluation).axes[0].lines[0].get_data()
    assert costs[0] == evaluation["worst_cost"]
    assert chances[-1] == pytest.approx(1)


def test_a_stochastic_result_without_wind_has_a_page(tmp_path):
    case = make_case([0, 30], [(0, 1, 0.1, 50)], [(0, 0, 50, 10, 0, 0, 0, 0)], [])
    zonal.save(zonal.solve(case, model="stochastic"), tmp_path / "result.nc")
    assert main(["report", f"{tmp_path}/result.nc", "-o", f"{tmp_path}/page.html"]) == 0
    assert {"No reserve is bought.", "300.00"} <= set(Page((tmp_path / "page.html").read_text("utf-8")).texts)


def test_the_automatic_layout_keeps_nodes_apart():
    points = positions(zonal.load_case("rts96"))
    assert pdist(points).min() > 0.015 * np.ptp(points, axis=0).max()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("plot result.nc -o old.png --kind stability", "kind must be one of map, prices, costs, convergence"),
        ("plot result.nc -o old.png --design Stochastic", "design applies to"),
        ("plot result.nc -o x.nc", "must end in .png"),
        ("report result.nc -o x.nc", "must end in .html"),
        ("report result.nc", "give -o"),
        ("report result.nc --csv old.png", "is a file"),
        ("report case.nc -o x.html", "is a case file"),
        ("report partial.nc -o x.html", "is not whole"),
    ],
)
def test_bad_requests_name_the_cause_and_keep_old_files(
    result, folder, arguments, cause, monkeypatch, capsys
):
    monkeypatch.chdir(folder)
    (folder / "old.png").write_text("old")
    zonal.save(zonal.load_case(result), "case.nc")
    zonal.save(result.assign_attrs(kind="comparison"), "partial.nc")
    assert main(arguments.split()) == 2
    assert cause in capsys.readouterr().err
    assert (folder / "old.png").read_text() == "old"


@pytest.mark.parametrize(("zone_of", "listed"), [("211", ["1", "2"]), ("111", ["1"])])
def test_members_are_listed_in_the_order_of_the_zones_even_if_one_is_empty(zone_of, listed):
    hour = xr.Dataset({"zone_of": ("node", list(zone_of))}, {"node": list("abc"), "zone": ["1", "2"]})
    assert members_table(hour).frame["Zone"].tolist() == listed
