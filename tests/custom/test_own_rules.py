"""A modeller's changes are honoured, by the fast method where they are rules and by the MILP otherwise."""

import runpy

import numpy as np
import pytest
from agreeing import RISKS, trial
from input_tools import ROOT

import zonal

EXACT = {"gap": 1e-7}


@pytest.mark.parametrize(
    ("features", "seed", "feasible"),
    [(["rules"], 5, True), (RISKS, 0, True), (RISKS, 2, True), ([*RISKS, "rules"], 0, False)],
)
def test_auto_milp_and_enumeration_agree(features, seed, feasible):
    costs, faults = trial(seed, features)
    assert not faults and np.isfinite(costs["auto"]) == feasible


def test_a_rule_is_solved_fast_recorded_and_checked_from_the_file(model, tmp_path):
    model.add_constraints(model.variables["requirement_down"].sum() >= 160, name="floor")
    result = zonal.solve_model(model, **EXACT)
    assert (result.method, result.bound_assumption, result["rule"].item()) == ("auto", "", "floor")
    assert model.variables["requirement_down"].solution.sum() >= 160
    assert float(result["total_cost"]) == pytest.approx(6235)
    assert model.objective.value == pytest.approx(float(result["total_cost"]))
    assert model.variables["output"].solution.notnull().all()
    assert float(zonal.solve_model(model, method="milp", **EXACT)["total_cost"]) == pytest.approx(
        model.objective.value
    )
    more = 0 * result["rule_lower"] + result["requirement_down"].sum() + 0.01
    zonal.save(result.assign(rule_lower=more), tmp_path / "r.nc")
    assert [violation.check for violation in zonal.verify(tmp_path / "r.nc")] == ["rule"]


def test_a_tightened_bound_is_a_rule(model):
    model.variables["requirement_up"].update(lower=10)
    result = zonal.solve_model(model)
    assert result.method == "auto" and result["requirement_up"].min() >= 10 - 1e-6


def test_an_indicator_goes_to_the_milp_with_a_notice(whole, caplog):
    switch = whole.add_variables(binary=True, name="switch")
    whole.add_constraints(switch >= 1, name="on")
    whole.add_indicator_constraints(switch, 1, whole.variables["requirement_down"].sum() >= 160, name="floor")
    result = zonal.solve_model(whole, **EXACT)
    assert float(result["total_cost"]) == pytest.approx(6235)  # as with the floor as a plain rule
    assert "indicator constraint floor" in caplog.text
    assert switch.solution == 1


def test_an_sos_constraint_is_honoured(whole):
    both = whole.add_variables(0, 1000, coords=[range(2)], dims=["way"], name="both")
    for way, name in enumerate(("requirement_up", "requirement_down")):
        whole.add_constraints(both.isel(way=way) == whole.variables[name].sum(), name=f"sum_{way}")
    whole.add_sos_constraints(both, 1, "way")
    result = zonal.solve_model(whole, **EXACT)
    assert min(result["requirement_up"].sum(), result["requirement_down"].sum()) < 1e-4
    assert result["total_cost"] > 6086


def test_a_changed_objective_gives_no_false_bound(whole):
    whole.add_objective(
        whole.objective.expression + 1000 * whole.variables["reserve_up"].sum(), overwrite=True
    )
    result = zonal.solve_model(whole, **EXACT)
    assert result["lower_bound"] <= 6085.01 < result["total_cost"]
    assert result.status == "feasible" and "objective was changed" in result.warnings


def test_rules_that_clash_are_named(model):
    member = model.variables["member"]
    model.add_constraints(model.variables["requirement_up"].sum() >= 1, name="harmless")
    model.add_constraints(member.sel(node="1", drop=True) == member.sel(node="2", drop=True), name="together")
    model.add_constraints(member.sel(node=["1", "2"]).sum("node") <= 1, name="apart")
    with pytest.raises(zonal.InfeasibleError, match=r"together.*apart.* cannot hold together") as caught:
        zonal.solve_model(model)
    assert "harmless" not in str(caught.value)


def test_a_rule_may_name_a_zone():
    model = zonal.build_model("rts24", zones=3, min_size=4)
    model.add_constraints(model.variables["member"].sel(node="1", zone="3") == 1, name="home")
    model.add_constraints(model.variables["requirement_up"].sel(zone="3") <= 20, name="cap")
    result = zonal.solve_model(model, gap=0.01)
    assert result["zone_of"].sel(node="1") == "3" and result["requirement_up"].sel(zone="3") <= 20 + 1e-6


@pytest.mark.parametrize("moves", [0, 2])
def test_few_nodes_leave_the_reference(moves):
    result = zonal.solve("rts96", near="areas", max_moves=moves, gap=0.01)
    assert (result["zone_of"] != result["area"]).sum() <= moves
    assert "moves" in {
        v.check for v in zonal.verify(result.assign(reference_zone=result["area"].roll(node=9)))
    }


def test_set_aside_keeps_to_its_limit_and_far_prices_are_named(rts24_held):
    case = zonal.load_case("rts24")
    result = zonal.solve(case.assign(set_aside_max=case["rating"] * 0 + 30), zones=2, chi=1, gap=0.02)
    assert result["set_aside"].max() <= 30 + 1e-6
    assert "far outside the offers" in rts24_held.warnings
    assert zonal.verify(rts24_held.assign(set_aside_max=case["rating"] * 0 + 30))


def example(name):
    """The script's variables, once it has run."""
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_the_example_keeps_two_nodes_together_under_a_cap():
    result = example("own_constraint")["result"]
    assert result["zone_of"].sel(node="113") == result["zone_of"].sel(node="213")
    assert result["requirement_up"].max() <= 500 + 1e-4 and "together[1]" in result["rule"]


def test_the_example_spends_its_budget_for_set_aside(capsys):
    example("set_aside_budget")
    assert capsys.readouterr().out.splitlines() == [
        "At most 0 MW: 0 MW are set aside, for 6,085 $",
        "At most 4 MW: 4 MW are set aside, for 6,079 $",
        "At most 20 MW: 10 MW are set aside, for 6,070 $",
    ]


def test_the_example_sells_whole_lots_where_the_free_plan_does_not():
    def short_lots(result):
        return ((result["reserve_up"] > 1e-4) & (result["reserve_up"] < 40 - 1e-4)).any()

    assert short_lots(zonal.solve("counterflow", zones=2))
    assert not short_lots(example("minimum_lot")["result"])
