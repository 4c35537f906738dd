"""Days that stores and ramps couple."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from day_tools import random_day
from grids import make_case

import zonal

NAN = np.nan
ONE = {"workers": 1, "threads": 1}


def two_prices(hours, **columns):
    """Demand of 50 MW and then 150 MW, 100 MW at 10 $, more at 50 $, and a store of 40 MW."""
    gens = [(0, 0, 100, 10, 0, 0, 0, 0), (0, 0, 200, 50, 0, 0, 0, 0), (1, -40, 40, 30, 0, 0, 0, 0)]
    case = make_case([50, 0], [(0, 1, 0.1, np.inf)], gens, [(0, 10, 0)])
    times = pd.date_range("2021-06-01", periods=2, freq=pd.Timedelta(hours=hours))
    case = case.assign(
        **{name: ("gen", values) for name, values in ({"energy": [NAN, NAN, 100]} | columns).items()},
        snapshot=times,
        duration=("snapshot", [hours] * 2),
        demand_profile=(("snapshot", "node"), [[50, 0], [150, 0]]),
        forecast_profile=(("snapshot", "farm"), np.zeros((2, 1))),
    )
    wind = xr.Dataset({"wind": (("scenario", "farm"), [[0.0]])}, {"farm": ["f0"]})
    return zonal.load_case(case), wind


def equipped(seed, durations=(1, 0.5, 2)):
    """A random day with ramps and a store."""
    case, scenarios = random_day(seed, durations)
    store = np.arange(case.sizes["gen"]) == 0
    case = case.assign(
        energy=("gen", np.where(store, 60, NAN)),
        efficiency=("gen", np.where(store, 0.81, NAN)),
        ramp=("gen", np.where(store, NAN, 45)),
        p_min=("gen", np.where(store, -30, 0)),
        area=("node", ["a", "b", "b", "b"]),
    )
    return zonal.load_case(case), scenarios


@pytest.mark.parametrize("model", ["stochastic", "sequential", "zonal"])
@pytest.mark.parametrize(
    ("hours", "columns", "cost", "stored"),
    [
        (1, {}, 900 + 1000 + 500, [90, 50]),
        (2, {}, 2 * (750 + 1000 + 1250), [100, 50]),
        (0.25, {"efficiency": [NAN, NAN, 0.81]}, (900 + 1000 + 50 * 17.6) / 4, [59, 50]),
        (1, {"ramp": [5, NAN, NAN]}, 900 + 950 + 750, [90, 50]),
    ],
)
def test_a_store_moves_energy_by_hand(model, hours, columns, cost, stored):
    result = zonal.solve_day(*two_prices(hours, **columns), model=model, **ONE)
    assert float(result["overall_total_cost"]) == pytest.approx(cost, abs=0.01)
    assert result["stored"].values[:, 2] == pytest.approx(stored, abs=1e-3)


def test_designs_nest_above_the_linopy_ideal():
    day = equipped(1)
    model = zonal.build_model(*day, model="stochastic", day=True)
    assert "snapshot" in model.variables["stored"].dims
    model.solve("highs", io_api="direct", output_flag=False)
    ideal, one, two = (
        zonal.solve_day(*day, **options, **ONE)
        for options in ({"model": "stochastic"}, {"zones": 1}, {"zones": 2})
    )
    assert float(ideal["overall_total_cost"]) == pytest.approx(model.objective.value, rel=1e-6)
    assert two["overall_lower_bound"] <= two["overall_total_cost"] <= one["overall_total_cost"] + 0.01
    assert two["overall_lower_bound"] == pytest.approx(model.objective.value, rel=1e-5)
    assert not zonal.verify(two)
    planned = zonal.evaluate(two, day[1])
    assert float(planned["overall_total_cost"]) == pytest.approx(float(two["overall_total_cost"]))


def test_a_coupled_day_over_draws_with_set_aside():
    options = {"offer_noise": 0.1, "energy_noise": 0.1, "offer_draws": 2, "chi": 0.5}
    result = zonal.solve_day(*equipped(4), partition="areas", **options, **ONE)
    assert result["draw_stored"].dims == ("snapshot", "draw", "gen") and not zonal.verify(result)
    assert zonal.verify(result.assign(draw_stored=result["draw_stored"] * 1.1))


def test_the_stochastic_day_matches_its_reference():
    result = zonal.solve_day("rts24-stores", model="stochastic", **ONE)
    assert float(result["overall_total_cost"]) == pytest.approx(483166.93, rel=1e-6)
