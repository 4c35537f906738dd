"""Sparse grid matrices that multiply linopy variables, so that no block needs a dense array."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import linopy
import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from linopy import LinearExpression, Model, Variable
from linopy.constants import TERM_DIM

_OPTIONS = threading.RLock()  # linopy's options belong to the whole process


@contextmanager
def strict_labels() -> Iterator[None]:
    """Inside the block, mismatched labels are errors and never silent zeros."""
    with _OPTIONS, linopy.options as options:
        options(semantics="v1")
        yield


def add_bounded(m: Model, lower: xr.DataArray | float, upper: xr.DataArray, name: str) -> Variable:
    """A variable over the dimensions of its bounds, with any snapshots first and any scenarios next."""
    whole = (upper + lower).transpose("snapshot", "scenario", ..., missing_dims="ignore")
    return m.add_variables(lower, upper, coords=[whole.indexes[dim] for dim in whole.dims], name=name)


@dataclass(frozen=True)
class GridMatrix:
    """A sparse matrix with labels. ``matrix @ x`` sums over the dimension of ``columns`` alone."""

    values: sp.csr_array
    rows: pd.Index
    columns: pd.Index

    @classmethod
    def picking(cls, index: pd.Index, positions: np.ndarray) -> "GridMatrix":
        """Takes some labels out of all. Its transpose puts them back among zeros."""
        return cls(sp.eye_array(len(index), format="csr")[positions], index[positions], index)

    @property
    def T(self) -> "GridMatrix":
        return GridMatrix(sp.csr_array(self.values.T), self.columns, self.rows)

    def __matmul__(self, other: "GridMatrix | xr.DataArray | Variable") -> Any:
        if isinstance(other, GridMatrix):
            return GridMatrix(self.values @ other.values, self.rows, other.columns)
        array = other.labels if isinstance(other, Variable) else other
        assert array.indexes[self.columns.name].equals(self.columns)
        axis = array.get_axis_num(self.columns.name)
        indexes = [self.rows if dim == self.columns.name else array.indexes[dim] for dim in array.dims]
        if not isinstance(other, Variable):
            return xr.DataArray(np.apply_along_axis(self.values.dot, axis, array.values), indexes)
        columns, coefficients = _padded(self.values)
        labels = np.where(columns < 0, -1, np.moveaxis(array.values, axis, -1)[..., columns])
        terms = (np.moveaxis(part, -2, axis) for part in np.broadcast_arrays(coefficients, labels))
        return _expression(other.model, indexes, *terms)


def _padded(matrix: sp.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Each row's columns and values, filled up with -1 and 0 to the length of the longest."""
    counts = np.diff(matrix.indptr)
    used = np.arange(counts.max(initial=int(matrix.shape[1] > 0))) < counts[:, None]
    columns, values = np.full(used.shape, -1, dtype=np.int32), np.zeros(used.shape)
    columns[used], values[used] = matrix.indices, matrix.data
    return columns, values


def _expression(
    model: Model, indexes: list[pd.Index], coefficients: np.ndarray, labels: np.ndarray
) -> LinearExpression:
    coords = {index.name: index for index in indexes}
    data = {
        "coeffs": ((*coords, TERM_DIM), coefficients.copy()),
        "vars": ((*coords, TERM_DIM), labels.copy()),
    }
    return LinearExpression(xr.Dataset(data, coords), model)


def add_sparse_rows(
    model: Model, name: str, matrix: sp.csr_array, lower: np.ndarray, upper: np.ndarray
) -> None:
    """Add rows whose columns are variable labels. Rows of like length go together, so that few are padded."""
    length = np.log2(np.diff(matrix.indptr).clip(min=1)).astype(int) // 4
    for way, sign, side in (("lower", ">=", lower), ("upper", "<=", upper)):
        for group in np.unique(length[np.isfinite(side)]):
            rows = pd.Index(np.flatnonzero((length == group) & np.isfinite(side)), name="row")
            labels, coefficients = _padded(matrix[rows])
            labels[:, 0] = labels[:, 0].clip(min=0)  # linopy drops a row without variables, even if false
            sums = _expression(model, [rows], coefficients, labels)
            model.add_constraints(sums, sign, xr.DataArray(side[rows], [rows]), name=f"{name}_{way}_{group}")
