import csv
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from input_tools import SHARED, copy_case, edit, make_scenarios, needs_shared

from zonal.cli import main
from zonal.errors import InputError
from zonal.files.netcdf import write_netcdf
from zonal.inputs.builtin import builtin_names
from zonal.inputs.case import load_case, save_case
from zonal.inputs.check import check_case
from zonal.inputs.partition import load_partition
from zonal.inputs.scenarios import load_scenarios, scenarios_of, shipped_scenarios


@pytest.fixture
def folder(tmp_path):
    return copy_case("counterflow", tmp_path)


def test_builtin_cases_have_their_published_totals():
    rts24, rts96 = load_case("rts24"), load_case("rts96")
    assert rts24.demand.sum() == pytest.approx(2650.5)
    assert rts96.demand.sum() == pytest.approx(7500, abs=0.1)
    assert rts96.forecast.sum() == 0.18 * 7500
    assert all({"units", "long_name"} <= variable.attrs.keys() for variable in rts24.values())


def test_editing_a_loaded_case_does_not_change_the_next():
    load_case("counterflow").demand.values[:] = 1
    assert load_case("counterflow").demand.sum() == 300


@needs_shared
@pytest.mark.parametrize("name", builtin_names())
def test_shipped_scenarios_equal_the_reference_tables(name):
    case = load_case(name)
    (reference,) = SHARED.glob(f"scenarios/{name}.*")
    xr.testing.assert_equal(shipped_scenarios(case), load_scenarios(reference, case))


def test_shipped_scenarios_need_unchanged_wind():
    case = load_case("rts24")
    assert shipped_scenarios(case.assign(demand=case.demand * 0.9)).sizes["scenario"] == 100
    assert shipped_scenarios(case.assign(forecast=case.forecast * 0.9)) is None
    assert shipped_scenarios(case.assign_attrs(wind_variance=[0, 0.2, -0.2])) is None


@pytest.mark.parametrize("target", ["case", "case.nc"])
@pytest.mark.parametrize("farms", [[], [2, 0]])
def test_saved_cases_load_unchanged(tmp_path, target, farms):
    case = load_case("rts24")
    save_case(case, tmp_path / target)
    case = case.isel(farm=farms).assign_coords(gen=["007", "NA", "Århus", "=1+1", "a,b", *"1234567"])
    case["rating"][0], case["shift"][1] = np.inf, -2.5
    save_case(case, tmp_path / target)
    xr.testing.assert_identical(load_case(tmp_path / target), load_case(case))


def test_a_workbook_is_a_case(folder):
    book = openpyxl.Workbook()
    book.active.title = "Case"
    settings = [["name", "counterflow"], ["Shed cost", 500], ["curtail_cost", 40]]
    for row in [["setting", "value"], *settings, *(["wind_variance", c] for c in (0, 0.11, -0.11))]:
        book.active.append(row)
    for file in folder.glob("*.csv"):
        sheet = book.create_sheet(file.stem.title())
        for row in csv.reader(file.read_text().splitlines()):
            sheet.append([float(cell) if cell[0].isdigit() else cell for cell in row])
    book.save(folder / "book.xlsx")
    xr.testing.assert_identical(load_case(folder / "book.xlsx"), load_case("counterflow"))


