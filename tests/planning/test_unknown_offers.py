"""Plans over draws of the offers."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from day_tools import seesaw_day
from grids import contiguous_partitions, make_case, make_wind, random_grid

import zonal
from zonal.cli import main
from zonal.markets.draws import cleared_draws, draws_of, expected_cost
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published
from zonal.markets.span import Span
from zonal.planning.request import Request
from zonal.reports.formats.terminal import describe
from zonal.scenarios.offers import OfferModel, Use

NOISE = {"offer_noise": 0.2, "energy_noise": 0.2, "offer_draws": 4, "threads": 1}


def said(dataset):
    return " ".join(describe(dataset).split())


@pytest.fixture(scope="module")
def planned():
    return zonal.solve(*random_grid(4), zones=2, chi=0.5, **NOISE)


@pytest.fixture(scope="module")
def simple():
    """One node's wind falls 30 MW short half of the time. g0 runs, and g1 has reserve to sell."""
    gens = [(0, 0, 200, 10, 0, 0, 0, 0), (0, 0, 50, 20, 50, 0, 2, 0), (1, 0, 50, 20, 50, 0, 3, 0)]
    case = make_case([100, 0], [(0, 1, 0.1, np.inf)], gens, [(0, 30, 30)])
    return case, make_wind(case, [[0], [30]])


def test_given_draws_by_hand(simple):
    bids = pd.DataFrame({"draw": ["dear", "cheap"], "gen": "g1", "reserve_up_cost": [9, 1]})
    result = zonal.solve(*simple, zones=1, offers=bids)
    assert result["draw_reserve_up"].values == pytest.approx(np.array([[0, 0, 30], [0, 30, 0]]), abs=1e-3)
    assert result["draw_cost"].values == pytest.approx([700 + 90 + 300, 700 + 30 + 300], abs=0.01)
    assert (result["noise_cost"], result["total_cost"]) == pytest.approx((1060, 1060), abs=0.01)
    assert result["draw"].values.tolist() == ["dear", "cheap"]


def test_a_draw_that_offers_too_little_sells_what_it_has(simple):
    bids = pd.DataFrame({"draw": [1, 1, 2], "gen": ["g1", "g2", "g1"], "reserve_up_max": [5, 5, 50]})
    result = zonal.solve(*simple, zones=1, offers=bids)
    assert result["draw_reserve_up"].sum("gen").values == pytest.approx([10, 30], abs=1e-3)
    assert not zonal.verify(result)


def test_a_little_shedding_at_a_steep_price_verifies_and_a_dollar_more_does_not(simple):
    case, wind = simple[0].assign_attrs(shed_cost=50_000.0), simple[1]
    bids = pd.DataFrame({"draw": 1, "gen": ["g1", "g2"], "reserve_up_max": [5, 24.9]})
    result = zonal.solve(case, wind, zones=1, offers=bids)
    assert float(result["noise_cost"]) == pytest.approx(700 + 84.7 + (598 + 5000) / 2, abs=0.01)
    assert not zonal.verify(result)
    assert zonal.verify(result.assign({name: result[name] + 1 for name in ("draw_cost", "noise_cost")}))


def test_the_schedule_keeps_to_the_set_aside_that_is_stated():
    """A hair more flow is worth cents where set-aside makes prices steep."""
    result = zonal.solve("counterflow", zones=2, chi=1, offer_noise=0.1, offer_draws=3)
    assert result["set_aside"].max() > 100
    assert (abs(result["draw_flow"]) + result["set_aside"] - result["rating"]).max() < 1e-6


def test_the_result_is_whole_and_says_how_it_fares(planned, tmp_path):
    assert float(planned["noise_cost"]) == pytest.approx(planned["draw_cost"].mean())
    assert planned["gap"] == pytest.approx(1 - planned["lower_bound"] / planned["noise_cost"])
    zonal.save(planned, tmp_path / "r.nc")
    assert not zonal.verify(tmp_path / "r.nc")
    assert main(["report", str(tmp_path / "r.nc"), "-o", str(tmp_path / "r.html")]) == 0
    for text in (said(planned), (tmp_path / "r.html").read_text("utf-8")):
        assert "10 fresh draws" in text and "plan for known offers" in text


