"""Day-ahead optimality without a cap on duals: the prices that could support a schedule.

A schedule is the market's outcome exactly when some nodal prices leave every unit content, with
congestion priced only on full lines. Which prices are possible at all does not depend on reserves,
so one small LP over them serves the whole search tree.

A *site* is a port with units. That of a link has the price 0, as a link is never at its own bounds.
A site's price is placed on a ladder of rungs: rung 2k + 1 is exactly the k-th lowest energy offer, and
even rungs lie strictly between offers.
"""

import numpy as np
import scipy.sparse as sp

from zonal.grid.limits import TIGHT
from zonal.lp.highs import Highs, Status
from zonal.lp.simplex import BatchSimplex
from zonal.solvers.core.hour import Box, Hour, Point
from zonal.solvers.core.tolerances import FINE, PRICE_NOISE

_MOST_LOADED = 150
_HEAVIEST = 100.0  # any mix gives a valid bound, so capping its weights can only weaken it


class Ladder:
    def __init__(self, hour: Hour) -> None:
        self.cost = hour.energy_price
        self.offers, rank = np.unique(self.cost, return_inverse=True)
        self.rung = 2 * rank + 1
        self.top = 2 * len(self.offers)
        self.ports, self.site = np.unique(hour.unit_port, return_inverse=True)
        self._link = self.ports >= hour.network.size
        self._edges = np.concatenate([[-np.inf], self.offers, [np.inf]])

    def price_bounds(self, rungs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low, high = self._edges[(rungs[0] + 1) // 2], self._edges[rungs[1] // 2 + 1]
        return np.where(self._link, low.clip(min=0), low), np.where(self._link, high.clip(max=0), high)

    def lowest_rung(self, price: np.ndarray) -> np.ndarray:
        """The lowest rung that a price no lower than this can be on, allowing for rounding."""
        return 2 * np.searchsorted(self.offers, price - PRICE_NOISE)

    def highest_rung(self, price: np.ndarray) -> np.ndarray:
        return 2 * np.searchsorted(self.offers, price + PRICE_NOISE, side="right")


class Prices:
    """Prices that ``limits`` can cause."""

    def __init__(self, hour: Hour, ladder: Ladder, limits: np.ndarray) -> None:
        self.hour, self.ladder, self.limits = hour, ladder, limits
        self._effect = hour.limits.ptdf(limits)[:, ladder.ports].T
        self._by_area = hour.network.balance[:, ladder.ports].T
        (sites, areas), units = self._by_area.shape, hour.units
        at_site, eye = sp.eye_array(sites, format="csr")[ladder.site], sp.eye_array(units)
        # Columns: site prices, each area's price, then a dual on each headroom, footroom and limit.
        rows = sp.block_array(
            [
                [sp.eye_array(sites), sp.csr_array(-self._by_area), None, None, sp.csr_array(self._effect)],
                [at_site, None, -eye, eye, None],
            ],
            format="csr",
        )
        self._columns = np.arange(rows.shape[1], dtype=np.int32)
        self._sites, self._duals = self._columns[:sites], self._columns[sites + areas :]
        self._limit_duals = self._duals[2 * units :]
        self._open = np.ones(len(limits), dtype=bool)
        self.highs = Highs(presolve="off")
        self.highs.add_columns(
            np.where(self._columns >= sites + areas, 0, -np.inf), np.full(rows.shape[1], np.inf)
        )
        right = np.append(np.zeros(sites), ladder.cost)
        self.highs.add_rows(rows, right, right)

    def restrict(self, rungs: np.ndarray, unpriced: np.ndarray) -> None:
        self._open = ~unpriced
        self.highs.bound_columns(self._sites, *self.ladder.price_bounds(rungs))
        self.highs.bound_columns(self._limit_duals, np.zeros(len(unpriced)), np.where(unpriced, 0, np.inf))

    def duals(self, slack: np.ndarray) -> np.ndarray | None:
        """The duals that come nearest to supporting a schedule, or None if no prices are left."""
        self.highs.set_cost(slack, self._duals)
        return self.highs.values()[self._duals].clip(min=0) if self.highs.solve_lp() else None

    def dearest(self, box: Box, point: Point) -> float:
        """The most that a market outcome in the box can cost day-ahead at these prices.

        By duality that is the best dual objective, which rises with reserve and set-aside. So it is taken
        at the most of both, and measured from ``point``, which may be any balanced schedule.
        """
        hour, limits, output = self.hour, self.hour.limits, point.output
        low, high = hour.ranges(box.upper[hour.reserve].reshape(2, -1))
        spare = limits.rating(self.limits) - limits.towards(point.flow, self.limits)
        slack = np.concatenate([high - output, output - low, spare - box.cap[limits.line(self.limits)]])
        self.highs.set_cost(slack, self._duals)
        if self.highs.run() is not Status.OPTIMAL:
            return np.inf
        rounding = FINE / 10 * (np.abs(hour.energy_price) @ np.abs(output) + abs(self.highs.objective) + 100)
        return float(hour.energy_price @ output - self.highs.objective + rounding)

    def narrow(self, rungs: np.ndarray) -> np.ndarray | None:
        """Each site's rungs, narrowed to what the others' imply. None if they contradict each other.

        A mix of the known price bounds bounds a site's price too, if congestion can only move that
        price further the same way. The best mix is one small LP for each site and side.
        """
        known = np.concatenate([(ends := self.ladder.price_bounds(rungs))[0], -ends[1]])
        effect = 100 * self._effect[:, self._open]
        pattern = np.kron([[1], [-1]], np.hstack([self._by_area, effect]))
        usable = np.isfinite(known)
        if not usable.any():
            return rungs
        mixes = BatchSimplex(-known[usable], len(pattern))
        mixes.add_rows(pattern[usable].T)
        weights = np.zeros((len(pattern), usable.sum()))
        exact, at_least = np.split(pattern, [self._by_area.shape[1]], axis=1)
        most = np.hstack([weights + _HEAVIEST, exact, at_least + 100 * _HEAVIEST])
        best = mixes.solve(np.hstack([weights, pattern]), most)
        implied = np.where(best.feasible, -best.x @ mixes.cost, -np.inf).reshape(2, -1)
        lowest = np.maximum(rungs[0], self.ladder.lowest_rung(implied[0]))
        highest = np.minimum(rungs[1], self.ladder.highest_rung(-implied[1]))
        return np.stack([lowest, highest]) if (lowest <= highest).all() else None


class Support:
    """How far one schedule is from a market outcome, depending on which lines may have set-aside."""

    def __init__(self, hour: Hour, point: Point) -> None:
        self._hour, self._point = hour, point
        spare, tightest = hour.limits.tightest(point.flow[None], hour.network.rating)
        lines = np.flatnonzero(np.isfinite(spare))
        free = spare[lines] / np.maximum(hour.limits.rating(tightest[lines]), TIGHT)
        self._prices = Prices(
            hour, Ladder(hour), tightest[lines[np.argsort(free, kind="stable")[:_MOST_LOADED]]]
        )
        self._known: dict[bytes, float] = {}

    def duality_gap(self, crossing: np.ndarray) -> float:
        """What the day-ahead market could still save on the schedule, in $."""
        hour, point = self._hour, self._point
        on_limits = hour.slack(point, self._prices.limits, hour.cap(crossing))
        if (key := np.packbits(on_limits > 0).tobytes()) not in self._known:
            slack = np.append(point.values[hour.room].clip(min=0), on_limits)
            duals = self._prices.duals(slack)
            self._known[key] = np.inf if duals is None else float(slack @ duals)
        return self._known[key]