def test_a_hand_built_dataset_is_completed_and_left_alone():
    units = ["p_min", "cost", "reserve_up_max", "reserve_down_max", "reserve_up_cost", "reserve_down_cost"]
    lines = {"from_node": 0, "to_node": 1.0, "reactance": 0.1, "rating": 50}
    given = xr.Dataset(
        {"demand": ("node", [0, 40]), "gen_node": ("gen", [0]), "p_max": ("gen", [60])}
        | {name: ("gen", [0]) for name in units}
        | {name: ("line", [value]) for name, value in lines.items()}
    )
    before = given.copy(deep=True)
    case = load_case(given)
    assert (list(case.node.values), case.to_node.item(), case.sizes["farm"]) == (["0", "1"], "1", 0)
    assert "shed_cost is not given" in case.assumptions
    xr.testing.assert_identical(given, before)
    xr.testing.assert_identical(load_case(case), case)
    with pytest.raises(InputError, match="gen '0' has NaN for p_max"):
        load_case(given.assign(p_max=given.p_max * np.nan))
    with pytest.raises(InputError, match="lacks cost"):
        load_case(given.drop_vars("cost"))


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("nodes.csv", "3,300", "3,900", "demand of 900.0 MW is above the capacity of 500.0 MW"),
        ("nodes.csv", "3,300", "3,-5", "below the units' total p_min"),
        ("nodes.csv", "3,300", "3,nan", "nodes.csv, row 4: demand 'nan' is not a number"),
        ("nodes.csv", "2,0,1", "2,0,1\n2,0,1", "nodes.csv, row 4: node '2' is listed twice"),
        ("nodes.csv", "2,0,1", "2,0,1\n9,0,1", "island of node 9"),
        ("lines.csv", "L1,1,2", "L1,1,7", "lines.csv, row 2: line 'L1' has the unknown to_node '7'"),
        ("lines.csv", "L1,1,2", "L1,1,1", "starts and ends at '1'"),
        ("lines.csv", "0.1,10", "-0.2,10", "negative reactance of line L1 cancels"),
        ("lines.csv", "0.1,10", "0,10", "zero reactance"),
        ("lines.csv", "0.1,10", "0.1,0", "left empty for no limit"),
        ("generators.csv", "G1,1,0,", "G1,1,250,", "row 2: gen 'G1' has p_min 250 above p_max 200"),
        ("generators.csv", "200,10,50", "inf,10,50", "infinite p_max"),
        ("generators.csv", "150,4,3", "150,-4,3", "negative reserve_up_cost"),
        ("generators.csv", "p_max", "size", "no column p_max"),
        ("wind.csv", "200,150", "100,150", "forecast 150 above capacity 100"),
        ("correlation.csv", "W1,1", "W1,0.5", "must be 1"),
        ("case.toml", "shed_cost", "shedcost", "unknown setting shedcost"),
        ("case.toml", "500.0", "-1", "shed_cost must be"),
        ("case.toml", ", -0.11]", "]", "three numbers"),
        ("case.toml", "-0.11]", "-0.11]\nscale_overlapping_offers = true", "put other settings above it"),
    ],
)
def test_an_impossible_case_names_its_one_cause(folder, file, old, new, cause):
    edit(folder / file, old, new)
    (problem,) = check_case(folder).problems
    assert cause in problem
    with pytest.raises(InputError, match=re.escape(cause)):
        load_case(folder)


def test_check_lists_all_problems_at_once(folder, capsys):
    assert main(["check", str(folder), "--scenarios", "counterflow"]) == 0
    assert "3 wind scenarios" in capsys.readouterr().out
    edit(folder / "generators.csv", "G2,3,0,150", "G2,8,x,150")
    edit(folder / "lines.csv", "rating", "limit")
    edit(folder / "wind.csv", "200,150", "100,150")
    edit(folder / "case.toml", "name =", "name")
    assert main(["check", str(folder)]) == 2
    assert "Problems (5)" in capsys.readouterr().out


def test_overlapping_offers_warn_and_can_be_scaled(folder):
    edit(folder / "generators.csv", "10,50,150", "10,100,150")
    assert "gen G1: the reserve offers" in check_case(folder).warnings[0]
    edit(folder / "case.toml", "name =", "scale_overlapping_offers = true\nname =")
    case = load_case(folder)
    assert (list(case.reserve_up_max), list(case.reserve_down_max)) == ([80, 100], [120, 50])
    assert not check_case(folder).warnings


def test_check_warns_of_a_node_that_cannot_be_supplied(folder):
    edit(folder / "lines.csv", ",400", ",70")
    assert "node 3: its lines are too weak" in str(check_case(folder))


