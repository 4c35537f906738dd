import numpy as np
import pandas as pd
import pytest
import xarray as xr
from input_tools import DATA, ROOT, dc_flows, make_scenarios

import zonal
from zonal.cli import main
from zonal.errors import InputError
from zonal.files.netcdf import write_netcdf
from zonal.importers.convert import import_case
from zonal.importers.pypsa.export import to_pypsa
from zonal.inputs.snapshots import at_snapshot

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
TIMES = pd.date_range("2024-06-01 12:00", periods=3, freq="15min")


@pytest.fixture(scope="module", autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def build():
    n = pypsa.Network(snapshots=TIMES)
    n.add("Bus", ["007", "b", "Århus", "d"], v_nom=[380, 380, 380, 220], x=[0, 1, 2, 1], y=[0, 1, 0, -1])
    n.add("Bus", "tank", carrier="H2")
    n.add(
        "Line", ["1", "2"], bus0=["007", "b"], bus1=["b", "Århus"], x=[30, 45], s_nom=200, s_max_pu=[0.5, 1]
    )
    n.add(
        "Line", "typed", bus0="007", bus1="Århus", type="Al/St 240/40 4-bundle 380.0", length=300, s_nom=300
    )
    n.add("Line", "off", bus0="007", bus1="b", x=5, s_nom=100, active=False)
    n.add("Transformer", "1", bus0="007", bus1="d", x=0.1, s_nom=150, tap_ratio=1.05, phase_shift=2)
    n.add("Transformer", "T", bus0="Århus", bus1="d", x=0.12, s_nom=120)
    n.add("Generator", "coal", bus="007", p_nom=500, p_min_pu=0.1, marginal_cost=20)
    n.add("Generator", "gas", bus="b", p_nom=300, marginal_cost=pd.Series([55, 60, 65], TIMES))
    n.add("Generator", "waste", bus="d", p_nom=20, marginal_cost=-8)
    n.add("Generator", "pump", bus="007", p_nom=15, sign=-1, marginal_cost=-30)
    n.add("Generator", "old", bus="b", p_nom=99, active=False)
    n.add("Generator", "sun", bus="b", p_nom=40, carrier="solar", p_max_pu=pd.Series([1, 0.5, 0], TIMES))
    n.add("Generator", "W", bus="d", p_nom=100, carrier="onwind", p_max_pu=pd.Series([0.2, 0.3, 0.4], TIMES))
    n.add("Load", "city", bus="b", p_set=pd.Series([200, 320, 250], TIMES))
    n.add("Load", "town", bus="Århus", p_set=80)
    n.add("Link", "hvdc", bus0="007", bus1="Århus", p_nom=50, p_set=25, efficiency=0.96)
    n.add("Link", "electrolysis", bus0="d", bus1="tank", p_nom=10, p_set=10, efficiency=0.7)
    n.add("Load", "hydrogen", bus="tank", p_set=7)
    n.add("StorageUnit", "battery", bus="b", p_nom=10, p_set=4, state_of_charge_initial=20, max_hours=4)
    return n


def optimised(n):
    assert n.optimize(solver_options={"output_flag": False})[0] == "ok"
    return n


@pytest.fixture(scope="module")
def solved():
    return optimised(build())


@pytest.fixture(scope="module")
def case():
    return import_case(build(), snapshot="12:15")


def day_ahead_cost(case):
    scenarios = make_scenarios([case.forecast.values], case.farm.values)
    return zonal.solve(case, scenarios, model="sequential", requirement=(0, 0)).day_ahead_cost.item()


def test_dc_flows_match_pypsa(solved, case):
    units, at = solved.generators.query("active"), TIMES[1]
    generation = zip(units.bus, solved.generators_t.p.loc[at, units.index] * units.sign, strict=True)
    expected = [
        *solved.lines_t.p0.loc[at, ["1", "2", "typed"]],
        *solved.transformers_t.p0.loc[at, ["1", "T"]],
    ]
    assert list(case.line.values) == ["1", "2", "typed", "1 (2)", "T"]
    np.testing.assert_allclose(dc_flows(case, generation), expected, atol=1e-4)
    xr.testing.assert_allclose(import_case(solved, snapshot=2), case)


def test_the_day_ahead_cost_is_pypsas_optimum(solved, case):
    costs = solved.generators_t.p * solved.get_switchable_as_dense("Generator", "marginal_cost")
    assert solved.lines_t.p0.loc[TIMES[1], "1"] == pytest.approx(100)  # congested
    assert day_ahead_cost(case) == pytest.approx(costs.loc[TIMES[1]].sum(), rel=1e-7)


@pytest.mark.skipif(
    not hasattr(pypsa.Network().components["Generator"], "piecewise"), reason="an older PyPSA"
)
def test_piecewise_costs_become_blocks():
    n = pypsa.Network()
    n.add("Bus", "a")
    n.add("Load", "city", bus="a", p_set=80)
    n.add("Generator", "G", bus="a", p_nom=100, marginal_cost={0: 0, 0.5: 10, 1: 30})
    case = import_case(n)
    assert (list(case.p_max), list(case.cost)) == ([50, 50], [10, 30])
    assert optimised(n).objective == pytest.approx(50 * 10 + 30 * 30)


def test_time_series_become_a_day_from_either_kind_of_file(tmp_path):
    n = build()
    n.export_to_netcdf(tmp_path / "grid.nc")
    n.export_to_csv_folder(tmp_path / "grid")
    day = import_case(tmp_path / "grid.nc")
    xr.testing.assert_equal(import_case(tmp_path / "grid"), day)
    assert list(day.duration) == [0.25] * 3
    assert list(day.forecast_profile.sel(farm="W")) == [20, 30, 40]
    assert list(day.demand_profile.sel(node="b")) == [200 - 4, 320 - 4, 250 - 4]
    assert list(day.forecast_profile.sel(farm="sun")) == [40, 20, 0]
    assert list(day.carrier.values) == ["solar", "wind"]
    assert list(day.cost_profile.sel(gen="gas")) == [55, 60, 65]
    xr.testing.assert_equal(at_snapshot(day, 2), day.drop_dims("snapshot"))


def test_other_files_are_refused(tmp_path):
    for source, cause in ((ROOT / "scenarios/rts24.nc", "not a PyPSA network"), (tmp_path, "no buses.csv")):
        with pytest.raises(InputError, match=cause):
            import_case(source)


def test_names_that_pypsa_would_misread_are_refused(tmp_path):
    (tmp_path / "buses.csv").write_text("name,v_nom\n007,380\n008,380\n")
    with pytest.raises(InputError, match="alters the name 007, 008"):
        import_case(tmp_path)


@pytest.mark.parametrize(
    ("header", "encoding", "cause"),
    [
        ("name,bus0,bus1,x,S Nom", "utf-8", "spell it `s_nom`"),
        ("name, bus0,bus1,x,s_nom", "utf-8", "spell it `bus0`"),
        ("x,bus0,bus1,name,s_nom", "utf-8", "first column"),
        ("name;bus0;bus1;x;s_nom", "utf-8", "commas"),
        ("name,bus0,bus1,x,s_nom", "utf-16", "UTF-8"),
    ],
)
def test_headers_that_pypsa_would_misread_are_refused(tmp_path, header, encoding, cause):
    (tmp_path / "buses.csv").write_text("name\na\nb\n")
    (tmp_path / "lines.csv").write_text(f"{header}\nL,a,b,0.1,50\n", encoding)
    with pytest.raises(InputError, match=f"lines.csv, row 1: .*{cause}"):
        import_case(tmp_path)


@pytest.mark.parametrize(
    ("snapshots", "series", "cause"),
    [
        ("snapshot,Objective", ",city\n0,5", "snapshots.csv, row 1: .* spell it `objective`"),
        ("snapshot,objective", ",City \n0,5", "loads-p_set.csv, row 1: .* spell it `city`"),
        ("snapshot,objective", "city,\n5,0", "loads-p_set.csv, row 1: .* first column"),
    ],
)
def test_series_that_pypsa_would_lose_are_refused(tmp_path, snapshots, series, cause):
    tables = {"buses": "name\na", "loads": "name,bus\ncity,a", "snapshots": f",{snapshots}\n0,now,2"}
    for name, text in (tables | {"loads-p_set": series}).items():
        (tmp_path / f"{name}.csv").write_text(f"{text}\n")
    with pytest.raises(InputError, match=cause):
        import_case(tmp_path)


def test_export_gives_zones_and_reduced_limits(case, tmp_path):
    result = case.assign(zone_of=("node", list("AABB")), set_aside=("line", [0, 50, 30, 15, 0]))
    write_netcdf(result.assign_attrs(kind="result"), tmp_path / "result.nc")
    source = build()
    source.lines_t.s_max_pu["typed"] = [1, 0.9, 0.8]
    source.export_to_netcdf(tmp_path / "grid.nc")
    paths = [str(tmp_path / name) for name in ("result.nc", "grid.nc", "zoned.nc")]
    assert main(["export", paths[0], "--network", paths[1], "-o", paths[2]]) == 0
    n = pypsa.Network(paths[2])
    assert list(n.buses.zone.fillna("")) == [*"AABB", ""]
    assert list(n.lines.s_max_pu[:2]) + list(n.transformers.s_max_pu) == pytest.approx([0.5, 0.75, 0.9, 1])
    assert list(n.lines_t.s_max_pu["typed"]) == pytest.approx([0.9, 0.8, 0.7])
    with pytest.raises(InputError, match="already reduced"):
        to_pypsa(result, n)
    with pytest.raises(InputError, match="not a bus of the network"):
        to_pypsa(result.assign_coords(node=list("wxyz")), source)
    assert "zone" not in source.buses


def test_a_solved_result_exports_to_a_network_with_the_same_optimum():
    case = import_case(DATA / "mixed.m")
    result = zonal.solve(case, make_scenarios([[10], [30]], ["G6"]), zones=2, chi=0.5)
    n = optimised(to_pypsa(result))
    assert n.buses.zone.to_dict() == result.zone_of.to_series().to_dict()
    assert n.objective == pytest.approx(day_ahead_cost(case.assign(rating=case.rating - result.set_aside)))
