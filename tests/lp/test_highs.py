"""No status of HiGHS goes unread."""

import numpy as np
import pytest

from zonal.lp.highs import INFINITE, LARGEST, SMALLEST, Highs, HighsError, Status

ONE, FREE = np.ones(1), np.full(1, np.inf)


def with_row(coefficient, upper=np.inf, cost=1.0):
    """Minimise ``cost * x`` where ``coefficient * x >= 1``."""
    highs = Highs(presolve="off")
    highs.add_columns(0 * ONE, upper * ONE, cost * ONE)
    highs.add_rows(np.array([[coefficient]]), ONE, FREE)
    return highs


@pytest.mark.parametrize(
    ("program", "status"),
    [
        ({"coefficient": 2.0}, Status.OPTIMAL),
        ({"coefficient": 2.0, "upper": 0.1}, Status.INFEASIBLE),
        ({"coefficient": 2.0, "upper": INFINITE, "cost": -1.0}, Status.UNBOUNDED),
        ({"coefficient": SMALLEST}, Status.INFEASIBLE),  # dropped, which is why own rows are scaled
    ],
)
def test_how_a_run_ends(program, status):
    assert with_row(**program).run() is status


@pytest.mark.parametrize(
    "call",
    [
        lambda highs: highs.add_rows(np.array([[LARGEST]]), ONE, FREE),
        lambda highs: highs.add_columns(INFINITE * ONE, FREE),
        lambda highs: highs.bound_columns(np.array([7]), ONE, ONE),
        lambda highs: highs.bound_row(7, 0, 1),
        lambda highs: highs.set(no_such_option=1),
        lambda highs: highs.values(),
    ],
)
def test_a_refusal_raises(call):
    with pytest.raises(HighsError):
        call(with_row(2.0))
