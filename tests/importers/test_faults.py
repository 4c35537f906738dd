"""Inputs that are easy to misread, each with its right value."""

import logging
import shutil

import numpy as np
import pytest
from input_tools import DATA, SHARED, copy_case, day_ahead, edit, needs_shared

import zonal
from zonal.cli import main

FAULTS = DATA / "faults"
pytestmark = pytest.mark.filterwarnings("ignore")


def imported(name, **options):
    if name.endswith(".nc"):
        pytest.importorskip("pypsa")
    return zonal.import_case(FAULTS / name, **options)


@pytest.mark.parametrize(
    ("name", "options", "cost"),
    [
        ("zero-s-nom.nc", {}, 12_000),
        ("angle-limit.nc", {}, 3991.90),
        ("old-p-set.nc", {}, 3400),
        ("farm-behind-link.nc", {"keep_largest_island": True}, 1250),
        ("curtailed-solar.nc", {"snapshot": "12:00"}, 6600),
        ("impedance-limit.json", {}, 3400),
        ("switch-impedance.json", {}, 2794.15),
        ("exporting-grid.json", {}, -40 * 30),
    ],
)
def test_the_day_ahead_cost_is_the_source_tools(name, options, cost):
    assert float(day_ahead(imported(name, **options))["day_ahead_cost"]) == pytest.approx(cost, abs=0.01)


def test_parallel_circuits_are_lost_one_at_a_time():
    case = imported("double-circuit.nc")
    assert float(zonal.solve(case, model="stochastic", n_1=True)["total_cost"]) == pytest.approx(4000)
    result = case.assign(zone_of=("node", list("AAB")), set_aside=("line", [10, 25, 0, 0]))
    assert zonal.to_pypsa(result, FAULTS / "double-circuit.nc").lines["s_max_pu"].tolist() == [0.75, 1, 1]
    assert "--n-1 loses them together: AB." in imported("double-circuit.nc", simple=True).assumptions


@pytest.mark.parametrize(
    ("name", "forecast", "named"),
    [
        ("gmlc-similar-names", [20, 70], "Units become farms"),
        ("gmlc-scaling", [30, 40], "multiplied by its Scaling Factor: WIND_1_1, WIND_11_1."),
        ("gmlc-blank-pmax", [20], "blank PMax MW, which are left out: SYNC_11_1."),
        ("gmlc-notice", [20], "Not used: the HOUR_AHEAD series of PMax MW for Generator: WIND_1_1."),
    ],
)
def test_each_farm_gets_its_own_series_in_mw(name, forecast, named):
    case = imported(name)
    assert case["forecast_profile"].values[0].tolist() == forecast
    assert named in case.assumptions and "DAY_AHEAD" not in case.assumptions


def test_a_free_phase_shifter_is_named():
    assert "phase_shift_max" in imported("free-phase-shifter.nc").assumptions


def test_a_block_comment_is_not_read_and_an_edit_is_refused():
    assert imported("octave-comment.m")["rating"].item() == 40
    with pytest.raises(zonal.InputError, match=r"line 28: `mpc\.genfuel"):
        imported("edited-genfuel.m")


def test_a_refused_import_prints_each_assumption_once(tmp_path, capsys):
    pytest.importorskip("pypsa")
    assert main(["import", str(FAULTS / "unsolved-expansion.nc"), "-o", str(tmp_path / "case")]) == 2
    printed = capsys.readouterr()
    assert (printed.out + printed.err).count("expansion of extendable generators") == 1
    assert "above the capacity" in printed.err


def test_set_aside_on_a_typed_transformer_is_exported():
    case = imported("typed-transformer.nc")
    result = zonal.solve(case, zones=2, chi=1)
    held = result.assign(set_aside=result["set_aside"] * 0 + 40)
    assert zonal.to_pypsa(held, FAULTS / "typed-transformer.nc").transformers["s_max_pu"].item() == 0.75


