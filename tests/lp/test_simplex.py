from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from zonal.lp import kernel
from zonal.lp.simplex import BatchSimplex


@pytest.mark.parametrize("library", [kernel.library, None], ids=["as built", "python"])
@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_batch_agrees_with_highs_as_bounds_change_and_rows_arrive(library, seed):
    """Small whole numbers make ties and degenerate vertices common."""
    rng = np.random.default_rng(seed)
    members, width = 4, 7
    simplex = BatchSimplex(rng.integers(-2, 4, width).astype(float), members)
    for _ in range(3):
        simplex.add_rows(rng.integers(-2, 3, (2, width)).astype(float))
        lower = rng.integers(-3, 1, (members, len(simplex.cost))).astype(float)
        upper = lower + rng.integers(0, 6, lower.shape)
        with mock.patch.object(kernel, "library", library):
            found = simplex.solve(lower, upper)
        for k in range(members):
            zeros = np.zeros(len(simplex.matrix))
            expected = linprog(
                simplex.cost, A_eq=simplex.matrix, b_eq=zeros, bounds=np.c_[lower[k], upper[k]]
            )
            dual_value = np.minimum(found.reduced[k] * lower[k], found.reduced[k] * upper[k]).sum()
            assert found.feasible[k] == expected.success
            if expected.success:
                assert [simplex.cost @ found.x[k], dual_value] == pytest.approx([expected.fun] * 2, abs=1e-6)
            else:
                assert dual_value > 0
