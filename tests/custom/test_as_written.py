"""Whatever linopy lets a user write is honoured as written, or refused by name."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zonal
from zonal.custom.changes import read_changes
from zonal.custom.check import check_solution

EXACT = {"gap": 1e-7}
COST_OF_140_MW = 6125  # without rules, 130 MW upward cost 6,085 $
POINTS = pd.Index(["low", "mid", "high"], name="point")


def upward(model):
    return model.variables["requirement_up"].sum()


def add_cost(model, cost):
    model.add_objective(model.objective.expression + cost, overwrite=True)


def cost_of(model, **options):
    return float(zonal.solve_model(model, **EXACT, **options)["total_cost"])


def test_sos2_members_are_neighbours_in_the_order_of_the_coordinate(whole):
    w = whole.add_variables(0, 1, coords=[POINTS], name="w")
    whole.add_sos_constraints(w, 2, "point")
    whole.add_constraints(w.sum() == 1)
    megawatts, cost = (xr.DataArray(values, [POINTS]) for values in ([0, 100, 200], [0, 1000, 1000]))
    whole.add_constraints((megawatts * w).sum() == whole.variables["reserve_down"].sum())
    add_cost(whole, (cost * w).sum())
    assert zonal.solve_model(whole, **EXACT).objective_value == pytest.approx(7085)


@pytest.mark.parametrize("scaled", [True, False])
def test_a_variable_in_joules_keeps_its_tiny_coefficient(whole, scaled):
    per_joule = 1 / 3.6e9
    joules = whole.add_variables(140 / per_joule, name="joules", scaling=per_joule if scaled else 1)
    whole.add_constraints(upward(whole) >= per_joule * joules)
    assert cost_of(whole) == pytest.approx(COST_OF_140_MW)
    assert float(joules.solution) == pytest.approx(140 / per_joule)


def test_a_semi_continuous_variable_and_a_tiny_objective_to_maximise(whole):
    lot = whole.add_variables(140, 1e20, semi_continuous=True, name="lot")
    whole.add_constraints(lot == upward(whole))
    whole.add_objective(-1e-12 * whole.objective.expression, overwrite=True, sense="max")
    assert cost_of(whole) == pytest.approx(COST_OF_140_MW)
    assert 1e12 * whole.objective.value == pytest.approx(-COST_OF_140_MW)


@pytest.mark.parametrize("size", [1e-12, 1e13])
def test_a_rule_of_extreme_size_is_recorded_as_an_exact_multiple(whole, size):
    whole.add_constraints(size * upward(whole) >= size * 140, name="floor")
    whole.add_constraints(upward(whole) <= 1e20, name="no_cap")
    rules = read_changes(whole).problem.rules
    (coefficient,) = set(rules.terms["requirement_up"].data)
    assert rules.names == ("floor",) and 1 <= coefficient < 2
    assert rules.lower / coefficient == pytest.approx([140], rel=1e-15)


def test_a_big_m_on_membership_leaves_the_fast_method_exact(model):
    home = model.variables["member"].isel(node=0, drop=True)
    model.add_constraints(model.variables["requirement_up"] - 1e12 * home >= 140 - 1e12, name="floor")
    result = zonal.solve_model(model, **EXACT)
    assert (result.method, float(result["total_cost"])) == ("auto", pytest.approx(7285))  # as by the MILP
    stricter = result.assign(rule_lower=result["rule_lower"] + 20)
    assert [violation.check for violation in zonal.verify(stricter)] == ["rule"]


def wide_apart(model):
    return upward(model) >= 1e-18 * model.add_variables(name="free")


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        (lambda m: 1e15 * upward(m) >= 1, r"a coefficient of 1e\+15"),
        (lambda m: upward(m) >= 1e20, r"1e\+20 counts as infinite"),
        (wide_apart, "too far apart"),
    ],
)
def test_what_no_solver_can_take_is_named(whole, constraint, cause):
    whole.add_constraints(constraint(whole), name="odd")
    with pytest.raises(zonal.InputError, match=f"constraint odd has .*{cause}"):
        zonal.solve_model(whole)


def test_a_false_row_that_linopy_drops_is_named(whole, caplog):
    reserve = whole.variables["reserve_up"]
    whole.add_constraints(reserve.where(reserve.labels < 0) >= 5, name="on_nothing")
    read_changes(whole)
    assert "constraint on_nothing" in caplog.text


@pytest.fixture(scope="module")
def one_of_each(built):
    """A model with every kind of own restriction, and values that meet them all."""
    model = built.copy()
    w = model.add_variables(0, 1, coords=[POINTS], name="w")
    model.add_sos_constraints(w, 2, "point")
    on = model.add_variables(binary=True, name="on")
    model.add_variables(5, 9, semi_continuous=True, name="lot")
    model.add_variables(0, 9, integer=True, name="count")
    model.add_variables(0, 9, name="fixed").fix(3)
    model.add_indicator_constraints(on, 1, w.sum() >= 1, name="when_on")
    model.add_constraints(w <= 0.5, name="half", mask=xr.DataArray([False, True, True], [POINTS]))
    model.add_constraints(model.add_variables(0, name="use") <= 1e9 * on, name="big_m")
    return model, read_changes(model), {"w": [0.9, 0, 0], "fixed": 3}


@pytest.mark.parametrize(
    ("values", "broken"),
    [
        ({"w": [0.5, 0, 0.5]}, "the SOS constraint on w"),
        ({"w": [1.1, 0, 0]}, r"the bounds of w\[low\]"),
        ({"w": [0, 0.6, 0]}, r"constraint half\[mid\]"),
        ({"on": 1}, "constraint when_on"),
        ({"on": 1e-7, "use": 50}, "constraint big_m"),
        ({"lot": 2}, "the bounds of lot"),
        ({"count": 1.5}, "the integrality of count"),
        ({"fixed": 3.01}, "the bounds of fixed"),
    ],
)
def test_a_solution_that_breaks_what_was_written_is_refused(one_of_each, values, broken):
    model, changes, sound = one_of_each
    x = np.zeros(model.shape[1])
    for name, value in sound.items():
        x[model.variables[name].labels.values] = value
    check_solution(changes, x)
    for name, value in values.items():
        x[model.variables[name].labels.values] = value
    with pytest.raises(zonal.NoPlanError, match=f"breaks {broken} as written"):
        check_solution(changes, x)


def test_a_method_that_loses_a_rule_reports_no_plan(model, monkeypatch):
    model.add_constraints(upward(model) >= 140, name="floor")
    monkeypatch.setattr("zonal.custom.changes._Reader._by_position", lambda self: None)
    with pytest.raises(zonal.NoPlanError, match="breaks constraint floor"):
        zonal.solve_model(model)
    assert model.objective.value is None


def test_a_model_with_rules_is_copied_and_solved_in_another_process(model):
    model.add_constraints(upward(model) >= 140, name="floor")
    twin = pickle.loads(pickle.dumps(copy.deepcopy(model)))
    model.constraints["floor"].update(rhs=0)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(zonal.solve_model, twin, **EXACT).result()
    assert (result["rule"].item(), float(result["total_cost"])) == ("floor", pytest.approx(COST_OF_140_MW))