def test_a_unit_in_a_pypsa_header_is_read_or_refused(tmp_path):
    pypsa = pytest.importorskip("pypsa")
    pypsa.Network(FAULTS / "angle-limit.nc").export_to_csv_folder(tmp_path / "net")
    edit(tmp_path / "net" / "lines.csv", "s_nom", "s_nom (MW)")
    with pytest.raises(zonal.InputError, match=r"s_nom \(MW\)"):
        zonal.import_case(tmp_path / "net")


def test_own_tables_are_read_as_meant(caplog):
    caplog.set_level(logging.WARNING)
    assert zonal.load_case(FAULTS / "forecast-in-per-unit")["forecast"].values.tolist() == [50, 50]
    assert zonal.load_case(FAULTS / "misnamed-table")["correlation"].values[0, 1] > 0.5
    assert "AB" not in zonal.load_case(FAULTS / "in-service-column")["line"]
    assert "not in service: line AB" in caplog.text
    with pytest.raises(zonal.InputError, match="cell E3: the formula has no saved value"):
        zonal.load_case(FAULTS / "formula-saved-as-zero")


def test_money_is_shown_in_the_cases_currency(tmp_path, capsys):
    assert main(["solve", str(FAULTS / "euro-header"), "-o", str(tmp_path / "r.nc")]) == 0
    assert main(["evaluate", str(tmp_path / "r.nc"), "--samples", "20"]) == 0
    printed = capsys.readouterr().out
    assert "EUR/MW" in printed and "$" not in printed
    assert zonal.load_result(tmp_path / "r.nc")["total_cost"].attrs["units"] == "EUR"


def test_rows_of_units_and_totals(tmp_path):
    folder, whole = copy_case("counterflow", tmp_path), zonal.load_case("counterflow")
    header, *rows = (folder / "lines.csv").read_text().splitlines()
    units = ",".join({"rating": "GW", "reactance": "p.u."}.get(name, "") for name in header.split(","))
    total = ",".join({"line": "Total", "rating": "999"}.get(name, "") for name in header.split(","))
    (folder / "lines.csv").write_text("\n".join([header, units, *rows, total, ""]))
    assert zonal.load_case(folder)["rating"].values == pytest.approx(1000 * whole["rating"].values)


@pytest.mark.parametrize(("order", "day"), [("dmy", "2024-03-04"), ("mdy", "2024-04-03")])
def test_a_case_gives_its_date_order(tmp_path, order, day):
    folder = copy_case("counterflow", tmp_path)
    (folder / "demand_profile.csv").write_text("snapshot,scale\n04/03/2024 00:00,1\n04/03/2024 01:00,0.9\n")
    with pytest.raises(zonal.InputError, match="date_order"):
        zonal.load_case(folder)
    (folder / "case.toml").write_text(f'date_order = "{order}"\n' + (folder / "case.toml").read_text())
    assert zonal.load_case(folder)["snapshot"].values[0] == np.datetime64(day)


def test_many_farms_get_a_plan():
    case = imported("many-farms.nc")
    assert case.sizes["farm"] >= 100
    assert not zonal.verify(zonal.solve(case, time_limit=30, gap=0.05))


@needs_shared
@pytest.mark.parametrize("hour", ["021113", "050612", "081000"])
def test_real_hours_on_which_rounding_once_mattered(hour):
    case, wind = (SHARED / "faults" / f"hour-{hour}-{part}.nc" for part in ("case", "wind"))
    assert zonal.solve(case, wind, model="stochastic").status == "optimal"


def test_pointers_to_no_series_are_named(tmp_path):
    folder = shutil.copytree(FAULTS / "gmlc-notice", tmp_path / "grid")
    pointers = folder / "SourceData" / "timeseries_pointers.csv"
    pointers.write_text(pointers.read_text().splitlines()[0] + "\n")
    assert "names no DAY_AHEAD series, so the case is one hour" in zonal.import_case(folder).assumptions
