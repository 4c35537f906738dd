"""One hour's markets, built from the blocks of ``model/`` and then read by position."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
import xarray as xr

from zonal.grid.limits import NONE
from zonal.inputs.equipment import schedule_cost
from zonal.lp.matrices import Affine, Matrices
from zonal.model.markets import (
    EnergyMarket,
    add_balancing,
    add_day_ahead,
    add_reserves,
    new_model,
    schedule_bounds,
)
from zonal.model.problem import DIRECTIONS, Problem

_REMEMBERED = 4  # grids
_OF_THE_GRID = (
    *("node", "line", "gen", "farm", "gen_node", "farm_node", "capacity", "energy"),
    *("from_node", "to_node", "rating", "controllable"),
)


class UnknownRow(NotImplementedError):
    """The model states a rule that the fast method would leave out."""


@dataclass(frozen=True)
class MarketForm:
    """An energy market's LP: ``injection`` by port, and ``surplus == 0`` in each synchronous area.

    ``gens``, ``farms``, ``links`` and ``shedding`` are columns. A link's bounds lie beyond its rating, so
    that it is limited, priced and named as any line is.
    """

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    injection: Affine
    surplus: Affine
    gens: np.ndarray
    farms: np.ndarray
    links: np.ndarray
    shedding: np.ndarray

    @classmethod
    def of(
        cls, problem: Problem, matrices: Matrices, market: EnergyMarket, balance: str, *names: str
    ) -> "MarketForm":
        """``balance`` names the constraint, and ``names`` the generators', the farms' and any shedding."""
        network, at_nodes = problem.network, matrices.affine(market.injection)
        gens, farms, shedding = [*map(matrices.columns, names), NONE][:3]
        links = matrices.columns(market.link_flow) if len(network.links) else NONE
        lower, upper = matrices.lower.copy(), matrices.upper.copy()
        upper[links] = 2 * network.rating[network.links] + 1
        lower[links] = -upper[links]
        by_port = sp.vstack([at_nodes.matrix, matrices.pick(links)], format="csr")
        injection = Affine(by_port, np.append(at_nodes.constant, np.zeros(len(links))))
        rows = matrices.row_numbers(balance).ravel()
        surplus = Affine(matrices.rows[rows], -matrices.row_upper[rows])
        return cls(
            matrices.vector(market.cost), lower, upper, injection, surplus, gens, farms, links, shedding
        )

    @property
    def units(self) -> np.ndarray:
        return np.concatenate([self.gens, self.farms, self.links])


@dataclass(frozen=True)
class Forms:
    """``matrices`` hold the reserve and the day-ahead market together, with no limit on flows.

    ``reserve_columns`` are (direction, gen). ``takes_range`` is the MW of a generator's day-ahead range
    that a MW of each takes.
    """

    matrices: Matrices
    reserve_cost: np.ndarray
    reserve_columns: np.ndarray
    takes_range: np.ndarray
    day_ahead: MarketForm
    balancing: MarketForm


@dataclass(frozen=True)
class _SameGrid:
    """A problem that equals any other with the same lines, and the same units in the same places."""

    content: tuple
    problem: Problem = field(compare=False)


def forms_of(problem: Problem) -> Forms:
    """linopy takes too long to build every hour of a year, so it builds one, and the others' values go in."""
    case = problem.case
    arrays = [(name, case.variables[name].values) for name in _OF_THE_GRID if name in case.variables]
    content: list[object] = [
        (name, *array.flat) if array.dtype == object else (name, array.tobytes()) for name, array in arrays
    ]
    content += [case.attrs["shed_cost"], case.attrs["curtail_cost"], problem.stores_idle]
    bare = Problem(case, xr.Dataset(), problem.zoning, day=problem.day)
    return filled_forms(_read(_SameGrid(tuple(content), bare)), problem)


