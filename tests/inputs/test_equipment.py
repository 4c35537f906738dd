"""The columns of stores, ramps and links: reading, saving, and naming what is wrong with them."""

import numpy as np
import pytest
import xarray as xr
from input_tools import DATA, copy_case, edit

from zonal import InputError, check_case, load_case, save_case
from zonal.files.netcdf import read_netcdf
from zonal.inputs import equipment
from zonal.inputs.balance import day_obstacles
from zonal.inputs.scenarios import shipped_scenarios
from zonal.inputs.snapshots import at_snapshot

B1 = "B1,5,-100,100,14,60,60,4,4,,400,0.81,1"
G1 = "G1,1,30.4,152,13.32,40,40,15,11,60,,,"


@pytest.mark.parametrize("target", ["case", "case.nc", "case.xlsx"])
def test_the_columns_are_saved_in_every_form(tmp_path, target):
    lines = load_case("rts24-links").drop_dims(["node", "gen", "farm", "other_farm"])
    case = load_case("rts24-stores").isel(snapshot=[0]).drop_dims("line").assign(lines)
    case = load_case(case.assign(start_level=case["efficiency"] / 3))
    save_case(case, tmp_path / target)
    xr.testing.assert_allclose(load_case(tmp_path / target), case)


def test_older_files_migrate_and_new_ones_shut_out_older_readers(tmp_path):
    old = read_netcdf(DATA / "release-2" / "case.nc")
    assert old.attrs["format_version"] == 3
    assert not equipment.couples_snapshots(old)
    save_case(load_case("rts24-links"), tmp_path / "case.nc")
    assert xr.load_dataset(tmp_path / "case.nc").attrs["format_version"] == 3


def test_columns_that_say_nothing_leave_the_case_as_it_was():
    case = load_case("counterflow")
    zeros = 0 * case["p_max"]
    filled = case.assign(energy=zeros, efficiency=zeros, ramp=zeros + np.inf, controllable=0 * case["rating"])
    xr.testing.assert_identical(load_case(filled), case)


def test_a_cell_may_say_that_it_does_not_apply(tmp_path):
    folder = copy_case("rts24-stores", tmp_path)
    edit(folder / "generators.csv", G1, G1.replace(",,,", ",n/a,-,NaN"))
    edit(folder / "generators.csv", B1, B1.replace(",,", ",none,"))
    xr.testing.assert_identical(load_case(folder), load_case("rts24-stores"))


def test_defaults_are_filled_in():
    case = load_case("rts24-stores").drop_vars("sustain").sel(gen=["G1", "B1"])
    assert equipment.efficiency(case).values.tolist() == [1, 0.81]
    assert equipment.sustain(case).values.tolist() == [1, 1]
    assert equipment.start_energy(case).values.tolist() == [0, 200]
    assert equipment.ramp(case).values.tolist() == [60, np.inf]
    assert equipment.schedule_cost(case).values.tolist() == [13.32, 0]


def test_a_lone_store_offers_what_its_level_sustains():
    case = load_case("rts24-stores").sel(gen=["G4", "B1", "B2"])
    cut = equipment.with_idle_offers(case.assign(sustain=2 * case["sustain"], p_max=("gen", [591, 50, 80])))
    assert cut["reserve_up_max"].values == pytest.approx([180, 50, 36])
    assert cut["reserve_down_max"].values == pytest.approx([180, 60, 400 / 9])


def test_calendar_days_follow_the_local_clock():
    case = load_case("rts24-stores").assign_attrs(timezone="Europe/Copenhagen")
    assert equipment.calendar_days(case) == [slice(0, 23), slice(23, 24)]


def test_units_in_headers_are_converted(tmp_path):
    folder = copy_case("rts24-stores", tmp_path)
    edit(
        folder / "generators.csv",
        "ramp,energy,efficiency,sustain",
        "Ramp (MW/min),energy_kwh,efficiency (%),sustain (min)",
    )
    case = load_case(folder)
    assert case["ramp"].sel(gen="G1") == 3600
    store = case[["energy", "efficiency", "sustain"]].sel(gen="B1").to_array()
    assert store.values == pytest.approx([0.4, 0.0081, 1 / 60])
    with pytest.raises(InputError, match="energy has the units 'kWh'; give it in MWh"):
        load_case(case.assign(energy=case["energy"].assign_attrs(units="kWh")))


