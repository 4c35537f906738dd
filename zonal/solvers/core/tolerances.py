"""The tolerances that the solvers share. The verifier has its own, and they are wider."""

import numpy as np

# How far a master LP's estimate of the balancing cost may fall short, relative to its cost.
LOOSE = 3e-4  # in the tree, whose bounds hold at any tolerance
ROUGH = 1e-4  # for a schedule that only points the way
FINE = 1e-5  # for comparing plans: a hundredth of the default gap
EXACT = 1e-8  # for a plan that is reported, which the verifier prices to 2e-7

COST_NOISE = 1e-5  # $, so that a relative tolerance can be met by a cost of zero
PRICE_NOISE = 1e-6  # $/MWh by which a price that an LP found may be off
ZERO_DUAL = 1e-7  # HiGHS's own tolerance on duals
RULE_NOISE = 1e-7  # and on rows, by which a rule with a largest coefficient of one may be exceeded
ROUNDING = 1e-9  # of a sum of doubles, with no LP involved
NOTICEABLE = 1e-3  # MW: a smaller change in a plan counts as none


def surely_below(cost: np.ndarray) -> np.ndarray:
    """A bound on an LP's optimum, from the cost that an exact solve gave."""
    return cost - 10 * (EXACT * np.abs(cost) + COST_NOISE)
