"""PyPSA's stores, links and ramps, there and back."""

import numpy as np
import pandas as pd
import pytest

import zonal
from zonal.inputs.snapshots import at_snapshot

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
TIMES = pd.date_range("2030-03-01", periods=6, freq="2h")


@pytest.fixture(scope="module", autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def build():
    """Two synchronous areas. The battery ends the day as it starts it."""
    n = pypsa.Network(snapshots=TIMES)
    n.snapshot_weightings.loc[:, :] = 2.0
    n.add("Bus", ["a", "b", "isle"], v_nom=380)
    n.add("Line", "ab", bus0="a", bus1="b", x=20, s_nom=160, num_parallel=2)
    n.add("Link", "cable", bus0="isle", bus1="b", p_nom=50, p_min_pu=-1)
    n.add("Generator", "coal", bus="a", p_nom=300, marginal_cost=10, ramp_limit_up=0.1, ramp_limit_down=0.1)
    n.add("Generator", ["gas", "oil"], bus=["b", "isle"], p_nom=200, marginal_cost=[40, 90])
    n.add("Load", "city", bus="b", p_set=pd.Series([30, 40, 150, 220, 120, 60], TIMES))
    n.add("Load", "port", bus="isle", p_set=pd.Series([20, 30, 60, 80, 60, 30], TIMES))
    efficiencies = {"efficiency_store": 0.95, "efficiency_dispatch": 0.8}
    levels = {"state_of_charge_initial": 30, "state_of_charge_set": pd.Series([np.nan] * 5 + [30], TIMES)}
    n.add("StorageUnit", "gas", bus="isle", p_nom=25, p_min_pu=-0.8, max_hours=3, **efficiencies, **levels)
    return n


@pytest.fixture(scope="module")
def case():
    return zonal.import_case(build())


def test_the_day_ahead_cost_of_the_coupled_day_is_pypsas(case):
    n = build()
    assert n.optimize(log_to_console=False)[1] == "optimal"
    assert n.storage_units_t.state_of_charge["gas"].max() == pytest.approx(75)
    assert n.links_t.p0["cable"].min() == pytest.approx(-50)
    assert n.generators_t.p["coal"].diff().max() == pytest.approx(30)
    forecast = case["forecast_profile"].expand_dims(scenario=["1"])
    day = zonal.solve_day(case, forecast, model="sequential", requirement=(0, 0))
    assert float(day["day_ahead_cost"] @ day["duration"]) == pytest.approx(n.objective, rel=1e-7)
    assert "Not used" not in case.assumptions


def test_the_export_carries_them(case):
    hour = at_snapshot(case, 4)
    back = zonal.import_case(zonal.to_pypsa(hour.assign(zone_of=("node", list("AAB")))))
    for name in ("p_min", "p_max", "ramp", "energy", "efficiency", "start_level", "rating", "controllable"):
        assert back[name].to_series().to_dict() == pytest.approx(
            hour[name].to_series().to_dict(), nan_ok=True
        )


def test_what_does_not_fit_is_named():
    n = build()
    n.add("Link", "one way", bus0="a", bus1="isle", p_nom=30, efficiency=0.97, marginal_cost=1)
    n.add("StorageUnit", "lake", bus="a", p_nom=9, p_min_pu=0, inflow=2)
    n.add("StorageUnit", "leaky", bus="a", p_nom=9, standing_loss=0.01, inflow=1, marginal_cost=3)
    n.add("Generator", "slow up", bus="a", p_nom=40, marginal_cost=5, ramp_limit_up=0.5)
    jumps = pd.Series([0, 40] * 3, TIMES)
    n.add("Generator", "jumpy", bus="b", p_nom=40, p_set=jumps, ramp_limit_up=0.1, ramp_limit_down=0.1)
    case = zonal.import_case(n)
    for said in (
        "losses of HVDC links: one way.",
        "marginal_cost of links: one way.",
        "both ways: one way (0 to 30 MW).",
        "inflow of fixed storage_units: lake.",
        "inflow of storage_units: leaky.",
        "standing_loss of storage_units: leaky.",
        "prices only their activation: leaky.",
        "which PyPSA does not ask of: leaky.",
        "scaled to deliver the same: gas.",
        "limits the schedule both ways: slow up.",
        "from snapshot to snapshot: jumpy.",
    ):
        assert said in case.assumptions
    assert case["ramp"].to_series().dropna().to_dict() == {"coal": 15, "slow up": 10}
    assert case["energy"].to_series().dropna().index.tolist() == ["gas (2)", "leaky"]
    assert case["rating"].sel(line="one way") == 30


def test_a_simple_import_has_none_of_them():
    case = zonal.import_case(build(), simple=True)
    assert not {"ramp", "energy", "controllable"} & case.keys()
    assert case["rating"].to_series().to_dict() == {"ab": 160, "cable": 50}
    assert "reserve offers: coal." in case.assumptions and "else zero: gas." in case.assumptions


def test_a_link_with_a_set_point_is_freed_where_the_grid_needs_it():
    n = build()
    n.links["p_set"] = -10.0
    case = zonal.import_case(n)
    assert case["controllable"].sel(line="cable") == 1 and "the p_set of links: cable." in case.assumptions


def test_an_efficiency_above_one_is_refused():
    n = build()
    n.storage_units["efficiency_store"] = 1.1
    with pytest.raises(zonal.InputError, match=r"'gas' in storage_units has efficiency_store 1\.1"):
        zonal.import_case(n)
