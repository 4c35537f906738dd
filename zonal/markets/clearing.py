"""The day-ahead and balancing markets as warm LPs, for clearing them again and again.

Both take each unit's range as given, and bring a limit on flows in only once it is violated.
"""

from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from zonal.grid.limits import NONE, Limits
from zonal.lp.simplex import FEASIBLE, BatchSimplex, Solutions
from zonal.markets.forms import MarketForm
from zonal.model.markets import activation_range

PRICED = 1e-7  # $/MWh from which a dual or reduced cost is more than rounding
_IN_PROOF = 1e-9  # and the same for a weight in a proof of infeasibility
_LINES_PER_ROUND = 20


@dataclass(frozen=True)
class Outturn:
    """What happens in each scenario, by position. Index it to take some of them."""

    wind: np.ndarray
    demand_error: np.ndarray | None = None
    available: np.ndarray | None = None
    firm: np.ndarray | None = None

    @classmethod
    def of(cls, scenarios: xr.Dataset) -> "Outturn":
        held = [field.name for field in fields(cls) if field.name in scenarios]
        return cls(**{name: scenarios[name].transpose("scenario", ...).values.astype(float) for name in held})

    def __len__(self) -> int:
        return len(self.wind)

    def __getitem__(self, at: slice | np.ndarray) -> "Outturn":
        return Outturn(**{name: value[at] for name, value in vars(self).items() if value is not None})

    def shortfall(self, forecast: np.ndarray, output: np.ndarray) -> np.ndarray:
        """The MW missing in each scenario, if the units were to give ``output``."""
        missing = (forecast - self.wind).sum(axis=1)
        if self.demand_error is not None:
            missing += self.demand_error.sum(axis=1)
        return missing if self.available is None else missing + (1 - self.available) @ output


