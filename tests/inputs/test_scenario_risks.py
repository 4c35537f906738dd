"""Demand error, trips and firm scenarios, in each form that a user may hold them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import make_case

import zonal

TABLE = """scenario,probability (%),f0 (kW),demand_error:n1,tripped,firm,remark
calm,70,20000,-5,,no,usual
storm,30,0,12.5,plant,yes,
"""


@pytest.fixture(scope="module")
def case():
    units = [(0, 0, 60, 10, 30, 30, 1, 1), (0, 0, 60, 12, 30, 30, 1, 1), (1, 0, 200, 30, 150, 50, 2, 2)]
    case = make_case([0, 100], [(0, 1, 0.1, 500)], units, [(1, 40, 20)])
    return zonal.load_case(case.assign(unit=("gen", ["plant", "plant", "peak"])))


def frames():
    rows = pd.Index(["calm", "storm"])
    return {
        "wind": pd.DataFrame({"f0": [20, 0]}, rows),
        "demand_error": pd.DataFrame({"n1": [-5, 12.5]}, rows),
        "available": pd.DataFrame({"plant": [1, 0]}, rows),
        "firm": pd.Series([0, 1], rows),
        "probability": pd.Series([0.7, 0.3], rows),
    }


def flat():
    parts = frames()
    return parts["wind"].assign(
        **{"demand_error:n1": parts["demand_error"]["n1"], "available:g1": parts["available"]["plant"]},
        firm=[False, True],
        probability=parts["probability"],
    )


@pytest.mark.parametrize("form", ["csv", "xlsx", "frame", "mapping", "nc"])
def test_each_form_gives_the_same_set(case, tmp_path, form):
    source = tmp_path / f"set.{form}"
    if form == "csv":
        source.write_text(TABLE)
    elif form == "xlsx":
        flat().rename_axis("scenario").to_excel(source)
    elif form == "nc":
        zonal.save(zonal.load_scenarios(frames(), case), source)
    else:
        source = flat() if form == "frame" else frames()
    found = zonal.load_scenarios(source, case)
    assert {name: found[name].values.tolist() for name in found} == {
        "wind": [[20], [0]],
        "probability": [0.7, 0.3],
        "demand_error": [[0, -5], [0, 12.5]],
        "available": [[1, 1, 1], [0, 0, 1]],
        "firm": [0, 1],
    }


def test_the_cost_by_hand(case):
    """The plant sells 80 MW. Its firm trip, with no wind and more demand, takes 112.5 MW of reserve."""
    result = zonal.solve(case, frames(), zones=1, gap=1e-7)
    assert float(result["shedding"].sum()) == pytest.approx(0, abs=1e-6)
    assert float(result["reserve_up"].sel(gen="g2") + result["dispatch"].sel(gen="g2")) == pytest.approx(
        112.5
    )
    assert result["scenario_cost"].sel(scenario="storm") + result["day_ahead_cost"] == pytest.approx(
        112.5 * 30
    )


def test_a_grid_with_no_wind_takes_an_array_of_demand_error(case):
    error = xr.DataArray([[-10.0], [10.0]], {"node": ["n1"]}, ("scenario", "node"))
    result = zonal.solve(case.isel(farm=[]), error, zones=1)
    assert float(result["requirement_up"].sum()) == pytest.approx(10)
    assert not result["shedding"].round(6).any()


def test_an_unused_column_is_named(case, tmp_path, caplog):
    (tmp_path / "set.csv").write_text(TABLE)
    zonal.load_scenarios(tmp_path / "set.csv", case)
    assert "not used: remark" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("plant", "plnt", "names gen plnt"),
        ("demand_error:n1", "demand_error:n9", "names node n9"),
        ("yes", "maybe", "row 3: firm is 'maybe'"),
        ("12.5", "x", "row 3: demand_error:n1 'x' is not a number"),
        ("(kW)", "(MWh)", "MWh"),
    ],
)
def test_faults_are_named(case, tmp_path, old, new, cause):
    (tmp_path / "set.csv").write_text(TABLE.replace(old, new))
    with pytest.raises(zonal.InputError, match=cause):
        zonal.load_scenarios(tmp_path / "set.csv", case)


def test_parts_must_share_their_scenarios(case):
    with pytest.raises(zonal.InputError, match="same scenarios"):
        zonal.load_scenarios(frames() | {"firm": pd.Series(np.ones(2), ["storm", "other"])}, case)
