"""Line outages, unit trips and cover rules: against reference costs, a power flow, and the verifier."""

import numpy as np
import pytest
from agreeing import random_problem
from input_tools import SHARED, dc_flows, needs_shared

import zonal
from zonal.model.problem import Problem

REFERENCE = [
    ({"n_1": True}, 1, 31861.88, 95436.17),
    ({"n_1": True}, 1.25, 29397.87, 95019.18),
    ({"cover_outages": True}, 1, 30547.61, 94986.83),
    ({"cover": 1}, 1, 28587.03, 94986.83),
]


@pytest.mark.parametrize(("options", "emergency", "rts24", "rts96"), REFERENCE)
def test_stochastic_costs(options, emergency, rts24, rts96):
    for case, cost in ((zonal.load_case("rts24"), rts24), (zonal.load_case("rts96"), rts96)):
        case["emergency_rating"] = emergency * case["rating"]
        found = zonal.solve(case, model="stochastic", **options)
        assert float(found["total_cost"]) == pytest.approx(cost, rel=1e-5)


@needs_shared
@pytest.mark.parametrize(("name", "cost"), [("rts24", 32559.52), ("rts96", 95011.79)])
def test_stochastic_costs_with_trips_and_demand_error(name, cost):
    found = zonal.solve(name, SHARED / "scenarios" / f"{name}-risks.nc", model="stochastic")
    assert float(found["total_cost"]) == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_outage_flows_match_a_power_flow_without_the_line(seed):
    given = random_problem(seed, (), nodes=7)
    case = given.case.assign(shift=given.case["shift"] + np.arange(given.case.sizes["line"]) % 3)
    outages, supply = (
        Problem(case, given.scenarios, given.zoning, n_1=True).outages,
        [("n0", case["demand"].sum().item())],
    )
    flows = dc_flows(case, supply)
    assert len(outages.lines) + len(outages.splitting) == len(flows) and len(outages.lines)
    for lost, factors in zip(outages.lines, outages.factors.T, strict=True):
        kept = np.arange(len(flows)) != lost
        assert (flows + factors * flows[lost])[kept] == pytest.approx(
            dc_flows(case.isel(line=kept), supply), abs=1e-8
        )


def test_an_n_1_plan_says_what_binds_and_stands_every_outage():
    result = zonal.solve("rts24", zones=3, min_size=4, chi=0.1, n_1=True, gap=0.01)
    assert "L11, whose loss would split the grid" in result.warnings
    worst = result.isel(
        line=np.argmax((abs(result["outage_flow"]) + result["set_aside"] - result["rating"]).values)
    )
    assert abs(worst["outage_flow"]) + worst["set_aside"] == pytest.approx(float(worst["rating"]), abs=1e-3)
    assert worst["worst_outage"].item() in result["line"].values
    assert not zonal.evaluate(result, result)["outage_overloads"].any()


def test_evaluate_finds_the_risks_that_a_plan_was_not_made_for(rts24_held):
    found = zonal.evaluate(rts24_held, rts24_held, offer_noise=0.1, draws=20)
    shed = rts24_held["probability"] @ rts24_held["shedding"].sum("node")
    assert float(found["energy_not_served"].sum()) == pytest.approx(float(shed), abs=1e-4)
    assert not found["trip_covered"].sel(trip="G9") and found["outage_loading"].max() > 1.3
    assert found["draw_cost"].std() > 1 and found["uncleared_share"] == found["draw_cost"].isnull().mean()


def test_evaluate_on_another_case():
    case, result = zonal.load_case("counterflow"), zonal.solve("counterflow")
    found = zonal.evaluate(result, result, case=case.assign(reserve_up_cost=2 * case["reserve_up_cost"]))
    extra = result["reserve_up"] @ result["reserve_up_cost"]
    assert float(found["total_cost"]) == pytest.approx(float(result["total_cost"] + extra))


@pytest.mark.parametrize(
    "change",
    [
        lambda plan: plan.assign_attrs(cover_outages=1),
        lambda plan: plan.assign_attrs(cover=1.0),
        lambda plan: plan.assign(firm=plan["probability"] * 0 + 1),
        lambda plan: plan.assign(demand_error=plan["shedding"] * 0 + 1),
        lambda plan: plan.assign(available=plan["activation_up"] * 0 + (plan["gen"] != "G9")),
    ],
    ids=["cover_outages", "cover", "firm", "demand_error", "available"],
)
def test_the_verifier_rejects_a_plan_that_breaks_a_rule(rts24_held, change):
    assert zonal.verify(change(rts24_held))


def test_the_verifier_rejects_a_plan_that_an_outage_overloads(rts24_held):
    nothing, none = rts24_held["rating"] * 0, rts24_held["from_node"].str.slice(0, 0)
    claimed = rts24_held.assign_attrs(n_1=1).assign(
        splits_grid=nothing,
        worst_outage=none,
        outage_flow=nothing,
        real_time_worst_outage=none,
        real_time_outage_flow=nothing,
    )
    assert "n-1" in {violation.check for violation in zonal.verify(claimed)}


def test_a_trip_that_cannot_be_covered_is_named_with_what_helps():
    with pytest.raises(
        zonal.InfeasibleError, match=r"the trip of unit G\d+, where line L23 blocks.*with chi 1"
    ):
        zonal.solve("rts24", zones=2, min_size=4, cover_outages=True)


def test_an_outage_that_cannot_be_stood_is_named_with_what_helps():
    case = zonal.load_case("rts24")
    with pytest.raises(
        zonal.InfeasibleError, match=r"after the loss of L\d+.*ratings (\S+) times as high"
    ) as caught:
        zonal.solve(case.assign(emergency_rating=0.5 * case["rating"]), model="stochastic", n_1=True)
    factor = float(str(caught.value).split("emergency ratings ")[1].split()[0])
    assert zonal.solve(
        case.assign(emergency_rating=0.5 * factor * case["rating"]), model="stochastic", n_1=True
    )


def test_todays_practice_holds_the_largest_unit():
    case = zonal.load_case("rts96")
    case["rating"] = 5 * case["rating"]
    result = zonal.solve(case, model="sequential", quantile=0.4, cover_outages=True)
    assert result["requirement_up"].item() == pytest.approx(case["p_max"].max().item())
