"""The verifier's rules for links, stores and ramps, on results that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import make_case, make_wind

import zonal
from zonal.inputs.snapshots import at_snapshot
from zonal.results.layout import RESULT_FIELDS, variables
from zonal.results.snapshots import day_variables, hour_of, overall
from zonal.verifier.day import verify_coupling

NAN = np.nan
ATTRS = {"kind": "result", "model": "zonal", "method": "auto", "status": "optimal", "bound_assumption": ""}
ATTRS |= {"zones": 1, "min_size": 1, "max_size": 4, "chi": 0.0, "gap_target": 0.0}


def hand_made(case, **given):
    """One zone, one scenario and no gap. What is not given is 0, and no flow changes in real time."""
    result = case.assign(make_wind(case, [case["forecast"].values])).assign_coords(zone=["1"])
    stated = {
        name: np.zeros([result.sizes[dim] for dim in field.dims])
        for name, field in RESULT_FIELDS.items()
        if not field.optional
    }
    stated |= {"zone_of": np.full(case.sizes["node"], "1", object), "real_time_flow": [given["flow"]]} | given
    priced = case["cost"].where(case.get("energy", NAN * case["cost"]).isnull(), 0)
    costs = {
        "reserve_cost": case["reserve_up_cost"].values @ stated["reserve_up"],
        "day_ahead_cost": priced.values @ stated["dispatch"],
        "balancing_cost": stated["scenario_cost"][0],
    }
    total = sum(costs.values())
    return result.assign(
        variables(
            **stated | costs,
        )
        | variables(total_cost=total, lower_bound=total)
    ).assign_attrs(ATTRS)


def changed(result, **values):
    return result.assign({name: result[name].copy(data=np.array(new, float)) for name, new in values.items()})


def said(result, verify=zonal.verify):
    return "\n".join(map(str, verify(result)))


@pytest.fixture(scope="module")
def linked():
    """100 MW go over the link l0 to n1, and on to n2 over two AC lines and the link l3. n3 hangs on n2."""
    lines = [(0, 1, 1, 100), (1, 2, 0.1, 60), (1, 2, 0.1, 60), (1, 2, 1, 50), (2, 3, 0.1, 50)]
    gens = [(0, 0, 200, 10, 0, 0, 0, 0), (2, 0, 200, 50, 0, 0, 0, 0)]
    case = make_case([0, 0, 130, 0], lines, gens, [])
    case = case.assign(controllable=("line", [1, 0, 0, 1, 0]), reactance=("line", [NAN, 0.1, 0.1, NAN, 0.1]))
    return hand_made(
        zonal.load_case(case), dispatch=[100, 30], flow=[100, 30, 30, 40, 0], price=[10, 50, 50, 50]
    )


@pytest.mark.parametrize("flow", [[100, 30, 30, 40, 0], [100, 60, 60, -20, 0]])
def test_any_optimal_flow_of_a_link_is_accepted_at_each_stage(linked, flow):
    assert said(changed(linked, flow=flow)) == said(changed(linked, real_time_flow=[flow])) == ""


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            {"flow": [90, 25, 25, 40, 0]},
            "supply less demand is 10.0000 MW in the synchronous area of node n0",
        ),
        ({"real_time_flow": [[90, 25, 25, 40, 0]]}, "-10.0000 MW in the synchronous area of node n1"),
        ({"flow": [100, 20, 20, 60, 0]}, "line l3: 60.0000 MW flows, over the limit of 50"),
        ({"real_time_flow": [[100, 20, 20, 60, 0]]}, "scenario 1, line l3: 60.0000 MW flows"),
        ({"flow": [100, 30, 30, 0, 0]}, "line l1: flow is 30.0000 MW, but the injections give 50"),
        ({"rating": [120, 60, 60, 50, 50]}, "costs 2,500.00 $, but the market clears at 1,700.00"),
        ({"rating": [120, 35, 35, 45, 50]}, "the market clears at 1,900.00"),
        ({"price": [10, 5, 5, 5]}, "prices do not support"),
        ({"price": [10, 40, 50, 50]}, "prices do not support"),
    ],
)
def test_a_wrong_use_of_links_is_caught(linked, values, message):
    assert message in said(changed(linked, **values))


def test_set_aside_narrows_a_link_day_ahead_only(linked):
    halves = {"zone_of": np.array(["1", "2", "2", "2"], object)}
    halves |= {name: [0, 0] for name, field in RESULT_FIELDS.items() if field.dims == ("zone",)}
    result = linked.drop_dims("zone").assign_coords(zone=["1", "2"]).assign(variables(**halves))
    result = changed(result.assign_attrs(zones=2, chi=0.5), set_aside=[20, 0, 0, 0, 0])
    assert said(result) == "schedule: line l0: 100.0000 MW flows, over the limit of 80.0000\n" + (
        "day-ahead market: the schedule costs 2,500.00 $, but the market clears at 3,300.00 $"
    )
    assert said(changed(result, rating=[120, 60, 60, 50, 50])) == ""


def test_under_n_1_a_link_holds_its_flow_and_is_never_lost(linked):
    worst, after = np.array(["", "l2", "l1", "", ""], object), [100.0, 60, 60, 40, 0]
    claims = {"worst_outage": worst, "outage_flow": after}
    claims |= {f"real_time_{name}": value for name, value in claims.items()}
    result = linked.assign(variables(splits_grid=[1, 0, 0, 1, 1], **claims)).assign_attrs(n_1=1)
    assert said(result) == ""
    assert "70.0000 MW flows after the loss of line l2" in said(changed(result, flow=[100, 35, 35, 30, 0]))
    assert "line l3: its loss would split" in said(changed(result, splits_grid=[1, 0, 0, 0, 1]))


@pytest.fixture(scope="module")
def case():
    """Cheap g0 behind a link of 100 MW, dear g1, and the store g2, which loses a tenth each way."""
    gens = [(0, 0, 200, 10, 0, 0, 0, 0), (1, 0, 200, 50, 30, 0, 9, 0), (1, -20, 20, 14, 20, 20, 2, 0)]
    day = make_case([0, 50], [(0, 1, 1, 100)], gens, []).assign(
        controllable=("line", [1]),
        ramp=("gen", [30, NAN, NAN]),
        energy=("gen", [NAN, NAN, 40]),
        efficiency=("gen", [NAN, NAN, 0.81]),
        demand_profile=(("snapshot", "node"), [[0, 50], [0, 130]] * 2),
        duration=("snapshot", np.ones(4)),
    )
    return zonal.load_case(day.assign_coords(snapshot=pd.date_range("2020-01-01 22:00", periods=4, freq="h")))


@pytest.fixture(scope="module")
def days(case):
    """Two days of two hours. In each the store charges fully, and gives back what is left."""
    plans = [
        {"dispatch": [70, 0, -20], "flow": [70], "stored": [0, 0, 38], "price": [10, 10]},
        {"dispatch": [100, 13.8, 16.2], "flow": [100], "stored": [0, 0, 20], "price": [10, 50]},
    ]
    hours = [hand_made(at_snapshot(case, at + 1), **plans[at]) for at in range(2)] * 2
    own = [name for name in hours[0] if name not in case]
    result = case.assign(xr.concat([hour[own] for hour in hours], "snapshot")).assign_attrs(ATTRS)
    none = ("snapshot", np.full(4, "", object))
    result = result.assign(failure=none, stopped_by=none, stochastic_cost=result["total_cost"])
    result = result.assign(day_variables(block=np.ones(4, int), **overall(result)))
    return result.assign_attrs(rezone_every=24.0, planned_zoning="one zone")


@pytest.fixture(scope="module")
def day(days):
    return days.isel(snapshot=[0, 1])


def test_sound_coupled_days_have_no_violations(days):
    assert said(days) == ""


def test_the_whole_result_is_checked_for_its_coupling(days):
    assert "ramp: snapshot 2020-01-02 01:00, gen g0" in said(changed(days, ramp=[29, NAN, NAN]))


def test_each_calendar_day_starts_afresh(days):
    """g0 falls by 40 MW over midnight, which an hour earlier is within a day."""
    result = changed(days, dispatch=days["dispatch"] - [[0], [0], [10], [10]] * np.array([1, 0, 0]))
    result = result.assign_attrs(model="stochastic")
    assert said(result, verify_coupling) == ""
    assert "dispatch moves by -40.0000 MW" in said(result.assign_attrs(timezone="Etc/GMT-2"), verify_coupling)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            {"stored": [[0, 0, 39], [0, 0, 20]]},
            "22:00, gen g2: stored is 39.0000 MWh, but the schedule gives 38",
        ),
        ({"stored": [[1, 0, 38], [0, 0, 20]]}, "gen g0: stored is 1.0000 MWh"),
        ({"stored": [[0, 0, NAN], [0, 0, 20]]}, "not all finite"),
        ({"energy": [NAN, NAN, 44]}, "ends the day with 20.0000 MWh, not 22"),
        ({"efficiency": [NAN, NAN, 0.64]}, "the schedule gives 36"),
        ({"duration": [0.5, 1]}, "the schedule gives 29"),
        ({"duration": [0.5, 1]}, "moves by 30.0000 MW, and its ramp allows 15"),
        ({"reserve_up": [[0, 0, 19], [0, 0, 0]]}, "22:00, gen g2: starts with 20.0000 MWh"),
        ({"reserve_up": [[0, 0, 0], [0, 0, 19]]}, "23:00, gen g2: ends with 20.0000 MWh"),
        ({"reserve_down": [[0, 0, 0], [0, 0, 3]]}, "its reserve allow 0.0000 to 37.3000"),
        ({"price": [[10, 10], [10, 60]]}, "prices do not support"),
        ({"price": [[45, 45], [10, 50]]}, "prices do not support"),
        ({"cost": [48, 50, 14]}, "the schedule costs 8,850.00 $, but the market clears at 8,740.00"),
    ],
)
def test_a_wrong_day_is_caught(day, values, message):
    assert message in said(changed(day, **values), verify_coupling)


def test_a_day_that_overloads_an_ac_line_is_not_the_markets(day):
    assert said(changed(day, controllable=[0]), verify_coupling) == ""
    assert "overloads a line" in said(changed(day, controllable=[0], rating=[90]), verify_coupling)


def test_prices_may_carry_the_value_of_a_ramp(day):
    assert said(changed(day, price=[[5, 5], [15, 50]]), verify_coupling) == ""


def test_an_idle_store_is_feasible_but_not_what_the_market_chooses(day):
    idle = {"dispatch": [[50, 0, 0], [80, 50, 0]], "flow": [[50], [80]], "stored": [[0, 0, 20]] * 2}
    result = changed(day, **idle)
    assert "costs 3,800.00 $, but the market clears at 2,390.00" in said(result, verify_coupling)
    assert said(result.assign_attrs(model="stochastic"), verify_coupling) == ""


def test_a_store_may_charge_and_discharge_at_once_within_its_power(day):
    def burning(lost):
        """Idle on balance in the first hour, and charging back in the second."""
        dispatch = [[0, 0, 0], [0, 0, -lost / 0.9]]
        result = changed(day, dispatch=dispatch, stored=[[0, 0, 20 - lost], [0, 0, 20]])
        return said(result.assign_attrs(model="stochastic"), verify_coupling)

    assert burning(4) == ""
    assert "the schedule gives 15.7778" in burning(5)


def test_a_day_is_planned_whole(day):
    partly = day.assign(failure=("snapshot", np.array(["", "infeasible"], object)))
    assert said(partly, verify_coupling) == "no plan: 2020-01-01: a coupled day is planned only in part"


def test_a_snapshot_of_a_coupled_day_is_not_verified_alone(days):
    assert "verify their whole day" in said(hour_of(days, 0))


def test_a_result_with_a_store_needs_its_stored_energy(days):
    with pytest.raises(zonal.InputError, match="lacks stored"):
        zonal.verify(days.drop_vars("stored"))


def test_a_tripped_store_saves_no_fuel(days):
    """Its 16.2 MW are shed at 200 $/MWh."""
    hour = hour_of(days, 1).assign(available=(("scenario", "gen"), [[1, 1, 0]]))
    hour = changed(hour, shedding=[[0, 16.2]])
    assert "scenario_cost is 0.0000 $, but its actions cost 3,240.0000" in said(hour)


@pytest.fixture(scope="module")
def lone(case):
    """The store's 20 MWh sustain 18 MW, so the rest of the 25 MW required comes from g1."""
    reserve = {"reserve_up": [0, 7, 18], "requirement_up": [25], "reserve_price_up": [9]}
    plan = {"dispatch": [100, 30, 0], "flow": [100], "stored": [0, 0, 20], "price": [10, 50]}
    return hand_made(at_snapshot(case, 2), **reserve, **plan)


def test_a_lone_store_is_idle_and_offers_what_it_can_sustain(lone):
    assert said(lone) == ""


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"reserve_up": [0, 6, 19]}, "gen g2: reserve_up is 19.0000 MW, outside 0.0000 to 18"),
        ({"reserve_up": [0, 8, 17]}, "unit g1 is taken at 9 $/MW, and g2 left at 2"),
        ({"reserve_down": [0, 0, 19], "energy": [NAN, NAN, 18]}, "19.0000 MW, outside 0.0000 to 10"),
        ({"dispatch": [100, 29, 1]}, "a store is idle in a lone snapshot"),
        ({"stored": [0, 0, 21]}, "stored is 21.0000 MWh"),
    ],
)
def test_a_wrong_lone_store_is_caught(lone, values, message):
    assert message in said(changed(lone, **values))
