"""PSS/E, UCTE and CGMES, against pypowsybl's own DC power flow."""

import pytest
from input_tools import DATA, dc_flows

import zonal
from zonal.cli import main
from zonal.importers.powsybl.source import labels

powsybl = pytest.importorskip("pypowsybl")


@pytest.mark.parametrize("name", ["two-areas.raw", "two-countries.uct"])
def test_flows_names_and_areas(name):
    grid, case = powsybl.network.load(DATA / name), zonal.import_case(DATA / name)
    powsybl.loadflow.run_dc(grid)
    units, lines = grid.get_generators().dropna(subset="p"), grid.get_lines().dropna(subset="p1")
    nodes = case["gen_node"].to_series().to_dict() | case["farm_node"].to_series().to_dict()
    flows = dc_flows(case, [(nodes[unit], -mw) for unit, mw in zip(labels(units), units["p"], strict=True)])
    found = dict(zip(case["line"].values, flows, strict=True))
    assert [found[line] for line in labels(lines)] == pytest.approx(list(lines["p1"]), abs=0.02)
    assert len(set(case["area"].values)) == 2


def test_cgmes_holds_the_same_grid_as_its_source(tmp_path):
    powsybl.network.load(DATA / "two-areas.raw").save(tmp_path / "grid.zip", format="CGMES")
    raw, cgmes = (zonal.import_case(path) for path in (DATA / "two-areas.raw", tmp_path / "grid.zip"))
    assert float(cgmes["demand"].sum()) == pytest.approx(float(raw["demand"].sum()))
    assert sorted(cgmes["reactance"].values) == pytest.approx(sorted(raw["reactance"].values))


def test_a_raw_file_gets_prices_and_a_plan(tmp_path, capsys):
    unit = zonal.import_case(DATA / "two-areas.raw")["gen"].values[0]
    (tmp_path / "costs.csv").write_text(f"name,cost\n{unit},12\n")
    options = ["--costs", str(tmp_path / "costs.csv"), "--wind-share", "0.1", "--wind-sites", "2"]
    assert main(["import", str(DATA / "two-areas.raw"), *options, "-o", str(tmp_path / "case")]) == 0
    assert "Units with no cost offer energy at 30" in capsys.readouterr().err
    assert zonal.solve(tmp_path / "case", partition="areas")["cost"].values[0] == 12


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "cut.raw").write_text((DATA / "two-areas.raw").read_text()[:60])
    with pytest.raises(zonal.InputError, match=r"cut\.raw"):
        zonal.import_case(tmp_path / "cut.raw")


@pytest.mark.parametrize(("rows", "cause"), [("", "has no rows"), ("G1,inf\n", "finite number, not inf$")])
def test_a_table_of_costs_must_give_prices(rows, cause, tmp_path):
    (path := tmp_path / "costs.csv").write_text(f"name,cost\n{rows}")
    with pytest.raises(zonal.InputError, match=cause):
        zonal.import_case(DATA / "mixed.m", costs=path)


def test_a_table_of_costs_may_name_its_unit_and_currency(tmp_path):
    (path := tmp_path / "costs.csv").write_text("Unit;Cost (EUR/kWh)\nB1-G1;0,012\n")
    case = zonal.import_case(DATA / "faults" / "version-34.raw", costs=path)
    assert (case["cost"].values.tolist(), case.currency) == ([12, 30], "EUR")
    with pytest.raises(zonal.InputError, match="is in EUR, and the network's costs in DKK"):
        zonal.import_case(DATA / "faults" / "version-34.raw", costs=path, currency="DKK")
