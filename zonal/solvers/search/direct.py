"""A direct search on the requirements, which clears the markets at each trial.

The descent sees only the next piece. The cheapest outcome may lie many pieces away, as where a zone must
buy far up its merit order to reach reserve that the grid can deliver.
"""

import itertools

import numpy as np

from zonal.solvers.core.tolerances import FINE
from zonal.solvers.search.descent import Descent
from zonal.solvers.search.plain import plain_awards

_GRID = ((0.1, 0.5, 0.9), (0.05, 0.5, 0.9))  # requirements up and down to start from, as shares of the offers
_STARTS = 3
_STEPS = (0.2, 0.07, 0.025)  # as shares of what a zone offers on average
_MOST_TRIALS = 100


def surveyed(descent: Descent) -> np.ndarray:
    """The awards of the best one-zone requirements found, starting from today's and from a coarse grid."""
    merit, whole = descent.merit, np.zeros(descent.hour.network.size, dtype=int)
    offered = merit.offer.sum(axis=1)
    grid = [merit.awards((offered * shares)[:, None], whole) for shares in itertools.product(*_GRID)]
    starts = sorted([plain_awards(descent.hour), *grid], key=descent.cost_of)[:_STARTS]
    return min((walked(descent, whole, start) for start in starts), key=descent.cost_of)


def walked(descent: Descent, zone_of: np.ndarray, reserve: np.ndarray) -> np.ndarray:
    """The awards reached by moving one requirement, or trading one for another, while that saves anything.

    Trades follow a narrow valley: reserve down, which displaces wind day-ahead, can stand in for reserve up.
    """
    merit, member = descent.merit, zone_of[descent.merit.node, None] == np.arange(zone_of.max() + 1)
    offered, costs = merit.offer @ member, dict[bytes, float]()

    def cost(needed: np.ndarray) -> float:
        if (key := needed.round(6).tobytes()) not in costs and len(costs) < _MOST_TRIALS:
            costs[key] = descent.cost_of(merit.awards(needed, zone_of))
        return costs.get(key, np.inf)

    best, singles = reserve @ member, offered.mean() * np.eye(offered.size).reshape(-1, *offered.shape)
    pairs = itertools.islice(itertools.combinations(singles, 2), _MOST_TRIALS)
    for step, move in itertools.product(_STEPS, [*singles, *(one - other for one, other in pairs)]):
        for way in (step * move, -step * move):
            while cost(trial := (best + way).clip(0, offered)) + FINE * abs(cost(trial)) < cost(best):
                best = trial
    return merit.awards(best, zone_of)
