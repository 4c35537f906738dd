from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp

from zonal.lp import kernel, warm
from zonal.lp.warm import WarmHighs, WarmSimplex

pytestmark = pytest.mark.skipif(kernel.library is None, reason="needs the compiled kernels")


def sides(rng, count):
    lower = rng.integers(-8, 1, count).astype(float)
    upper, missing = lower + rng.integers(0, 16, count), rng.integers(3, size=count)
    return np.where(missing == 1, -np.inf, lower), np.where(missing == 2, np.inf, upper)


def change(rng, columns, rows):
    """A method's name and arguments. Small whole numbers make ties and degenerate vertices common."""
    kind, cost = rng.integers(6), rng.integers(-3, 4, columns).astype(float)
    lower = rng.integers(-3, 1, columns).astype(float)
    upper = lower + rng.integers(0, 6, columns)
    if kind == 0 or rows < 2:
        new = rng.integers(-2, 3, (2, columns)).astype(float)
        return "add_rows", sp.csr_array(new) if rng.integers(2) else new, *sides(rng, 2)
    two = np.sort(rng.choice(rows, 2, replace=False))
    return {
        1: ("delete_rows", two),
        2: ("bound_rows", two, *sides(rng, 2)),
        3: ("bound_columns", np.arange(columns), lower, upper),
        4: ("set_cost", cost),
        5: ("add_columns", lower[:1], upper[:1], cost[:1]),
    }[kind]


@pytest.mark.parametrize("seed", range(25))
def test_it_agrees_with_highs_through_every_kind_of_change(seed):
    rng, ours, theirs, columns, optima = np.random.default_rng(seed), WarmSimplex(), WarmHighs(), 8, 0
    ours._in_highs = mock.Mock(side_effect=AssertionError("the kernel gave up"))
    for lp in (ours, theirs):
        lp.add_columns(np.full(columns, -3.0), np.full(columns, 3.0), np.arange(columns) - 4.0)
    for _ in range(40):
        name, *arguments = change(rng, columns, ours.row_count)
        for lp in (ours, theirs):
            getattr(lp, name)(*arguments)
        columns += name == "add_columns"
        if (expected := theirs.optimum(np.inf)) is None:
            assert ours.optimum(np.inf) is None
            continue
        cost = ours._cost @ expected.x
        ours.optimum(cost - 1)  # which may stop halfway
        found, optima = ours.optimum(cost + 1e-3), optima + 1
        weights = np.append(found.reduced_costs, found.duals).round(9)
        dual_value = weights[weights != 0] @ np.where(weights > 0, ours._lower, ours._upper)[weights != 0]
        assert [ours._cost @ found.x, dual_value] == pytest.approx([cost] * 2, abs=1e-6)
    assert optima


def estimate_above(level):
    lp = WarmSimplex()
    lp.add_columns(np.array([-np.inf, 0]), np.array([np.inf, 1]), np.array([1.0, 1.0]))
    lp.add_rows(np.array([[1.0, 3.0]]), np.array([level]), np.array([np.inf]))
    return lp


@pytest.mark.parametrize("level", [5.0, -4e6, 4e6, -4e10])
def test_a_free_column_may_end_beyond_any_stand_in_for_its_bound(level):
    assert estimate_above(level).optimum(np.inf).x == pytest.approx([level - 3, 1], abs=1e-4)


def test_a_spoilt_inverse_costs_time_and_not_the_answer():
    (lp := estimate_above(5.0)).optimum(np.inf)
    lp._inverse[0, 0] = -7
    assert lp.optimum(3.5).x == pytest.approx([2, 1])


def test_highs_takes_a_solve_that_the_kernel_fails(monkeypatch):
    monkeypatch.setattr(warm, "_FAR", ())
    assert estimate_above(5.0).optimum(np.inf).x == pytest.approx([2, 1])
