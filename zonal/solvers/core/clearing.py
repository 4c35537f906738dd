"""The day-ahead and balancing markets as warm LPs, for clearing them again and again.

Both take each unit's range as given, and bring a line's limit in only once it is violated.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from zonal.model.markets import Market, add_balancing, new_model
from zonal.model.network import Network
from zonal.solvers.core.matrices import Affine, Matrices, flow_rows
from zonal.solvers.core.simplex import FEASIBLE, BatchSimplex, Solutions

_LINES_PER_ROUND = 20


@dataclass(frozen=True)
class MarketForm:
    """An energy market's LP by position. ``units`` and ``farms`` are columns."""

    network: Network
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    injection: Affine
    units: np.ndarray
    farms: np.ndarray

    @classmethod
    def of(cls, network: Network, matrices: Matrices, market: Market, units: str, farms: str) -> "MarketForm":
        cost, injection = matrices.vector(market.cost), matrices.affine(market.injection)
        columns = matrices.columns(units), matrices.columns(farms)
        return cls(network, cost, matrices.lower, matrices.upper, injection, *columns)


def balancing_form(case: xr.Dataset, network: Network) -> MarketForm:
    with new_model() as m:
        market = add_balancing(m, case, case["capacity"])
        return MarketForm.of(network, Matrices(m), market, "output", "wind_used")


class Clearing:
    """A market cleared for each row of ``wind`` (the most that the farms can give).

    Its columns are the form's, then the balance, then the flow on each of ``lines``.
    """

    def __init__(self, form: MarketForm, wind: np.ndarray) -> None:
        self.form = form
        self.width = len(form.cost)
        self.lines = np.zeros(0, dtype=int)
        self.simplex = BatchSimplex(form.cost, len(wind))
        self.simplex.add_rows(form.injection.matrix.sum(axis=0)[None])
        balance = -form.injection.constant.sum()
        self.lower = np.tile(np.append(form.lower, balance), (len(wind), 1))
        self.upper = np.tile(np.append(form.upper, balance), (len(wind), 1))
        self.upper[:, form.farms] = wind
        self._offsets = np.zeros(0)

    def watch(self, lines: np.ndarray) -> None:
        rows, offsets = flow_rows(self.form.network, self.form.injection, lines)
        self.simplex.add_rows(rows)
        self.lines = np.append(self.lines, lines)
        self._offsets = np.append(self._offsets, offsets)
        self.lower, self.upper = (np.pad(a, ((0, 0), (0, len(lines)))) for a in (self.lower, self.upper))

    def solve(self, low: np.ndarray, high: np.ndarray, limit: np.ndarray | None = None) -> Solutions:
        """Clear with units between ``low`` and ``high``, and flows within ``limit`` or else the ratings."""
        rating = self.form.network.rating
        limit = rating if limit is None else limit
        self.lower[:, self.form.units], self.upper[:, self.form.units] = np.minimum(low, high), high
        while True:
            self.lower[:, self.width + 1 :] = -limit[self.lines] - self._offsets
            self.upper[:, self.width + 1 :] = limit[self.lines] - self._offsets
            solutions = self.simplex.solve(self.lower, self.upper)
            flows = self.flows(solutions.x[solutions.feasible])
            excess = (np.abs(flows) - limit).max(axis=0, initial=0)
            excess[self.lines] = 0
            violated = np.flatnonzero(excess > FEASIBLE)
            if not len(violated):
                return solutions
            worst = np.argsort(-excess[violated] / np.maximum(rating[violated], 1), kind="stable")
            self.watch(violated[worst[: max(2, min(_LINES_PER_ROUND, len(self.lines) // 2))]])

    def flows(self, x: np.ndarray) -> np.ndarray:
        return self.form.network.flows(self.form.injection(x[..., : self.width]))


@dataclass(frozen=True)
class Recourse:
    """Each scenario's cost at given unit ranges, with a plane that lies under it at all ranges.

    The plane is ``constant + slope⁺ @ low - slope⁻ @ high``. For a scenario that cannot be balanced
    it is positive here, and at most zero at any ranges that can balance it.
    ``tolls`` are the duals of the watched lines.
    """

    cost: np.ndarray
    feasible: np.ndarray
    slope: np.ndarray
    constant: np.ndarray
    tolls: np.ndarray

    def cut_rows(self, weights: np.ndarray, offer: np.ndarray) -> np.ndarray:
        """Rows of the cuts ``estimate + rows @ (dispatch, up, down) >= weights @ constant``."""
        on_low, on_high = weights @ self.slope.clip(min=0), weights @ (-self.slope).clip(min=0)
        return np.hstack([on_high - on_low, on_high * (offer[0] > 0), on_low * (offer[1] > 0)])


class Balancing(Clearing):
    """The balancing market in every scenario. Its cost includes the day-ahead energy."""

    def __init__(self, form: MarketForm, wind: np.ndarray) -> None:
        super().__init__(form, wind)
        self.shedding = np.setdiff1d(np.arange(self.width), np.append(form.units, form.farms))
        self.curtail_all = -wind @ form.cost[form.farms]

    def recourse(self, low: np.ndarray, high: np.ndarray) -> Recourse:
        solutions = self.solve(low, high)
        reduced = solutions.reduced
        terms = reduced * np.where(reduced > 0, self.lower, self.upper)
        value = terms.sum(axis=1) + self.curtail_all * solutions.feasible
        units = self.form.units
        return Recourse(
            value,
            solutions.feasible,
            reduced[:, units],
            value - terms[:, units].sum(axis=1),
            reduced[:, self.width + 1 :],
        )
