"""Files of offers get the care of any table."""

import numpy as np
import pandas as pd
import pytest
from day_tools import seesaw_day

import zonal
from zonal.inputs.offers import load_offers
from zonal.inputs.snapshots import at_snapshot


@pytest.fixture(scope="module")
def day():
    return seesaw_day((1, 1, 1))[0]


def read(tmp_path, text, case):
    (tmp_path / "bids.csv").write_text(text, "utf-8")
    return load_offers(tmp_path / "bids.csv", case)


def test_what_is_left_out_stays_open(tmp_path, day):
    offers = read(tmp_path, "draw,gen,cost,reserve_up_max\nmon,g0,-5,\nmon,g2,21,7\n01,g1,,0\n", day)
    assert offers["draw"].values.tolist() == ["mon", "01"]
    np.testing.assert_equal(offers["cost"].values, [[-5, np.nan, 21], [np.nan] * 3])
    np.testing.assert_equal(offers["reserve_up_max"].values, [[np.nan, np.nan, 7], [np.nan, 0, np.nan]])


def test_units_decimal_commas_and_unused_columns(tmp_path, day, caplog):
    offers = read(tmp_path, "Draw;Gen;Reserve up max [kW];bidder\n1;g0;1500,5;x\n", day)
    assert offers["reserve_up_max"].values[0, 0] == pytest.approx(1.5005)
    assert "not used: bidder" in caplog.text


def test_times_say_when_an_offer_applies(tmp_path, day, caplog):
    offers = read(tmp_path, "time,draw,gen,cost\n2021-06-01 00:00,1,g0,7\n2021-06-01 02:00,1,g0,9\n", day)
    np.testing.assert_equal(offers["cost"].values[:, 0, 0], [7, np.nan, 9])
    assert "no rows for 1 snapshot" in caplog.text


def test_every_form_gives_the_same_draws(tmp_path, day):
    frame = pd.DataFrame({"draw": ["a", "a", "b"], "gen": ["g0", "g1", "g0"], "cost": [1.5, 2, 3]})
    expected = load_offers(frame, day)
    frame.to_excel(tmp_path / "bids.xlsx", index=False)
    expected.to_netcdf(tmp_path / "bids.nc")
    for source in (tmp_path / "bids.xlsx", tmp_path / "bids.nc", expected):
        assert load_offers(source, day)["cost"].equals(expected["cost"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("draw,gen,cost\n1,g0,1\n1,g9,1\n", r"bids.csv.*row 3.*no gen 'g9'"),
        ("draw,gen,cost\n1,g0,1\n2,g0,1\n1,g0,2\n", r"row 4.*twice, first in row 2"),
        ("draw,gen,reserve_up_max\n1,g0,-1\n", r"row 2.*reserve_up_max is -1.*not negative"),
        ("draw,gen,cost\n1,g0,dear\n", r"row 2.*dear"),
        ("draw,gen,cost\n,g0,1\n", r"row 2.*draw is empty"),
        ("draw,gen,price\n1,g0,1\n", "none of the columns"),
        ("gen,cost\ng0,1\n", "draw"),
        ("draw,gen,cost\n", "bids.csv"),
        ("draw,gen,cost [EUR/MWh]\n1,g0,1\n", "is in EUR"),
        ("time,draw,gen,cost\n2021-06-01 00:00,1,g0,7\n", "no snapshot is planned"),
    ],
)
def test_faults_are_named(tmp_path, day, text, cause):
    with pytest.raises(zonal.InputError, match=cause):
        read(tmp_path, text, at_snapshot(day, 1))
