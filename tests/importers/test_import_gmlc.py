"""An invented system of two buses in the folder layout of RTS-GMLC."""

import math

import numpy as np
import pytest

import zonal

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


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("SourceData/gen.csv", "coal,1", "coal,7", r"gen\.csv.*2.*'7' is not in bus\.csv"),
        ("SourceData/timeseries_pointers.csv", "REAL_TIME,Generator,sun", "REAL_TIME,Generator,moon", "moon"),
        ("timeseries_data_files/real.csv", "2020,", "2021,", "runs from 2021"),
    ],
)
def test_a_fault_is_named(system, name, old, new, message):
    (system / name).write_text(FILES[name].replace(old, new))
    with pytest.raises(zonal.InputError, match=message):
        zonal.import_case(system)