@lru_cache(_REMEMBERED)
def _read(grid: _SameGrid) -> Forms:
    problem = grid.problem
    with new_model() as m:
        market = add_balancing(m, problem, problem.case["capacity"], None)
        _expect(set(m.constraints) == {"real_time_balance"}, "the balancing market")
        names = "real_time_balance", "output", "wind_used", "shedding"
        balancing = MarketForm.of(problem, Matrices(m), market, *names)
    with new_model() as m:
        reserve_cost, market = add_reserves(m, problem), add_day_ahead(m, problem)
        _expect(set(m.constraints) == {"headroom", "footroom", "day_ahead_balance"}, "the day-ahead market")
        matrices = Matrices(m)
    day_ahead = MarketForm.of(problem, matrices, market, "day_ahead_balance", "dispatch", "wind_dispatch")
    reserves = np.stack([matrices.columns(f"reserve_{d}") for d in DIRECTIONS])
    weights = np.stack(
        [_weight(matrices, "headroom", reserves[0]), -_weight(matrices, "footroom", reserves[1])]
    )
    forms = Forms(matrices, matrices.vector(reserve_cost), reserves, weights, day_ahead, balancing)
    _expect(np.allclose(_values(forms), _values(filled_forms(forms, problem))), "a market's bounds or costs")
    return forms


def filled_forms(forms: Forms, problem: Problem) -> Forms:
    """The forms with the problem's own demand, forecast, ranges and offers."""
    case, network, matrices = problem.case, problem.network, copy(forms.matrices)
    demand, (least, most) = case["demand"].values, (bound.values for bound in schedule_bounds(problem))
    injected = np.append(-demand, np.zeros(len(network.links)))

    def filled(form: MarketForm, cost: xr.DataArray, low: np.ndarray, high: np.ndarray) -> MarketForm:
        return replace(
            form,
            cost=_put(form.cost, form.gens, cost.values),
            lower=_put(form.lower, form.gens, low),
            upper=_put(form.upper, form.gens, high),
            injection=Affine(form.injection.matrix, injected),
            surplus=Affine(form.surplus.matrix, network.balance @ injected),
        )

    balancing = filled(forms.balancing, case["cost"], case["p_min"].values, case["p_max"].values)
    balancing.upper[balancing.shedding] = demand.clip(min=0)
    day_ahead = filled(forms.day_ahead, schedule_cost(case), least, most)
    day_ahead.upper[day_ahead.farms] = case["forecast"].values
    day_ahead.upper[forms.reserve_columns] = problem.offer
    matrices.lower, matrices.upper = day_ahead.lower, day_ahead.upper
    balance, needed = matrices.row_numbers("day_ahead_balance").ravel(), -day_ahead.surplus.constant
    matrices.row_lower = _put(
        _put(matrices.row_lower, balance, needed), matrices.row_numbers("footroom"), least
    )
    matrices.row_upper = _put(
        _put(matrices.row_upper, balance, needed), matrices.row_numbers("headroom"), most
    )
    reserve_cost = _put(forms.reserve_cost, forms.reserve_columns, problem.offer_price)
    return replace(
        forms, matrices=matrices, reserve_cost=reserve_cost, day_ahead=day_ahead, balancing=balancing
    )


def _values(forms: Forms) -> np.ndarray:
    parts = [forms.reserve_cost, forms.matrices.row_lower, forms.matrices.row_upper]
    for form in (forms.day_ahead, forms.balancing):
        parts += [form.cost, form.lower, form.upper, form.injection.constant, form.surplus.constant]
    return np.concatenate(parts)


def _put(array: np.ndarray, at: np.ndarray, values: np.ndarray) -> np.ndarray:
    changed = array.copy()
    changed[at] = values
    return changed


def _weight(matrices: Matrices, name: str, reserve: np.ndarray) -> np.ndarray:
    """The reserve's weight in rows that hold a generator's dispatch and that reserve, and nothing else."""
    rows = matrices.rows[matrices.row_numbers(name)]
    weight = rows[:, reserve].diagonal()
    understood = matrices.pick(matrices.columns("dispatch")) + sp.diags_array(weight) @ matrices.pick(reserve)
    _expect(not (rows != understood).nnz, name)
    return weight


def _expect(understood: bool, what: str) -> None:
    if not understood:
        raise UnknownRow(f"the model states something in {what} that markets/forms.py does not understand")
