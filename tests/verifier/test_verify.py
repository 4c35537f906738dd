"""The verifier rejects each kind of tampered plan, and names the place."""

import ast
from pathlib import Path

import numpy as np
import pytest

import zonal
from zonal.planning.hour.assemble import with_bound
from zonal.planning.hour.outcome import outcome
from zonal.planning.hour.start import plan_of
from zonal.planning.request import Request, load_hour
from zonal.solvers.core.hour import Hour


def checks(result):
    return {violation.check for violation in zonal.verify(result)}


def test_a_sound_plan_has_no_violations(rts24_held):
    assert rts24_held["set_aside"].max() > 0
    assert zonal.verify(rts24_held) == []


@pytest.mark.parametrize(
    ("name", "change", "check"),
    [
        ("requirement_up", 5, "reserve market"),
        ("reserve_price_down", -50, "reserve market"),
        ("reserve_up", 1000, "offers"),
        ("dispatch", 5, "schedule"),
        ("wind_dispatch", 100, "schedule"),
        ("flow", 1, "schedule"),
        ("set_aside", 2000, "set-aside"),
        ("price", 3, "price"),
        ("activation_up", 500, "balancing"),
        ("shedding", 1, "balancing"),
        ("curtailment", -1, "balancing"),
        ("real_time_flow", 1, "balancing"),
        ("scenario_cost", -10, "cost"),
        ("reserve_cost", 1, "cost"),
        ("total_cost", -1, "cost"),
        ("lower_bound", 500, "bound"),
        ("gap", 0.01, "bound"),
        ("dispatch", np.nan, "numbers"),
    ],
)
def test_a_changed_number_is_caught(rts24_held, name, change, check):
    result = rts24_held.copy(deep=True)
    result[name].values.flat[0] += change
    assert check in checks(result)


@pytest.mark.parametrize(
    ("attrs", "check"),
    [
        ({"min_size": 9}, "size"),
        ({"max_size": 7}, "size"),
        ({"zones": 2}, "zones"),
        ({"chi": 0.0}, "set-aside"),
    ],
)
def test_a_broken_rule_is_caught(rts24_held, attrs, check):
    assert checks(rts24_held.assign_attrs(attrs)) == {check}


def test_a_zone_in_two_pieces(rts24_held):
    result = rts24_held.copy(deep=True)
    # Node 7 hangs on node 8 alone.
    result["zone_of"].loc["7"] = next(z for z in result["zone"].values if z != result["zone_of"].loc["8"])
    assert "contiguity" in checks(result)


def test_set_aside_inside_a_zone_names_the_line(rts24_held):
    result = rts24_held.copy(deep=True)
    start, end = (result["zone_of"].sel(node=result[side]).values for side in ("from_node", "to_node"))
    line = result["line"].values[start == end][0]
    result["set_aside"].loc[line] = 1.0
    assert any(v.check == "set-aside" and f"line {line}:" in v.message for v in zonal.verify(result))


def test_a_schedule_that_the_market_would_not_choose(rts24_held):
    """Without its set-aside the plan is still feasible, but no longer the market's outcome."""
    assert checks(rts24_held.assign(set_aside=0 * rts24_held["set_aside"])) == {"day-ahead market"}


def test_a_purchase_out_of_merit_order(rts24_held):
    result = rts24_held.copy(deep=True)
    result["reserve_down_cost"].values[:] = np.where(result["reserve_down"] > 1, 90, 1)
    assert any("is taken at 90" in violation.message for violation in zonal.verify(result))


def test_balancing_that_is_feasible_but_not_cheapest(rts24_held):
    result = rts24_held.copy(deep=True)
    # Shedding and curtailing one MW at the same node changes no flow.
    result["shedding"].loc["1", "3"] += 1
    result["curtailment"].loc["1", "W1"] += 1
    result["scenario_cost"].loc["1"] += 540
    assert any(v.check == "balancing" and "scenario 1: costs" in v.message for v in zonal.verify(result))


def test_a_scenario_that_cannot_be_balanced():
    result = zonal.solve("counterflow", zones=1)
    problem = Request(zones=1).problem(*load_hour("counterflow", None))
    plan = plan_of(result, problem)
    plan.reserve[:], plan.output[:] = 0, [150, 0, 150]
    broken = with_bound(outcome(Hour(problem), plan), 0, 0).assign_attrs(method="auto")
    assert "balancing: scenario 1: cannot be balanced" in map(str, zonal.verify(broken))


def test_an_incomplete_result_is_bad_input(rts24_held):
    with pytest.raises(zonal.InputError, match="lacks dispatch"):
        zonal.verify(rts24_held.drop_vars("dispatch"))


def test_the_verifier_imports_no_model_solver_or_scenario_code():
    package = Path(zonal.__file__).parent
    trees = [
        ast.parse(path.read_text())
        for path in (*package.glob("verifier/*.py"), *package.glob("results/*.py"))
    ]
    imported = [node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    assert imported
    assert not [
        n for n in imported if n.startswith(("zonal.model", "zonal.solvers", "zonal.scenarios", "linopy"))
    ]