def test_correlations_follow_labels_and_may_be_a_triangle(folder):
    edit(folder / "wind.csv", "W1,2,200,150", "W1,2,200,150\nW2,1,9,1\nW3,1,9,1")
    (folder / "correlation.csv").write_text(",w3,W1,W2\nW3,1\nW1,0.3,1\nW2,0.2,0.1,1\n")
    np.testing.assert_array_equal(
        load_case(folder).correlation, [[1, 0.1, 0.3], [0.1, 1, 0.2], [0.3, 0.2, 1]]
    )


def test_scenarios_are_aligned_and_rescaled(tmp_path):
    case, path = load_case("rts24").isel(farm=[0, 1]), tmp_path / "wind.csv"
    path.write_text("w2;remark;Probability;W1\n5;calm;0,3333;1\n6;;0,6666;2\n")
    scenarios = load_scenarios(path, case)
    assert scenarios.wind.values.tolist() == [[1, 5], [2, 6]]
    np.testing.assert_allclose(scenarios.probability, [1 / 3, 2 / 3])
    xr.Dataset({"wind": (("farm", "scenario"), [[5, 6], [1, 2]])}, {"farm": ["W2", "W1"]}).to_netcdf(path)
    xr.testing.assert_identical(load_scenarios(path, case), make_scenarios([[1, 5], [2, 6]], ["W1", "W2"]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("scenario,W1,W9\n1,5,5\n", "farm W9 is not in the case"),
        ("scenario,probability\n1,1\n", "no wind for the case's farm W1"),
        ("scenario,W1\n1,250\n", "scenario '1', farm 'W1': wind is 250, above the farm's capacity"),
        ("scenario,W1\n1,-2\n", "negative"),
        ("scenario,W1\n1,NaN\n", "row 2: W1 'NaN' is not a number"),
        ("scenario,W1\n1,5\n1,6\n", "row 3: scenario '1' is listed twice"),
        ("scenario,W1\n1,5\nTotal,5\n", "totals row"),
        ("scenario,probability,W1\n1,0.5,5\n2,0.4,5\n", "sum to 0.9"),
        ("scenario,W1\n", "no scenarios"),
    ],
)
def test_impossible_scenarios_are_refused(tmp_path, text, cause):
    (tmp_path / "wind.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_scenarios(tmp_path / "wind.csv", load_case("counterflow"))


def test_a_result_gives_back_its_inputs(tmp_path):
    case, scenarios = load_case("rts24"), load_scenarios("rts24")
    result = (
        xr.merge([case, scenarios]).assign(zone_of=case.area).assign_attrs(kind="result", status="optimal")
    )
    write_netcdf(result, tmp_path / "result.nc")
    for found in (load_case(result), load_case(tmp_path / "result.nc")):
        xr.testing.assert_identical(found, case)
    for found in (scenarios_of(result), load_scenarios(tmp_path / "result.nc")):
        xr.testing.assert_identical(found, scenarios)
    xr.testing.assert_identical(load_partition(tmp_path / "result.nc", case), load_partition("areas", case))


def test_partitions_come_in_the_case_order(tmp_path):
    case, zones = load_case("counterflow"), {3: "007", 1: "NA", 2: "NA"}
    (tmp_path / "zones.csv").write_text("Zone;Node\n007;3\nNA;1\nNA;2\n")
    for source in (
        tmp_path / "zones.csv",
        zones,
        pd.Series(zones),
        pd.Series(zones).rename_axis("node").to_xarray(),
    ):
        assert list(load_partition(source, case).values) == ["NA", "NA", "007"]
    with pytest.raises(InputError, match=r"(?s)'9' is not in the case.*'2', '3' has no zone"):
        load_partition({1: "a", 2: None, 9: "a"}, case)
    with pytest.raises(InputError, match="no areas"):
        load_partition("areas", case.drop_vars("area"))
