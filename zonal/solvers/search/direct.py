"""A direct search on the requirements, which clears the markets at each trial.

The descent sees only the next piece. The cheapest outcome may lie many pieces away, as where a zone must
buy far up its merit order to reach reserve that the grid can deliver.
"""

import itertools

import numpy as np

from zonal.solvers.core.tolerances import FINE
from zonal.solvers.search.descent import Descent
from zonal.solvers.search.plain import plain_awards

_GRID = (0.1, 0.5, 0.9)  # requirements to start from, as shares of what is on offer
_STEPS = (0.2, 0.1, 0.04)  # and the steps from there
_MOST_TRIALS = 80


def surveyed(descent: Descent) -> np.ndarray:
    """The awards of the best one-zone requirements found, starting from today's or from a coarse grid."""
    merit, whole = descent.merit, np.zeros(descent.hour.network.size, dtype=int)
    offered = merit.offer.sum(axis=1)
    grid = [merit.awards((offered * shares)[:, None], whole) for shares in itertools.product(_GRID, _GRID)]
    return walked(descent, whole, min([plain_awards(descent.hour), *grid], key=descent.cost_of))


def walked(descent: Descent, zone_of: np.ndarray, reserve: np.ndarray) -> np.ndarray:
    """The awards reached by moving one requirement at a time, for as long as that saves anything."""
    merit, member = descent.merit, zone_of[descent.merit.node, None] == np.arange(zone_of.max() + 1)
    offered, costs = merit.offer @ member, dict[bytes, float]()

    def cost(needed: np.ndarray) -> float:
        if (key := needed.round(6).tobytes()) not in costs and len(costs) < _MOST_TRIALS:
            costs[key] = descent.cost_of(merit.awards(needed, zone_of))
        return costs.get(key, np.inf)

    best = reserve @ member
    for step in _STEPS:
        for move in np.diag(step * offered.ravel()).reshape(-1, *offered.shape):
            for way in (move, -move):
                while cost(trial := (best + way).clip(0, offered)) + FINE * abs(cost(trial)) < cost(best):
                    best = trial
    return merit.awards(best, zone_of)
