"""The methods against each other and against enumeration, and the paper's traps."""

from unittest import mock

import linopy
import numpy as np
import pytest
from grids import contiguous_partitions, make_case, make_wind, random_grid

import zonal
from zonal.grid.network import Network
from zonal.planning.request import Request
from zonal.solvers.core.assignment import Partitions
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.master import Master
from zonal.solvers.core.prices import Ladder, Prices
from zonal.solvers.paper import capped
from zonal.solvers.proof.tree import Tree
from zonal.solvers.search.descent import Descent

EXACT = {"gap": 1e-7}


def cost(*inputs, **options):
    try:
        result = zonal.solve(*inputs, **EXACT, **options)
    except zonal.InfeasibleError:
        return np.inf
    assert result.status == "optimal"
    return float(result["total_cost"])


@pytest.mark.parametrize(
    ("seed", "zones", "chi"), [(4, 2, 0.0), (5, 2, 0.0), (12, 2, 0.6), (17, 2, 0.6), (9, 3, 1.0)]
)
def test_auto_milp_and_enumeration_agree(seed, zones, chi):
    case, wind = random_grid(seed)
    options = {"min_size": 1 + (zones == 2), "chi": chi}
    partitions = contiguous_partitions(case, zones, options["min_size"])
    costs = [cost(case, wind, partition=partition, **options) for partition in partitions]
    assert min(costs) < max(costs) - 1, "the choice of partition should matter on this grid"
    assert cost(case, wind, zones=zones, **options) == pytest.approx(min(costs), abs=0.01)
    assert cost(case, wind, zones=zones, method="milp", **options) == pytest.approx(min(costs), abs=0.01)


def tree_alone(seed, cutoff_of):
    """The best cost and the bound that a tree reaches with no search, and the true optimum."""
    case, wind = random_grid(100 + seed, nodes=6, units=6)
    options = {"zones": 1 + seed % 3, "chi": [1.0, 0.5][seed % 2]}
    hour = Hour(Request(**options).problem(case, wind))
    master, tree, best = Master(hour, lambda: None), Tree(hour, -1e9), np.inf
    while not tree.finished:
        (job,) = tree.deal([master])
        tree.work(job, master, 50, cutoff_of)
        tree.collect([job])
        best = min(best, job.plan.cost if job.plan else np.inf)
    return best, tree.bound, cost(case, wind, **options)