class Clearing:
    """A market cleared in each scenario of an outturn.

    Its columns are the form's, then each synchronous area's balance, then the flow towards each of
    ``watched``, which are forward limits and stand for both sides.
    """

    def __init__(self, form: MarketForm, limits: Limits, outturn: Outturn) -> None:
        self.form, self.limits, self.outturn = form, limits, outturn
        self.width, network, balance = len(form.cost), limits.network, -form.surplus.constant
        self.balance_columns = slice(self.width, self.width + len(balance))
        self.flow_columns = slice(self.balance_columns.stop, None)
        self.watched = NONE
        self.simplex = BatchSimplex(form.cost, len(outturn))
        self.simplex.add_rows(form.surplus.matrix.toarray())
        self.lower = np.tile(np.append(form.lower, balance), (len(outturn), 1))
        self.upper = np.tile(np.append(form.upper, balance), (len(outturn), 1))
        self.upper[:, form.farms] = outturn.wind
        if (error := outturn.demand_error) is not None:
            by_area = balance + error @ network.balance[:, : network.size].T
            self.lower[:, self.balance_columns] = self.upper[:, self.balance_columns] = by_area
            self.upper[:, form.shedding] = (error - form.injection.constant[: network.size]).clip(min=0)
        if outturn.firm is not None:
            self.upper[np.ix_(outturn.firm != 0, form.shedding)] = 0
        self._offsets = np.zeros((len(outturn), 0))

    @property
    def lines(self) -> np.ndarray:
        return self.limits.line(self.watched)

    def reprice(self, form: MarketForm) -> None:
        """Take the costs of another form of the same hour."""
        self.form, self.simplex.cost[: self.width] = form, form.cost

    def watch(self, limits: np.ndarray) -> None:
        rows, offsets = self.limits.rows(limits, self.form.injection.matrix, self.form.injection.constant)
        offsets = np.tile(offsets, (len(self.outturn), 1))
        if (error := self.outturn.demand_error) is not None:
            offsets -= error @ self.limits.ptdf(limits)[:, : error.shape[1]].T
        self.simplex.add_rows(rows)
        self.watched = np.append(self.watched, limits)
        self._offsets = np.hstack([self._offsets, offsets])
        self.lower, self.upper = (np.pad(a, ((0, 0), (0, len(limits)))) for a in (self.lower, self.upper))

    def solve(self, low: np.ndarray, high: np.ndarray, aside: np.ndarray | None = None) -> Solutions:
        """Clear with units between ``low`` and ``high``, and each line's limits lowered by ``aside``."""
        limits, running = self.limits, 1.0 if self.outturn.available is None else self.outturn.available
        aside = np.zeros(limits.lines) if aside is None else aside
        self.lower[:, self.form.gens] = np.minimum(low, high) * running
        self.upper[:, self.form.gens] = high * running
        while True:
            most = (limits.rating(self.watched) - aside[self.lines]).clip(min=0)
            self.lower[:, self.flow_columns] = -most - self._offsets
            self.upper[:, self.flow_columns] = most - self._offsets
            solutions = self.simplex.solve(self.lower, self.upper)
            if not solutions.feasible.any():
                return solutions
            spare, tightest = limits.tightest(self.flows(solutions.x)[solutions.feasible], aside - FEASIBLE)
            violated = np.flatnonzero(spare - aside < -FEASIBLE)
            violated = violated[(tightest[violated, None] & ~1 != self.watched).all(axis=1)]
            if not len(violated):
                return solutions
            excess = (aside - spare)[violated] / np.maximum(limits.rating(tightest[violated]), 1)
            worst = np.argsort(-excess, kind="stable")[
                : max(2, min(_LINES_PER_ROUND, len(self.watched) // 2))
            ]
            self.watch(tightest[violated[worst]] & ~1)

    def flows(self, x: np.ndarray) -> np.ndarray:
        """Intact flows (scenario, line) for a solution in every scenario."""
        injection = self.form.injection(x[:, : self.width])
        if (error := self.outturn.demand_error) is not None:
            injection[:, : error.shape[1]] -= error
        return self.limits.network.flows(injection)

    def priced(self, duals: np.ndarray, least: float = PRICED) -> tuple[np.ndarray, np.ndarray]:
        """The limits that one scenario's reduced costs on the watched flows price, and their rents."""
        at = np.flatnonzero(np.abs(duals) > least)
        return self.watched[at] + (duals[at] > 0), np.abs(duals[at])

    def blockers(self, duals: np.ndarray) -> list[str]:
        """The names of the limits in a proof of infeasibility, the weightiest first."""
        limits, weights = self.priced(duals, _IN_PROOF)
        return [self.limits.name(limit) for limit in limits[np.argsort(-weights, kind="stable")]]


@dataclass(frozen=True)
class Recourse:
    """Each scenario's cost at given unit ranges, with a plane that lies under it at all ranges.

    The plane is ``constant + slope⁺ @ low - slope⁻ @ high``. For a scenario that cannot be balanced
    it is positive here, and at most zero at any ranges that can balance it.
    ``duals`` are the duals of the watched flows.
    """

    cost: np.ndarray
    feasible: np.ndarray
    slope: np.ndarray
    constant: np.ndarray
    duals: np.ndarray

    def cut_rows(self, weights: np.ndarray, offer: np.ndarray) -> np.ndarray:
        """Rows of the cuts ``estimate + rows @ (dispatch, up, down) >= weights @ constant``."""
        on_low, on_high = weights @ self.slope.clip(min=0), weights @ (-self.slope).clip(min=0)
        low, high = activation_range(*np.eye(3))  # the weight of each of the three in either end
        return (np.kron(high, on_high) - np.kron(low, on_low)) * np.append(np.ones(offer.shape[1]), offer > 0)


class Balancing(Clearing):
    """The balancing market in every scenario. Its cost includes the day-ahead energy."""

    def __init__(self, form: MarketForm, limits: Limits, outturn: Outturn) -> None:
        super().__init__(form, limits, outturn)
        self.curtail_all = -self.outturn.wind @ form.cost[form.farms]

    def recourse(self, dispatch: np.ndarray, reserve: np.ndarray) -> Recourse:
        return self._within(*activation_range(dispatch, *reserve))

    def unrestricted(self) -> Recourse:
        """As if every generator held its whole range in reserve."""
        return self._within(self.form.lower[self.form.gens], self.form.upper[self.form.gens])

    def _within(self, low: np.ndarray, high: np.ndarray) -> Recourse:
        solutions = self.solve(low, high)
        reduced, units, available = solutions.reduced, self.form.gens, self.outturn.available
        terms = reduced * np.where(reduced > 0, self.lower, self.upper)
        value = terms.sum(axis=1) + self.curtail_all * solutions.feasible
        return Recourse(
            value,
            solutions.feasible,
            reduced[:, units] if available is None else reduced[:, units] * available,
            value - terms[:, units].sum(axis=1),
            reduced[:, self.flow_columns],
        )