@pytest.mark.parametrize(
    "name", ["draw_cost", "draw_reserve_up", "draw_dispatch", "offered_cost", "noise_cost"]
)
def test_the_verifier_clears_each_draw_again(planned, name):
    values = planned[name].values.copy()
    np.atleast_1d(values)[-1] += 3
    assert zonal.verify(planned.assign({name: planned[name].copy(data=values)}))


def test_no_noise_gives_the_plan_for_known_offers():
    known, same = (zonal.solve("counterflow", **more) for more in ({}, {"offer_noise": 0, "energy_noise": 0}))
    xr.testing.assert_equal(*(each[["zone_of", "requirement_up", "total_cost"]] for each in (known, same)))
    assert "noise_cost" not in same and "assumes that the offers are known" in said(same)


@pytest.mark.parametrize("seed", [1, 4])
def test_enumeration_finds_nothing_below_the_bound_or_much_below_the_plan(seed):
    case, scenarios = random_grid(seed, nodes=4, units=4)
    result = zonal.solve(case, scenarios, zones=2, **NOISE | {"offer_draws": 2})
    offers, best = OfferModel(0.2, 0.2, None, 2, 0), np.inf
    hour = HourMarkets(Request(zones=2).problem(case, scenarios, offers=offers))
    span, draws, market = Span([hour]), list(draws_of([hour], Use.PLANNING)), hour.balancing_market()
    for partition in contiguous_partitions(case, 2):
        zoning = Request(partition=partition).zoning(case)
        for amounts in itertools.product((0.0, 25, 50), repeat=4):
            published = Published.plain(hour, zoning, np.reshape(amounts, (2, 2)))
            cleared = zip(draws, cleared_draws(span, [published], draws), strict=True)
            costs = [expected_cost(*draw, *each, market, hour.probability) for draw, each in cleared]
            best = np.fmin(best, np.mean(costs))
    assert result["lower_bound"] <= best < np.inf
    assert result["noise_cost"] <= 1.001 * best


def test_risks_borders_and_rules_hold_in_every_draw():
    case, scenarios = random_grid(4)
    case = case.assign(rating=2 * case["rating"])
    near = next(contiguous_partitions(case, 2))
    options = {"near": near, "max_moves": 1, "n_1": True, "cover": 0.5, "chi": 0.3}
    model = zonal.build_model(case, scenarios, **options, offer_noise=0.2, offer_draws=3)
    model.add_constraints(model.variables["requirement_up"].sum() >= 61, name="floor")
    result = zonal.solve_model(model, threads=1)
    assert result["requirement_up"].sum() >= 61 - 1e-6 and result.sizes["draw"] == 3
    assert (result["zone_of"] != result["reference_zone"]).sum() <= 1 and not zonal.verify(result)
    model.add_constraints(model.variables["dispatch"].sum() >= 1, name="running")
    with pytest.raises(zonal.InputError, match="rule running is on dispatch"):
        zonal.solve_model(model)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"offer_noise": 0.1, "method": "milp"}, "method milp needs known offers"),
        ({"offer_draws": 5}, "needs offers to draw"),
        ({"energy_noise": 10}, "is a share"),
        ({"offer_noise": -1}, "offer_noise"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(options, cause):
    with pytest.raises(zonal.InputError, match=cause):
        zonal.solve("counterflow", **options)


def test_evaluate_on_the_planned_draws_gives_their_costs(planned):
    again = zonal.evaluate(planned, random_grid(4)[1], offers=planned)
    assert again["draw_cost"].values == pytest.approx(planned["draw_cost"].values)
    assert "the given offers" in said(again)


def test_a_day_and_a_comparison_plan_over_draws():
    case, scenarios = seesaw_day((1, 1, 1))
    day = zonal.solve_day(case, scenarios, partition="areas", workers=1, **NOISE)
    assert day["draw_cost"].dims == ("snapshot", "draw") and not zonal.verify(day)
    assert "fresh draws" in said(day)
    options = {"zones": [1, 2], "chi": 0, "quantiles": 0.03, "baselines": False, "workers": 1}
    study = zonal.compare(case, scenarios, snapshot=1, **options, **NOISE)
    cost = study["noise_cost"].to_series()
    order = ["Stochastic", "Zonal, 2 zones, chi 0", "Zonal, 1 zone", "Sequential, q 3%"]
    assert (cost[order].diff()[1:] >= -1e-3).all() and cost["tuned"] <= cost[order[-1]] + 1e-3
    assert "means over 4 draws" in said(study)
