"""The day-ahead and balancing markets as warm LPs, for clearing them again and again.

Both take each unit's range as given, and bring a limit on flows in only once it is violated.
"""

from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from zonal.lp.matrices import Affine, Matrices
from zonal.lp.simplex import FEASIBLE, BatchSimplex, Solutions
from zonal.markets.limits import NONE, Limits
from zonal.model.markets import Market, add_balancing, new_model

_LINES_PER_ROUND = 20


@dataclass(frozen=True)
class MarketForm:
    """An energy market's LP by position. ``units``, ``farms`` and ``shedding`` are columns."""

    limits: Limits
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    injection: Affine
    units: np.ndarray
    farms: np.ndarray
    shedding: np.ndarray

    @classmethod
    def of(cls, limits: Limits, matrices: Matrices, market: Market, *names: str) -> "MarketForm":
        """``names`` are the variables of the units, the farms and any shedding."""
        cost, injection = matrices.vector(market.cost), matrices.affine(market.injection)
        units, farms, shedding = [*map(matrices.columns, names), NONE][:3]
        return cls(limits, cost, matrices.lower, matrices.upper, injection, units, farms, shedding)

    def rows(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flows towards ``limits`` as ``rows @ x + constant``."""
        factors, shifted = (
            self.limits.ptdf(limits),
            self.limits.towards(self.limits.network.shifter_flow, limits),
        )
        return factors @ self.injection.matrix, factors @ self.injection.constant + shifted


def balancing_form(case: xr.Dataset, limits: Limits) -> MarketForm:
    with new_model() as m:
        market = add_balancing(m, case, case["capacity"])
        return MarketForm.of(limits, Matrices(m), market, "output", "wind_used", "shedding")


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

    Its columns are the form's, then the balance, then the flow towards each of ``watched``, which are
    forward limits and stand for both sides.
    """

    def __init__(self, form: MarketForm, outturn: Outturn) -> None:
        self.form, self.outturn = form, outturn
        self.width = len(form.cost)
        self.watched = NONE
        self.simplex = BatchSimplex(form.cost, len(outturn))
        self.simplex.add_rows(form.injection.matrix.sum(axis=0)[None])
        balance = -form.injection.constant.sum()
        self.lower = np.tile(np.append(form.lower, balance), (len(outturn), 1))
        self.upper = np.tile(np.append(form.upper, balance), (len(outturn), 1))
        self.upper[:, form.farms] = outturn.wind
        if (error := outturn.demand_error) is not None:
            self.lower[:, -1] = self.upper[:, -1] = balance + error.sum(axis=1)
            self.upper[:, form.shedding] = (error - form.injection.constant).clip(min=0)
        if outturn.firm is not None:
            self.upper[np.ix_(outturn.firm != 0, form.shedding)] = 0
        self._offsets = np.zeros((len(outturn), 0))

    @property
    def lines(self) -> np.ndarray:
        return self.form.limits.line(self.watched)

    def watch(self, limits: np.ndarray) -> None:
        rows, offsets = self.form.rows(limits)
        offsets = np.tile(offsets, (len(self.outturn), 1))
        if self.outturn.demand_error is not None:
            offsets -= self.outturn.demand_error @ self.form.limits.ptdf(limits).T
        self.simplex.add_rows(rows)
        self.watched = np.append(self.watched, limits)
        self._offsets = np.hstack([self._offsets, offsets])
        self.lower, self.upper = (np.pad(a, ((0, 0), (0, len(limits)))) for a in (self.lower, self.upper))

    def solve(self, low: np.ndarray, high: np.ndarray, aside: np.ndarray | None = None) -> Solutions:
        """Clear with units between ``low`` and ``high``, and each line's limits lowered by ``aside``."""
        limits, running = self.form.limits, 1.0 if self.outturn.available is None else self.outturn.available
        aside = np.zeros(limits.lines) if aside is None else aside
        self.lower[:, self.form.units] = np.minimum(low, high) * running
        self.upper[:, self.form.units] = high * running
        while True:
            most = (limits.rating(self.watched) - aside[self.lines]).clip(min=0)
            self.lower[:, self.width + 1 :] = -most - self._offsets
            self.upper[:, self.width + 1 :] = most - self._offsets
            solutions = self.simplex.solve(self.lower, self.upper)
            if not solutions.feasible.any():
                return solutions
            spare, tightest = limits.tightest(self.flows(solutions.x)[solutions.feasible], aside - FEASIBLE)
            violated = np.flatnonzero(spare - aside < -FEASIBLE)
            violated = violated[~np.isin(tightest[violated] & ~1, self.watched)]
            if not len(violated):
                return solutions
            excess = (aside - spare)[violated] / np.maximum(limits.rating(tightest[violated]), 1)
            worst = np.argsort(-excess, kind="stable")[
                : max(2, min(_LINES_PER_ROUND, len(self.watched) // 2))
            ]
            self.watch(tightest[violated[worst]] & ~1)

    def flows(self, x: np.ndarray) -> np.ndarray:
        """Intact flows (scenario, line) for a solution in every scenario."""
        injection, error = self.form.injection(x[:, : self.width]), self.outturn.demand_error
        return self.form.limits.network.flows(injection if error is None else injection - error)

    def priced(self, tolls: np.ndarray, least: float = 1e-7) -> tuple[np.ndarray, np.ndarray]:
        """The limits that one scenario's reduced costs on the watched flows price, and their rents."""
        at = np.flatnonzero(np.abs(tolls) > least)
        return self.watched[at] + (tolls[at] > 0), np.abs(tolls[at])

    def blockers(self, tolls: np.ndarray) -> list[str]:
        """The names of the limits in a proof of infeasibility, the weightiest first."""
        limits, weights = self.priced(tolls, 1e-9)
        return [self.form.limits.name(limit) for limit in limits[np.argsort(-weights, kind="stable")]]


@dataclass(frozen=True)
class Recourse:
    """Each scenario's cost at given unit ranges, with a plane that lies under it at all ranges.

    The plane is ``constant + slope⁺ @ low - slope⁻ @ high``. For a scenario that cannot be balanced
    it is positive here, and at most zero at any ranges that can balance it.
    ``tolls`` are the duals of the watched flows.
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

    def __init__(self, form: MarketForm, outturn: Outturn) -> None:
        super().__init__(form, outturn)
        self.shedding = form.shedding
        self.curtail_all = -self.outturn.wind @ form.cost[form.farms]

    def recourse(self, low: np.ndarray, high: np.ndarray) -> Recourse:
        solutions = self.solve(low, high)
        reduced, units, available = solutions.reduced, self.form.units, self.outturn.available
        terms = reduced * np.where(reduced > 0, self.lower, self.upper)
        value = terms.sum(axis=1) + self.curtail_all * solutions.feasible
        return Recourse(
            value,
            solutions.feasible,
            reduced[:, units] if available is None else reduced[:, units] * available,
            value - terms[:, units].sum(axis=1),
            reduced[:, self.width + 1 :],
        )
