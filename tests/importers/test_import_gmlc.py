"""An invented system of two buses in the folder layout of RTS-GMLC."""

import math

import numpy as np
import pytest

import zonal

GEN, AHEAD = "SourceData/gen.csv", "timeseries_data_files/ahead.csv"
FILES = {
    "SourceData/bus.csv": "Bus ID,MW Load,Area,lat,lng\n1,30,1,33,-113\n2,90,1,34,-114\n",
    "SourceData/branch.csv": "UID,From Bus,To Bus,X,Cont Rating,LTE Rating,STE Rating\n"
    "A1,1,2,0.1,100,110,120\nA2,1,2,0.1,100,110,0\n",
    "SourceData/gen.csv": "GEN UID,Bus ID,Unit Type,Fuel,PMax MW,Ramp Rate MW/Min,MTTF Hr,"
    "Fuel Price $/MMBTU,VOM,Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1,Colour\n"
    "coal,1,STEAM,Coal,200,1,1000,2,1,0.5,1,10000,12000,red\n"
    "sun,2,PV,Solar,50,,,0,0,,,,,\n",
    "SourceData/timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,120,../timeseries_data_files/ahead.csv\n"
    "DAY_AHEAD,Generator,sun,PMax MW,50,../timeseries_data_files/ahead.csv\n"
    "REAL_TIME,Generator,sun,PMax MW,50,../timeseries_data_files/real.csv\n",
    "timeseries_data_files/ahead.csv": "Year,Month,Day,Period,1,sun\n"
    + "".join(f"2020,1,1,{hour},{80 + 4 * hour},20\n" for hour in range(1, 25)),
    "timeseries_data_files/real.csv": "Year,Month,Day,Period,sun\n"
    + "".join(f"2020,1,1,{period},{10 + period % 12}\n" for period in range(1, 289)),
}


@pytest.fixture
def system(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def test_offers_ratings_series_and_actuals_are_read(system, caplog):
    case = zonal.import_case(system)
    assert case["cost"].values.tolist() == [21, 25]
    assert case["p_max"].values.tolist() == [100, 100]
    assert case["emergency_rating"].values.tolist() == [120, 110]
    assert case["outage_rate"].values == pytest.approx(1 - math.exp(-1 / 1000))
    assert case["demand_profile"].isel(snapshot=0).values.tolist() == [21, 63]
    assert case["carrier"].values.tolist() == ["solar"]
    assert case["wind_actual"].values == pytest.approx(np.full((24, 1), 15.5))
    assert (case["x"].values.tolist(), case["y"].values.tolist()) == ([-113, -114], [33, 34])
    assert "Colour" in caplog.text


@pytest.mark.parametrize(("minutes", "offered"), [(15, 15), (5, 5), (math.inf, 40)])
def test_the_ramp_rate_limits_the_reserve_offer(system, minutes, offered):
    assert zonal.import_case(system, response_time=minutes)["reserve_up_max"].sum() == pytest.approx(offered)


def change(system, name, old, new):
    assert old in FILES[name]
    (system / name).write_text(FILES[name].replace(old, new))


def equip(system, efficiency=85):
    header, *rows = FILES[GEN].splitlines()
    rows = [f"{header},Pump Load MW,Storage Roundtrip Efficiency", *(f"{row},," for row in rows)]
    (system / GEN).write_text("\n".join([*rows, f"pack,2,STORAGE,Storage,30,,,0,0,,,,,,25,{efficiency}\n"]))
    (system / "SourceData/storage.csv").write_text(
        "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
        "pack,top,0.1,0.02,head\npack,foot,0.3,0,tail\n"
    )
    (system / "SourceData/dc_branch.csv").write_text("UID,From Bus,To Bus,R Line,MW Load\nDC1,1,2,5,60\n")
    return system


@pytest.mark.parametrize("efficiency", [85, 0.85])
def test_the_store_the_link_and_the_ramps_are_read(system, efficiency):
    case = zonal.import_case(equip(system, efficiency))
    columns = ["p_min", "p_max", "energy", "efficiency", "start_level", "cost"]
    assert [case[name].sel(gen="pack") for name in columns] == [-25, 30, 100, 0.85, 0.2, 23]
    assert case["ramp"].values[:2].tolist() == [30, 30]
    assert case["rating"][case["controllable"] == 1].to_series().to_dict() == {"DC1": 60}
    assert "losses of HVDC links: DC1." in case.assumptions and "of a store: foot." in case.assumptions


def test_a_simple_import_names_what_it_leaves_out(system):
    plain, case = zonal.import_case(system).drop_vars("ramp"), zonal.import_case(equip(system), simple=True)
    assert case.equals(plain)
    unused = [line for line in case.assumptions.splitlines() if line.startswith("Not used")]
    assert all(any(name in line for line in unused) for name in ("pack", "DC1", "reserve offers: coal"))


def test_a_column_that_is_spelled_alike_is_taken_and_named_unless_it_is_another_units(system):
    change(system, AHEAD, "sun", "SUN")
    assert "ahead.csv: names that differ in case" in zonal.import_case(system).assumptions
    change(system, GEN, "coal,1", "SUN,1")
    with pytest.raises(zonal.InputError, match="no column of numbers for sun"):
        zonal.import_case(system)


def test_a_series_that_may_be_in_per_unit_among_others_in_mw_is_named(system):
    change(system, AHEAD, ",20\n", ",0.4\n")
    case = zonal.import_case(system)
    assert case["forecast"] == 0.4 and "read as MW, though they never pass 2: sun." in case.assumptions


@pytest.mark.parametrize(
    ("name", "old", "new", "variable", "values"),
    [
        (GEN, "Solar,50", "Solar,", "capacity", [20]),
        ("SourceData/bus.csv", "1,30,", "1,,", "demand", [0, 176]),
        ("SourceData/branch.csv", "A2,1,2,0.1,100", "A2,1,2,0.1,", "rating", [100, math.inf]),
    ],
)
def test_a_blank_size_is_named(system, name, old, new, variable, values):
    change(system, name, old, new)
    case = zonal.import_case(system)
    assert case[variable].values.tolist() == values and "blank" in case.assumptions


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("SourceData/gen.csv", "coal,1", "coal,7", r"gen\.csv.*2.*'7' is not in bus\.csv"),
        ("SourceData/timeseries_pointers.csv", "REAL_TIME,Generator,sun", "REAL_TIME,Generator,moon", "moon"),
        ("timeseries_data_files/real.csv", "2020,", "2021,", "runs from 2021"),
    ],
)
def test_a_fault_is_named(system, name, old, new, message):
    change(system, name, old, new)
    with pytest.raises(zonal.InputError, match=message):
        zonal.import_case(system)
