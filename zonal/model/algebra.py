"""Between sparse matrices and linopy, so that no block needs a dense nodes x units or lines x nodes array."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import linopy
import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from linopy import Constraint, LinearExpression, Model, Variable

from zonal.grid.network import node_positions

_OPTIONS = threading.RLock()  # linopy's options belong to the whole process

Term = tuple[sp.sparray | np.ndarray, Variable]


@contextmanager
def strict_labels() -> Iterator[None]:
    """Inside the block, mismatched labels are errors and never silent zeros."""
    with _OPTIONS, linopy.options as options:
        options(semantics="v1")
        yield


def incidence(case: xr.Dataset, variable: str) -> sp.csr_array:
    """For each unit, farm or line end named by ``variable``, a row with a one at its node."""
    return sp.eye_array(case.sizes["node"], format="csr")[node_positions(case, variable)]


def product(index: pd.Index | None, *terms: Term, plus: np.ndarray | float = 0.0) -> LinearExpression:
    """The sum of ``matrix @ variable``, with a row for each label of ``index``, or one row without it.

    A matrix acts on its variable's own dimension. A leading ``scenario`` or a trailing ``zone`` is kept.
    """
    return LinearExpression(_dataset(*_multiplied(index, terms), const=plus), terms[0][1].model)


def constraint(index: pd.Index | None, terms: list[Term], sign: str, side: np.ndarray | float) -> Constraint:
    """``product(index, *terms)`` compared with ``side``, in a fraction of the time."""
    data = _dataset(*_multiplied(index, terms), sign=sign, rhs=side, scaling=1.0)
    return Constraint(data, terms[0][1].model, skip_broadcast=True)


def _multiplied(index: pd.Index | None, terms: Sequence[Term]) -> tuple[dict, np.ndarray, np.ndarray]:
    first = terms[0][1]
    before, after = ([dim] if dim in first.dims else [] for dim in ("scenario", "zone"))
    labels = np.concatenate([variable.labels.values for _, variable in terms], axis=len(before))
    if index is None:
        coefficients = np.concatenate([weights for weights, _ in terms])
        return {dim: first.indexes[dim] for dim in before}, labels, coefficients
    columns, coefficients = _padded(sp.hstack([matrix for matrix, _ in terms], format="csr"))
    coords = {
        dim: index if dim == index.name else first.indexes[dim] for dim in (*before, index.name, *after)
    }
    if after:
        picked = np.where(columns[..., None] < 0, -1, labels[columns])
        return coords, picked.transpose(0, 2, 1), coefficients[:, None]
    return coords, np.where(columns < 0, -1, labels[..., columns]), coefficients


def _padded(matrix: sp.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Each row's columns and values, filled up with -1 and 0 to the length of the longest."""
    counts = np.diff(matrix.indptr)
    used = np.arange(counts.max(initial=1)) < counts[:, None]
    columns, values = np.full(used.shape, -1, dtype=np.int32), np.zeros(used.shape)
    columns[used], values[used] = matrix.indices, matrix.data
    return columns, values


def _dataset(
    coords: dict, labels: np.ndarray, coefficients: np.ndarray, **by_row: np.ndarray | float | str
) -> xr.Dataset:
    dims = (*coords, "_term")
    data = {"coeffs": (dims, np.full(labels.shape, coefficients, dtype=float)), "vars": (dims, labels)}
    for name, value in by_row.items():
        data[name] = dims[:-1], np.full(labels.shape[:-1], value, dtype=None if name == "sign" else float)
    return xr.Dataset(data, coords)


def add_sparse_rows(
    model: Model, name: str, matrix: sp.csr_array, lower: np.ndarray, upper: np.ndarray
) -> None:
    """Add rows whose columns are variable labels. Rows of like length go together, so that few are padded."""
    length = np.log2(np.diff(matrix.indptr).clip(min=1)).astype(int) // 4
    for way, sign, side in (("lower", ">=", lower), ("upper", "<=", upper)):
        for group in np.unique(length[np.isfinite(side)]):
            rows = np.flatnonzero((length == group) & np.isfinite(side))
            labels, coefficients = _padded(matrix[rows])
            labels[:, 0] = labels[:, 0].clip(min=0)  # linopy drops a row without variables, even if false
            data = _dataset({"row": rows}, labels, coefficients, sign=sign, rhs=side[rows])
            model.add_constraints(Constraint(data, model), name=f"{name}_{way}_{group}")
