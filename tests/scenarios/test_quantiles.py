"""Scenarios from forecast quantiles."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import make_case

import zonal
from zonal.cli import main
from zonal.errors import InputError

TABLE = "farm,P10,P50,P90\nf0,20,40,75\nf1,0,10,30\n"


@pytest.fixture(scope="module")
def case():
    case = make_case(
        [100, 300], [(0, 1, 0.1, 500)], [(0, 0, 500, 10, 0, 0, 1, 1)], [(1, 100, 40), (1, 100, 10)]
    )
    case["correlation"].values[:] = [[1, 0.6], [0.6, 1]]
    case = case.assign(
        snapshot=pd.date_range("2024-06-01 10:00", periods=2, freq="h"), duration=("snapshot", [1, 1])
    )
    return zonal.load_case(case.assign_attrs(timezone="Europe/Berlin"))


@pytest.fixture
def draw(case, tmp_path):
    def drawn(table, samples=20, **options):
        if isinstance(table, str):
            (tmp_path / "q.csv").write_text(table)
            table = tmp_path / "q.csv"
        return zonal.generate_scenarios(case, samples=samples, keep=samples, quantiles=table, **options)

    return drawn


def test_draws_have_the_quantiles_the_correlation_and_tails_beyond(draw):
    wind = draw(TABLE, 20_000)["wind"].to_pandas()
    assert wind.quantile([0.1, 0.5, 0.9]).T.values == pytest.approx(
        np.array([[20, 40, 75], [0, 10, 30]]), abs=0.8
    )
    assert wind["f0"].quantile(0.01) == pytest.approx(40 - 20 * 2.326 / 1.282, abs=1)
    assert wind.corr("spearman").iloc[0, 1] == pytest.approx(0.6, abs=0.02)
    assert (wind.min(axis=None), wind.max(axis=None)) == (0, 100)


def frame(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "table",
    [
        "Farm;q90;10 %;median (MW)\nF1;30;0;10,0\nf0;75;20;40\n",
        "farm,q0.1,q0.5,q0.9\nf0,20,40,75\nf1,0,10,30\n",
        "f0_p10,f0_p50,f0_p90,f1 P10,f1 P50,f1 P90\n20,40,75,0,10,30\n",
        "farm,P90,P50,P10\nf0,20,40,75\nf1,0,10,30\n",
        frame(TABLE),
        frame(TABLE, index_col="farm"),
        pd.DataFrame([[20.0, 40, 75], [0, 10, 30]], ["f0", "f1"], [0.1, 0.5, 0.9]),
        pd.DataFrame(
            [[20, 40, 75, 0, 10, 30]],
            pd.DatetimeIndex(["2024-06-01 10:00"], tz="UTC"),
            pd.MultiIndex.from_product([["f0", "f1"], [0.1, 0.5, 0.9]]),
        ),
    ],
)
def test_spellings_give_the_same_draw(draw, table):
    xr.testing.assert_allclose(draw(table), draw(TABLE))


def test_a_day_of_farms_and_demand_is_read_in_the_cases_time_zone(case, tmp_path, capsys):
    (tmp_path / "q.csv").write_text(
        "time,farm,node,P10,P90\n2024-06-01 13:00,f0,,7,7\n2024-06-01 12:00,f0,,5,5\n"
        "2024-06-01 12:00,,n1,310,310\n2024-06-01 13:00,,n1,280,280\n"
    )
    zonal.save_case(case, tmp_path / "case.nc")
    files = [
        str(tmp_path / "case.nc"),
        "--quantiles",
        str(tmp_path / "q.csv"),
        "-o",
        str(tmp_path / "day.nc"),
    ]
    assert main(["scenarios", "generate", *files, "--day", "--samples", "9", "--keep", "1"]) == 0
    day = zonal.load_scenarios(tmp_path / "day.nc", case).isel(scenario=0)
    assert day["wind"].values.tolist() == [[5, 10], [7, 10]]
    assert day["demand_error"].values.tolist() == [[0, 10], [0, -20]]
    assert "no quantiles for farm f1: taken as exact" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.replace("f1", "f7"), {}, "row 3: farm 'f7' is not in the case"),
        (TABLE.replace("f1", "f0"), {}, "row 3: repeats the farm"),
        (TABLE.replace("75", "35"), {}, "row 2: the quantiles of farm f0 must not fall"),
        (TABLE.replace("75", "750"), {}, "row 2: .* from 0 to the farm's capacity"),
        (TABLE.replace("75", ""), {}, "row 2: P90 is empty"),
        (TABLE.replace("P90", "P100"), {}, "P100 must be a level"),
        (TABLE.replace("P90", "0.5"), {}, "more than one column gives"),
        (TABLE.replace("farm", "site"), {}, "needs a farm or a node column"),
        ("farm,P50\nf0,3\n", {}, "at least two quantile columns"),
        ("time,f0 P10,f0 P90\n2024-06-01 12:00,1,2\n", {"snapshot": 2}, "no quantiles for 2024-06-01 13:00"),
        ("time,f0 P10,f0 P90\n2024-06-01 12:00,1,2\n2024-06-01 13:00,1,2\n", {}, "covers several times"),
        (TABLE, {"errors": "beta"}, "either errors or quantiles"),
        ([1, 2], {}, "a path or a pandas.DataFrame"),
    ],
)
def test_faults_are_named(draw, table, options, message):
    with pytest.raises(InputError, match=message):
        draw(table, **options)
