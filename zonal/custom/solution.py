"""A result as values of the linopy model's variables, whichever method made it."""

from functools import partial

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.csgraph import breadth_first_order

from zonal.custom.arrays import widened
from zonal.custom.changes import Changes
from zonal.custom.check import check_solution
from zonal.custom.internals import forget_objective_value
from zonal.custom.open_model import OpenModel
from zonal.grid.network import Network
from zonal.lp.highs import Highs, Status
from zonal.model.problem import DIRECTIONS

_TIGHT = 1e-4  # MW of slack at which an inequality may still earn a rent
_NO_RENT = 1e-7  # $/MWh: HiGHS's tolerance
_ERROR_COST = 1e6  # so dear that an error is used only where no rent explains a price


def forget_solution(model: OpenModel) -> None:
    with model.as_it_stands():
        model.reset_solution()
    model.status, model.termination_condition, model.on_completion = "initialized", "", None
    forget_objective_value(model)


def write_solution(
    model: OpenModel, changes: Changes, x: np.ndarray, objective: float, condition: str
) -> None:
    """``x`` is by label, and ``condition`` is one of linopy's termination conditions.

    Every method's solution passes here, and is refused if it breaks what the user wrote.
    """
    check_solution(changes, x)
    _assign(model, x)
    model.status, model.termination_condition = "ok", condition
    model.objective.set_value(objective)


def write_result(model: OpenModel, changes: Changes, result: xr.Dataset, condition: str) -> None:
    """Variables that are not built yet get their values when they are."""
    write_solution(model, changes, values_of(model, result), float(result["total_cost"]), condition)
    model.on_completion = partial(_assign_result, result=result.copy(deep=True))


def _assign_result(model: OpenModel, result: xr.Dataset) -> None:
    _assign(model, values_of(model, result))


def _assign(model: OpenModel, x: np.ndarray) -> None:
    with model.as_it_stands():
        for _, variable in model.variables.items():
            labels = variable.labels
            variable.solution = labels.copy(data=np.where(labels.values < 0, np.nan, x[labels.values] + 0.0))


def values_of(model: OpenModel, result: xr.Dataset) -> np.ndarray:
    """The value of each built-in variable by label. A user's own are NaN."""
    with model.as_it_stands():
        x, built = np.full(model.shape[1], np.nan), model.built_columns
    values = _choices(model, result)
    if "output" in built:
        values |= _physics(model.problem.network, result)
    if "root" in built:
        values |= _tokens(model.problem.network, values["member"])
    for name in built.keys() & values.keys():
        x[built[name].labels] = values[name].ravel()[built[name].at]
    if "nodal_price" in built:
        _fill_rents(model, x)
    return x


def _choices(model: OpenModel, result: xr.Dataset) -> dict[str, np.ndarray]:
    problem, rated = model.problem, model.problem.network.limited
    values = {name: result[name].values for name in model.built_columns if name in result.data_vars}
    values |= {
        name: values[name][..., rated] for name in ("flow", "set_aside", "real_time_flow") if name in values
    }
    values["energy_cost"] = result["scenario_cost"].values + float(result["day_ahead_cost"])
    if "zone_of" in result:
        zone_of = pd.Index(problem.zoning.labels).get_indexer(result["zone_of"].values)
        values["member"], values["nodal_price"] = (
            np.eye(problem.zoning.zones)[zone_of],
            result["price"].values,
        )
        for d in DIRECTIONS:
            values[f"award_{d}"] = values["member"][problem.gen_node] * values[f"reserve_{d}"][:, None]
    return values


def _physics(network: Network, result: xr.Dataset) -> dict[str, np.ndarray]:
    running = result["available"].values != 0 if "available" in result else 1
    activation = result["activation_up"].values - result["activation_down"].values
    return {
        "output": running * result["dispatch"].values + activation,
        "link_flow": result["flow"].values[network.links],
        "real_time_link_flow": result["real_time_flow"].values[:, network.links],
        "wind_used": result["wind"].values - result["curtailment"].values,
        **{f"{name}_angle": network.angles(result[name].values) for name in ("flow", "real_time_flow")},
    }


def _tokens(network: Network, member: np.ndarray) -> dict[str, np.ndarray]:
    """Each zone's first node sends the tokens along a spanning tree."""
    root, carried = np.zeros(member.shape), np.zeros((len(network.start), member.shape[1]))
    inside = np.flatnonzero(~network.crossing(member.argmax(axis=1)))
    start, end = network.start[inside], network.end[inside]
    links = sp.csr_array((np.ones(len(inside)), (start, end)), shape=(network.size,) * 2)
    lines = {(b, a): (line, -1) for a, b, line in zip(start, end, inside, strict=True)}
    lines |= {(a, b): (line, 1) for a, b, line in zip(start, end, inside, strict=True)}
    for zone, first in enumerate(member.argmax(axis=0)):
        order, parent = breadth_first_order(links, first, directed=False)
        root[first, zone], needed = 1, np.ones(network.size)
        for node in order[:0:-1]:
            line, way = lines[parent[node], node]
            carried[line, zone] = way * needed[node]
            needed[parent[node]] += needed[node]
    return {"root": root, "tokens_issued": root * member.sum(axis=0), "tokens_carried": carried}


def _fill_rents(model: OpenModel, x: np.ndarray) -> None:
    """The least rents, on inequalities without slack, that explain the prices."""

    def rows(part: str) -> tuple[sp.csr_array, np.ndarray]:
        named = [rows for name, rows in model.built_rows.items() if part in name]
        matrix = sp.csr_array(sp.vstack([widened(each.matrix, len(x)) for each in named]))
        return matrix, np.concatenate([each.upper for each in named])

    kinds = [name.removeprefix("rent_") for name in model.built_columns if name.startswith("rent_")]
    rents, binding = (
        np.concatenate([model.built_columns[f"{part}_{kind}"].labels for kind in kinds])
        for part in ("rent", "binding")
    )
    x[rents], x[binding] = 0, 1
    matrix, most = rows("no_slack_if_binding")
    free = rents[~np.isin(binding, matrix[matrix @ x > most + _TIGHT].indices)]
    matrix, side = rows("stationarity")
    error = sp.eye_array(len(side))  # takes up the prices' rounding
    cost = np.append(np.ones(len(free)), np.full(2 * len(side), _ERROR_COST))
    unexplained, lp = side - matrix @ x, Highs()
    lp.add_columns(np.zeros(len(cost)), np.full(len(cost), np.inf), cost)
    lp.add_rows(sp.csr_array(sp.hstack([matrix[:, free], error, -error])), unexplained, unexplained)
    x[free] = lp.values()[: len(free)] if lp.run() is Status.OPTIMAL else np.nan
    x[rents] *= x[rents] > _NO_RENT
    x[binding] = x[rents] > 0