@pytest.mark.parametrize("seed", range(6))
def test_the_tree_alone_finds_and_proves_the_optimum(seed):
    """A search that finds the optimum first would hide a tree that prunes too much."""
    best, bound, optimum = tree_alone(seed, lambda cost: cost - 1e-3)
    assert [best, bound] == pytest.approx([optimum] * 2, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_a_tree_that_prunes_widely_claims_no_more_than_it_proved(seed):
    """A job that finds a plan prunes against a lower cutoff than the one it was dealt."""
    _, bound, optimum = tree_alone(seed, lambda cost: 0.8 * cost)
    assert bound <= optimum + 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_no_market_outcome_in_a_box_is_dearer_than_its_bound(seed):
    """With all prices allowed, the bound is the cost of clearing at the most reserve and set-aside."""
    case, wind = random_grid(seed)
    hour, rng = Hour(Request(zones=2, chi=0.1).problem(case, wind)), np.random.default_rng(seed)
    descent, box = Descent(Master(hour, lambda: None)), hour.free_box()
    ideal = descent.master.solve(box)
    box.upper[hour.reserve] *= 0.3
    bound = Prices(hour, Ladder(hour), hour.fillable(box.cap)).dearest(box, ideal)

    def cleared(on_reserve, on_set_aside):
        found = descent.clear(on_reserve * box.upper[hour.reserve], on_set_aside * box.cap)
        return np.inf if found is None else hour.energy_price @ found[0]

    assert bound == pytest.approx(cleared(1, 1), abs=0.1)
    assert all(cleared(rng.random(2 * hour.gens), rng.random(len(box.cap))) <= bound for _ in range(5))


def test_a_bound_lies_below_the_plans_of_other_runs():
    bound = zonal.solve("rts24", zones=4, min_size=4, chi=1)["lower_bound"]
    fewer = zonal.solve("rts24", zones=3, min_size=4, chi=1)
    assert bound <= zonal.solve("rts24", zones=4, min_size=4, chi=1, start=fewer, gap=1)["total_cost"]


@pytest.mark.parametrize("seed", range(12))
def test_tree_reaches_each_contiguous_partition_once(seed):
    case, _ = random_grid(seed, nodes=7)
    zones, least, most = 2 + seed % 3, 1 + seed % 2 * (seed % 3 < 2), 4 + seed % 4
    partitions = Partitions(Network(case), Request(zones=zones, min_size=least, max_size=most).zoning(case))

    def shape(labels):
        return tuple(list(labels).index(label) for label in labels)

    found = sorted(map(shape, partitions.complete(partitions.root(), lambda: None)))
    assert found == sorted(shape(list(p.values())) for p in contiguous_partitions(case, zones, least, most))


def test_milp_keeps_the_merit_order():
    """With the reserve KKT system as printed, one zone would reach the stochastic 6,055."""
    result = zonal.solve("counterflow", zones=1, method="milp", **EXACT)
    assert float(result["total_cost"]) == pytest.approx(7285)
    assert "10000" in result.bound_assumption


def test_benders_needs_feasibility_cuts_and_leaves_a_trace():
    result = zonal.solve("counterflow", zones=2, method="benders", **EXACT)
    assert float(result["total_cost"]) == pytest.approx(6085)
    assert (np.diff(result["trace_bound"].dropna("step")) >= -1e-6).all()
    assert float(result["trace_cost"][-1]) == pytest.approx(6085)


def test_benders_keeps_zones_contiguous_and_prices_set_aside():
    seed, zones, chi = 17, 2, 0.6
    case, wind = random_grid(seed)
    result = zonal.solve(case, wind, zones=zones, chi=chi, method="benders", **EXACT)
    assert result["set_aside"].max() > 1
    assert float(result["total_cost"]) == pytest.approx(cost(case, wind, zones=zones, chi=chi), abs=0.01)
    assert result["total_cost"] < cost(case, wind, zones=zones) - 1


@pytest.fixture(scope="module")
def steep():
    """Line l0 carries only 1/2,001 of a transfer, so relieving it is worth over 10,000 $/MWh.

    It binds day-ahead unless the cheap unit is held back with 50 MW of needless reserve.
    """
    case = make_case(
        [0, 200],
        [(0, 1, 20, 0.05), (0, 1, 0.01, np.inf)],
        [(0, 0, 150, 10, 100, 0, 3, 0), (1, 0, 200, 30, 0, 0, 0, 0)],
        [(1, 10, 10)],
    )
    return case, make_wind(case, [[10]])


def test_a_small_big_m_is_flagged_and_auto_needs_none(steep):
    true = 100.05 * 10 + 89.95 * 30
    small = zonal.solve(*steep, zones=1, method="milp", **EXACT)
    assert float(small["total_cost"]) == pytest.approx(true + 3 * 49.95)
    assert small["lower_bound"] > true
    assert "dual above 4000" in small.bound_assumption

    result = zonal.solve(*steep, zones=1, **EXACT)
    assert float(result["total_cost"]) == pytest.approx(true)
    assert (result.status, result.bound_assumption) == ("optimal", "")


@pytest.mark.parametrize(("cap", "raised_to"), [(20 * 2001, [200 * 2001]), (21 * 2001, [])])
def test_the_cap_is_raised_when_a_dual_reaches_it(steep, monkeypatch, cap, raised_to):
    monkeypatch.setattr(capped, "formulate", spy := mock.Mock(wraps=capped.formulate))
    assert cost(*steep, zones=1, method="milp", dual_cap=cap) == pytest.approx(3699)
    assert [call.args[1] for call in spy.call_args_list] == [cap, *raised_to]


def test_the_cap_is_raised_when_it_leaves_no_plan(steep):
    assert cost(*steep, model="sequential", requirement=(0, 0), method="milp") == pytest.approx(3699)


def test_ties_go_the_operators_way():
    """Both units ask the same for reserve, and only the one beside the farm can deliver it."""
    case = make_case(
        [0, 100],
        [(0, 1, 0.1, 50)],
        [(0, 0, 200, 10, 40, 0, 2, 0), (1, 0, 200, 30, 40, 0, 2, 0)],
        [(1, 40, 40)],
    )
    result = zonal.solve(case, make_wind(case, [[0], [40]]), model="sequential", requirement=(40, 0), **EXACT)
    assert result["reserve_up"].values == pytest.approx([0, 40])
    assert result["shedding"].max() == pytest.approx(0)


def test_overlapping_offers():
    case = make_case([60, 0], [(0, 1, 0.1, 500)], [(0, 0, 100, 10, 80, 80, 1, 1)], [(1, 80, 20)])
    wind = make_wind(case, [[0], [80]])
    result = zonal.solve(case, wind, zones=1)
    assert result["reserve_up"] + result["reserve_down"] <= 100 + 1e-6
    with pytest.raises(zonal.InfeasibleError, match=r"unit g0 .* scale_overlapping_offers"):
        zonal.solve(case, wind, model="sequential", requirement=(70, 70))


def test_a_grid_without_wind_or_ratings():
    case = make_case([0, 50], [(0, 1, 0.1, np.inf)], [(0, 0, 100, 10, 20, 20, 1, 1)], [])
    assert [cost(case, zones=2, chi=1, method=method) for method in ("auto", "milp")] == pytest.approx(
        [500, 500]
    )


@pytest.mark.skipif("scip" not in linopy.available_solvers, reason="needs PySCIPOpt")
def test_another_solver():
    assert cost("counterflow", zones=2, method="milp", solver="scip") == pytest.approx(6085)
