"""All that touches linopy's private parts. pyproject.toml allows only the versions that it was tried on.

tests/custom/test_internals.py states what it relies on, and fails on a private use in any other file.
"""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from linopy import Constraint, LinearExpression, Model, QuadraticExpression, Variable
from linopy.constants import FACTOR_DIM, SOS_BIG_M_ATTR, SOS_DIM_ATTR, SOS_TYPE_ATTR, TERM_DIM

from zonal.custom.arrays import Columns, Kind, ModelArrays, Rows, Sos
from zonal.errors import InputError
from zonal.lp.highs import INFINITE


def read_model(model: Model) -> ModelArrays:
    """A copy of the model as it was written. It shares no array with it."""
    width, objective = model.shape[1], model.objective
    sense = 1.0 if objective.sense == "min" else -1.0
    labels, weights = objective.linear_terms()
    if objective.expression.model is not model:
        raise InputError("the objective was made from the variables of another model")
    quadratic = isinstance(objective.expression, QuadraticExpression)
    return ModelArrays(
        columns={name: read_columns(variable) for name, variable in model.variables.items()},
        rows={name: read_rows(model, name) for name in model.constraints},
        shapes={name: variable.labels.values.copy() for name, variable in model.variables.items()},
        cost=sense * np.bincount(labels.astype(int), weights, width),
        squares=sp.coo_array(sense * objective.expression.to_matrix() if quadratic else (width, width)),
        factor=sense,
    )


def read_columns(variable: Variable) -> Columns:
    labels = variable.labels
    at = np.flatnonzero(labels.values >= 0)
    return Columns(
        labels=_picked(labels, labels, at),
        lower=_with_infinities(_picked(variable.lower, labels, at)),
        upper=_with_infinities(_picked(variable.upper, labels, at)),
        scaling=_picked(variable.scaling, labels, at),
        kind=next((kind for kind in get_args(Kind) if variable.attrs.get(kind)), "continuous"),
        sos=_sos(variable) if SOS_TYPE_ATTR in variable.attrs else None,
        indexes=_indexes(labels),
        at=at,
    )


def _sos(variable: Variable) -> Sos:
    """Members are neighbours in the order of the coordinate, whatever its values, as in linopy."""
    dim = variable.attrs[SOS_DIM_ATTR]
    sets = variable.labels.transpose(..., dim).values.reshape(-1, variable.sizes[dim] or 1)
    most = variable.attrs.get(SOS_BIG_M_ATTR, np.inf)
    return Sos([labels[labels >= 0] for labels in sets], int(variable.attrs[SOS_TYPE_ATTR]), most)


def read_rows(model: Model, name: str) -> Rows:
    """A constraint's rows, less those that are masked or say nothing."""
    constraint, index = model.constraints[name], model.variables.label_index
    if constraint.model is not model:
        raise InputError(f"constraint {name} was made from the variables of another model")
    try:
        matrix, labels, side, sense = constraint.to_matrix_with_rhs(index)
    except (ValueError, IndexError):
        raise InputError(f"constraint {name} uses a variable that is not in this model") from None
    every, position = constraint.labels, np.empty(model.shape[0] + 1, dtype=int)
    position[every.values.ravel()] = np.arange(every.size)
    at, side = position[labels], _with_infinities(side)
    entries = (matrix.data.astype(float), index.vlabels[matrix.indices], matrix.indptr.copy())
    switch, on = np.full(len(at), -1), np.ones(len(at), dtype=int)
    if constraint.is_indicator:
        switch, on = (_picked(constraint.data[part], every, at) for part in ("binary_var", "binary_val"))
    rows = Rows(
        labels=labels,
        matrix=sp.csr_array(entries, shape=(len(labels), model.shape[1])),
        lower=np.where(sense == "<", -np.inf, side),
        upper=np.where(sense == ">", np.inf, side),
        scaling=_picked(constraint.scaling, every, at),
        switch=switch.astype(int),
        on=on.astype(int),
        indexes=_indexes(every),
        at=at,
    )
    masked_switch = constraint.is_indicator & (rows.switch < 0)
    return rows.take(((rows.lower != -np.inf) | (rows.upper != np.inf)) & ~masked_switch)


def false_without_terms(constraint: Constraint) -> bool:
    """Whether a row that linopy drops, as all of its variables are masked, could never hold."""
    dropped = (constraint.labels >= 0) & (constraint.vars < 0).all(TERM_DIM)
    sign, side = constraint.sign, constraint.rhs
    return bool((dropped & (((side > 0) & (sign != "<=")) | ((side < 0) & (sign != ">=")))).any())


def _picked(values: xr.DataArray, like: xr.DataArray, at: np.ndarray) -> np.ndarray:
    return values.variable.set_dims(dict(like.sizes)).values.ravel()[at]


def _indexes(array: xr.DataArray) -> tuple[pd.Index, ...]:
    return tuple(array.get_index(dim) for dim in array.dims)


def _with_infinities(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) >= INFINITE, np.copysign(np.inf, values), values)


def add_objective(model: Model, labels: np.ndarray, cost: np.ndarray, squares: sp.coo_array) -> None:
    """Minimise ``cost @ x + x @ squares @ x / 2``, where x is the variables with these ``labels``."""
    first = np.append(labels, labels[squares.row])
    second = np.append(np.full(len(labels), -1), labels[squares.col])
    terms = xr.Dataset(
        {
            "coeffs": (TERM_DIM, np.append(cost, squares.data / 2)),
            "vars": ((FACTOR_DIM, TERM_DIM), np.array([first, second])),
        }
    )
    if squares.nnz:
        model.add_objective(QuadraticExpression(terms, model))
    else:
        model.add_objective(LinearExpression(terms.isel({FACTOR_DIM: 0}), model))


def forget_objective_value(model: Model) -> None:
    model.objective._value = None


def move_parts(source: Model, target: Model) -> None:
    """Make ``target`` the owner of all that ``source`` holds, as linopy copies only to a plain model."""
    for slot in Model.__slots__:
        if slot != "__weakref__" and hasattr(source, slot):
            setattr(target, slot, getattr(source, slot))
    for held in (target.variables, target.constraints, target.expressions):
        held.model = target
        for item in held.data.values():
            item._model = target
    target.objective._model = target.objective.expression._model = target


def copy_relaxations(source: Model, target: Model) -> None:
    """linopy's copy forgets which variables were relaxed, so that they could not be made whole again."""
    target._relaxed_registry = dict(source._relaxed_registry)


def defer(model: Model, complete: Callable[[], None]) -> None:
    """Call ``complete`` before variables or constraints are listed, or an absent one is asked for."""
    for held in (model.variables, model.constraints):
        held.data = _Deferred(complete, held.data)


class _Deferred(dict):
    def __init__(self, complete: Callable[[], None], items: dict) -> None:
        super().__init__(items)
        self.complete = complete

    def __reduce__(self) -> tuple:
        return type(self), (self.complete, {}), None, None, iter(dict.items(self))


def _completing(name: str, by_key: bool) -> Callable:
    def method(self: _Deferred, *args: Any) -> Any:
        if not (by_key and dict.__contains__(self, args[0])):
            self.complete()
        return getattr(dict, name)(self, *args)

    return method


for _name in ("__getitem__", "__contains__", "get", "pop"):
    setattr(_Deferred, _name, _completing(_name, by_key=True))
for _name in ("__iter__", "__len__", "keys", "values", "items"):
    setattr(_Deferred, _name, _completing(_name, by_key=False))
