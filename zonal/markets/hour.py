"""One hour's reserve, day-ahead and balancing markets by position, ready to be cleared again and again."""

from copy import copy
from typing import Self

import numpy as np
import xarray as xr

from zonal.grid.limits import NONE
from zonal.inputs.equipment import is_store
from zonal.markets.clearing import Balancing, Clearing, Outturn
from zonal.markets.forms import Forms, filled_forms, forms_of
from zonal.markets.merit import MeritOrder
from zonal.model.problem import Day, Problem, Zoning


class HourMarkets:
    """The *units* are the generators, the farms and then the links. Each sells from ``least`` to ``most``.

    ``matrices``, ``reserve_cost`` and the columns are those of the reserve and day-ahead markets as one LP.
    """

    def __init__(self, problem: Problem) -> None:
        self._take(problem, forms := forms_of(problem))
        self.network, self.limits = problem.network, problem.limits
        self.reserve_columns, self.takes_range = forms.reserve_columns, forms.takes_range
        self.unit_columns, self.unit_port = self.day_ahead.units, problem.unit_port
        self.gens, self.units = len(self.day_ahead.gens), len(self.unit_columns)
        self.farms = slice(self.gens, self.gens + len(self.day_ahead.farms))
        self.least, self.most = (
            end[self.unit_columns] for end in (self.day_ahead.lower, self.day_ahead.upper)
        )
        self.trading_stores = NONE if problem.day is None else np.flatnonzero(is_store(problem.case))
        self.outturn = Outturn.of(problem.scenarios)
        self.probability = problem.scenarios["probability"].values
        self.shortfall = self.outturn.shortfall(self.most[self.farms], self.most[: self.gens])

    def _take(self, problem: Problem, forms: Forms) -> None:
        """All that depends on the offers."""
        self.problem, self._forms, self.merit = problem, forms, MeritOrder(problem)
        self.matrices, self.reserve_cost = forms.matrices, forms.reserve_cost
        self.day_ahead, self.balancing = forms.day_ahead, forms.balancing

    @classmethod
    def without_zones(
        cls, case: xr.Dataset, scenarios: xr.Dataset, *, n_1: bool, day: Day | None = None
    ) -> Self:
        """All that clearing and settling need: zones come with what is published."""
        return cls(Problem(case, scenarios, Zoning.whole(case), "stochastic", n_1=n_1, day=day))

    def with_offers(self, offers: dict[str, np.ndarray]) -> Self:
        """The same hour with other values (gen) of ``cost``, ``reserve_*_cost`` or ``reserve_*_max``."""
        case, other = self.problem.case.copy(), copy(self)
        for name, values in offers.items():
            case.variables[name].values = values
        problem = self.problem.with_values(case=case)
        other._take(problem, filled_forms(self._forms, problem))
        return other

    def day_ahead_market(self) -> Clearing:
        return Clearing(self.day_ahead, self.limits, Outturn(self.most[None, self.farms]))

    def balancing_market(self, outturn: Outturn | None = None) -> Balancing:
        """In the hour's own scenarios, or in others."""
        return Balancing(self.balancing, self.limits, self.outturn if outturn is None else outturn)

    def ranges(self, reserve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each unit may sell day-ahead, once it holds ``reserve``."""
        low, high, taken = self.least.copy(), self.most.copy(), self.takes_range * reserve
        high[: self.gens] -= taken[0]
        low[: self.gens] += taken[1]
        return low, high

    def unpaid(self, outturn: Outturn) -> np.ndarray:
        """What balancing counts for a MW of schedule (scenario, gen), though a store's has no price."""
        price = self.balancing.cost[self.balancing.gens] - self.day_ahead.cost[self.day_ahead.gens]
        return price * (np.ones((len(outturn), 1)) if outturn.available is None else outturn.available)

    def flow_rows(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The day-ahead flows towards ``limits`` as ``rows @ x + constant``."""
        return self.limits.rows(limits, self.day_ahead.injection.matrix, self.day_ahead.injection.constant)

    def fillable(self, aside: np.ndarray) -> np.ndarray:
        """The limits that some balanced schedule may fill. No others can ever be priced."""
        sources, demand = slice(self.farms.stop), self.problem.case["demand"].values
        low, high = self.problem.supply_range(self.least[sources], self.most[sources])
        return self.limits.fillable(low - demand, high - demand, aside)