@pytest.mark.parametrize(
    ("row", "old", "new", "message"),
    [
        (B1, "0.81", "81", "row 14: gen 'B1' has efficiency 81; it must be above 0 and at most 1"),
        (B1, "0.81", "0", "row 14: gen 'B1' has efficiency 0"),
        (B1, "400", "0", "row 14: gen 'B1' has energy 0"),
        (B1, "400,0.81,1", ",0.81,", "row 14: gen 'B1' has efficiency 0.81 but no energy"),
        (B1, "400", "big", "row 14: energy 'big' is not a number"),
        (B1, "-100", "0", "row 14: gen 'B1' is a store with p_min 0"),
        (B1, "0.81,1", "0.81,-1", "row 14: gen 'B1' has sustain -1"),
        (G1, "60,,,", "60,,,2", "row 2: gen 'G1' has sustain 2 but no energy"),
        (G1, "60,,,", "-60,,,", "row 2: gen 'G1' has ramp -60"),
    ],
)
def test_a_wrong_unit_is_named_once_with_its_row(tmp_path, row, old, new, message):
    folder = copy_case("rts24-stores", tmp_path)
    edit(folder / "generators.csv", row, row.replace(old, new))
    (problem,) = check_case(folder).problems
    assert f"generators.csv, {message}" in problem


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",,300,1", ",,,1", "lines.csv, row 8: line 'L7' is a link, and needs a finite rating"),
        (",,300,1", ",,300,no", "lines.csv, row 8: line 'L7' has no reactance"),
        (",,400,1", ",,10,1", "nodes.csv, row 2: in the synchronous area of node 1, 2, 3"),
    ],
)
def test_a_wrong_link_is_named_with_its_row(tmp_path, old, new, message):
    folder = copy_case("rts24-links", tmp_path)
    edit(folder / "lines.csv", old, new)
    (problem,) = check_case(folder).problems
    assert message in problem


def test_a_start_level_and_a_profile_must_suit_a_store():
    case = load_case("rts24-stores")
    forced = case["p_min"].where(case["gen"] != "B2", 5).expand_dims(snapshot=case["snapshot"].values)
    found = str(check_case(case.assign(start_level=50 * case["sustain"], p_min_profile=forced)))
    assert "gen 'B1' has start_level 50" in found
    assert "gen 'B2' at 2020-01-15 00:00 is 5, which is above 0 for a store" in found


def test_ramps_that_cannot_follow_demand_name_the_snapshots():
    case = load_case("rts24-stores")
    assert day_obstacles(case) == []
    slow = case.assign(ramp=case["ramp"].fillna(0) * 0 + 1)
    (problem,) = check_case(slow).problems
    assert "from 2020-01-15 05:00 to 2020-01-15 07:00, output must rise by at least" in problem
    assert day_obstacles(slow) == [problem]


def test_wind_may_be_curtailed_to_spare_the_ramps():
    case = load_case("rts24-stores").isel(snapshot=[0, 1])
    gusty = case["forecast_profile"] * xr.DataArray([2, 0], dims="snapshot")
    assert day_obstacles(case.assign(forecast_profile=gusty, ramp=case["ramp"].fillna(0) / 5)) == []


def test_a_profile_that_outruns_its_ramp_spoils_only_its_day():
    case = load_case("rts24-stores").assign_attrs(timezone="Etc/GMT-12")
    most = case["p_max"].expand_dims(snapshot=case["snapshot"].values).copy()
    most[3, -3] = 0
    found = check_case(case.assign(p_max_profile=most))
    assert not found.problems
    assert "16:00+12:00, the p_min and p_max of gen 'G12' make it" in str(found)


def test_shipped_scenarios_by_snapshot_serve_each_hour_with_their_forecast():
    case = load_case("rts24-stores")
    whole = shipped_scenarios(case)
    hour = at_snapshot(case, 3).assign_attrs(snapshot="2020-01-15 02:00")
    assert (shipped_scenarios(hour)["wind"] == whole["wind"][2]).all()
    assert shipped_scenarios(case.assign(forecast_profile=0.9 * case["forecast_profile"])) is None
