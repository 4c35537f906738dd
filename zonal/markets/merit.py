"""The reserve market's outcome without duals.

Offers are ranked by price into *levels*, equal prices sharing one. A zone's market has cleared
exactly when, at some *margin*, lower levels are taken whole and higher ones get nothing.
"""

import numpy as np
import scipy.sparse as sp

from zonal.model.problem import Problem


class MeritOrder:
    """Arrays are (direction, gen), and margins are (direction, zone)."""

    def __init__(self, problem: Problem) -> None:
        self.offer = problem.offer
        self.node = problem.gen_node
        self.level = np.zeros(self.offer.shape, dtype=int)
        for level, price, offered in zip(self.level, problem.offer_price, self.offer > 0, strict=True):
            level[offered] = np.unique(price[offered], return_inverse=True)[1]
        self.levels = int(self.level.max(initial=0)) + 1

    def bounds(self, lowest: np.ndarray, highest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the awards, if each unit's margin lies between ``lowest`` and ``highest``."""
        return (self.offer * (self.level < lowest)).ravel(), (self.offer * (self.level <= highest)).ravel()

    def by_level(self, values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
        """Sums of ``values`` as (group, direction, level), given each unit's group."""
        index = (group * 2 + np.arange(2)[:, None]) * self.levels + self.level
        return np.bincount(index.ravel(), values.ravel(), groups * 2 * self.levels).reshape(groups, 2, -1)

    def misfit(self, if_whole: np.ndarray, if_none: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
        """What each margin costs a group, given the cost of taking each offer whole or not at all."""
        whole, none = self.by_level(if_whole, group, groups), self.by_level(if_none, group, groups)
        return whole.cumsum(axis=2) - whole + none.sum(axis=2, keepdims=True) - none.cumsum(axis=2)

    def margins(self, reserve: np.ndarray, zone_of: np.ndarray) -> np.ndarray:
        """The margins at which each zone buys as much as ``reserve`` has in it."""
        group, zones = zone_of[self.node], zone_of.max() + 1
        bought = self.by_level(reserve, group, zones).sum(axis=2, keepdims=True)
        offered = self.by_level(self.offer, group, zones).cumsum(axis=2)
        return (offered < bought - 1e-6).sum(axis=2).T.clip(max=self.levels - 1)

    def awards(self, requirement: np.ndarray, zone_of: np.ndarray) -> np.ndarray:
        """What each unit sells towards requirements (direction, zone), with equal offers split pro rata."""
        group = zone_of[self.node]
        offered = self.by_level(self.offer, group, requirement.shape[1])
        left = requirement.T[:, :, None] - (offered.cumsum(axis=2) - offered)
        share = np.divide(left, offered, out=np.zeros_like(left), where=offered > 0).clip(0, 1)
        return self.offer * share[group, np.arange(2)[:, None], self.level]

    def hull(self, group: np.ndarray) -> sp.csr_array:
        """Rows that are never negative for units sharing a zone: a cheaper level is at least as full."""
        offered = np.flatnonzero(self.offer.ravel() > 0)
        market = (group * 2 + np.arange(2)[:, None]).ravel()[offered]
        steps, step = np.unique(market * self.levels + self.level.ravel()[offered], return_inverse=True)
        size = np.bincount(step, self.offer.ravel()[offered], len(steps))
        fullness = sp.csr_array((1 / size[step], (step, offered)), shape=(len(steps), self.offer.size))
        pairs = np.flatnonzero(np.diff(steps // self.levels) == 0)
        return sp.csr_array(
            sp.diags_array(np.sqrt(size[pairs] * size[pairs + 1])) @ (fullness[pairs] - fullness[pairs + 1])
        )
