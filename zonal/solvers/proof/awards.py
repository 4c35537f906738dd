"""How a relaxed purchase of reserves fits the merit orders of a partly decided partition."""

import numpy as np

from zonal.grid.limits import TIGHT
from zonal.markets.merit import MeritOrder

_OVERHANG = 0.15  # of what is on offer
_TIE_BREAK = 1e-3  # what a node's other clashes count for, beside its worst


class Awards:
    """``allowed`` is (zone, node). Margins are (2, direction, zone), as the lowest and the highest."""

    def __init__(self, merit: MeritOrder, reserve: np.ndarray, allowed: np.ndarray) -> None:
        self.merit, self.allowed = merit, allowed
        sold = reserve.reshape(2, -1)
        self.sold, self.unsold = (mw * (mw > TIGHT) for mw in (sold, merit.offer - sold))
        self.undecided = allowed.sum(axis=0) > 1
        # Units at undecided nodes form one more group, which the sums by zone leave out.
        self._groups = len(allowed) + 1
        self._group = np.where(self.undecided, len(allowed), allowed.argmax(axis=0))[merit.node]

    def affordable(
        self, margins: np.ndarray, reduced_costs: np.ndarray, budget: float
    ) -> tuple[float, np.ndarray]:
        """The least that the merit orders add to the cost, going by reduced costs, and the margins at
        which they add less than ``budget``."""
        reduced_costs = reduced_costs.reshape(2, -1)
        whole, none = self.unsold * reduced_costs.clip(min=0), self.sold * (-reduced_costs).clip(min=0)
        extra = self.merit.misfit(whole, none, self._group, self._groups)[:-1]
        extra[~self._between(margins[0], margins[1])] = np.inf
        least = extra.min(axis=2, keepdims=True)
        left = least.sum() + extra - least < budget
        highest = self.merit.levels - 1 - left[:, :, ::-1].argmax(axis=2)
        return float(least.sum()), np.stack([left.argmax(axis=2).T, highest.T]).astype(margins.dtype)

    def breach(self, margins: np.ndarray) -> np.ndarray:
        """MW unsold up to each level and MW sold above it, as (2, zone, direction, level)."""
        unsold, sold = (
            self.merit.by_level(mw, self._group, self._groups)[:-1] for mw in (self.unsold, self.sold)
        )
        breach = np.stack([unsold.cumsum(axis=2), _from_level(sold) - sold])
        return breach * (breach > TIGHT) * self._between(margins[0], margins[1] - 1)

    def overhang(self, margins: np.ndarray) -> tuple[int, int] | None:
        """Where a lone zone may still buy much more than it does: the direction, and a level halfway.

        The bound on the day-ahead cost is weak until that is little. More zones would take too many splits.
        """
        lowest, highest = margins[:, :, 0]
        unsold = self.merit.by_level(self.unsold, self._group, 1) * self._between(margins[0], margins[1])
        running = unsold[0].cumsum(axis=1) * (lowest < highest)[:, None]
        way = int(running[:, -1].argmax())
        if running[way, -1] <= _OVERHANG * self.merit.offer.sum() / 2:
            return None
        return way, int(
            np.searchsorted(running[way], 0.4 * running[way, -1]).clip(lowest[way], highest[way] - 1)
        )

    def clash(self) -> np.ndarray:
        """For each undecided node, about the most MW out of merit order with one that may share its zone."""
        clash = np.zeros(len(self.undecided))
        if self.undecided.any():
            nodes, site = np.unique(self.merit.node, return_inverse=True)
            unsold, sold = (self.merit.by_level(mw, site, len(nodes)) for mw in (self.unsold, self.sold))
            levels = np.flatnonzero(sold.any(axis=(0, 1)))
            cheaper, dearer = (unsold.cumsum(axis=2) - unsold)[:, :, levels], _from_level(sold[:, :, levels])
            sellers = np.flatnonzero(sold.any(axis=(1, 2)))
            pair = np.zeros((len(nodes), len(nodes)))
            for seller in sellers:
                pair[seller] = np.minimum(cheaper, dearer[seller]).max(axis=2).sum(axis=1)
            pair = (pair + pair.T) * (self.allowed[:, nodes].T @ self.allowed[:, nodes])
            clash[nodes] = pair.max(axis=1) + _TIE_BREAK * pair.sum(axis=1)
        return clash * (clash > TIGHT) * self.undecided

    def _between(self, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
        level = np.arange(self.merit.levels)
        return (lowest.T[:, :, None] <= level) & (level <= highest.T[:, :, None])


def _from_level(mw: np.ndarray) -> np.ndarray:
    return mw[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
