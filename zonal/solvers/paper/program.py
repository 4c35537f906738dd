"""A linopy model as one plain MILP, whatever kinds of variable and constraint it holds."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from linopy import Model

from zonal.custom.arrays import ModelArrays, widened
from zonal.custom.internals import add_objective, read_model
from zonal.lp.highs import Highs
from zonal.model.algebra import add_sparse_rows
from zonal.model.markets import new_model


class Program:
    """Minimise ``cost @ x + x @ squares @ x / 2``. Columns are the model's labels, and then any added.

    Indicators, SOS and semi-continuity are left out, for ``logic.add_logic`` to state.
    """

    def __init__(self, model: Model | ModelArrays) -> None:
        arrays = read_model(model) if isinstance(model, Model) else model
        self.labels, self.cost, self.squares = arrays.shapes, arrays.cost.copy(), arrays.squares
        self.lower, self.upper = np.zeros((2, self.width))
        self.integer = np.zeros(self.width, dtype=bool)
        for columns in arrays.columns.values():
            at = columns.labels
            self.lower[at] = 0 if columns.kind == "semi_continuous" else columns.lower
            self.upper[at], self.integer[at] = columns.upper, columns.whole
        self._rows = [
            (rows.matrix, rows.lower, rows.upper) for rows in arrays.rows.values() if not rows.is_indicator
        ]

    @property
    def width(self) -> int:
        return len(self.cost)

    def columns(self, *names: str) -> np.ndarray:
        """The columns of those of these variables that exist, in one row."""
        found = [self.labels[name].ravel() for name in names if name in self.labels]
        return np.concatenate([np.zeros(0, dtype=np.int32), *found])

    def add_binaries(self, count: int) -> np.ndarray:
        self.lower, self.cost = (np.append(part, np.zeros(count)) for part in (self.lower, self.cost))
        self.upper, self.integer = (
            np.append(self.upper, np.ones(count)),
            np.append(self.integer, [True] * count) > 0,
        )
        return np.arange(self.width - count, self.width)

    def pick(self, columns: np.ndarray, weights: np.ndarray | float = 1.0) -> sp.csr_array:
        """A row for each of ``columns``, with its weight there."""
        entries = (np.ones(len(columns)) * weights, (np.arange(len(columns)), columns))
        return sp.csr_array(entries, shape=(len(columns), self.width))

    def add_rows(self, matrix: sp.sparray, lower: np.ndarray | float, upper: np.ndarray | float) -> None:
        zeros = np.zeros(matrix.shape[0])
        self._rows.append((sp.csr_array(matrix), zeros + lower, zeros + upper))

    def rows(self) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
        matrices, lower, upper = zip(*self._rows, strict=True)
        matrix = sp.csr_array(sp.vstack([widened(part, self.width) for part in matrices]))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix, np.concatenate(lower), np.concatenate(upper)

    def value(self, x: np.ndarray) -> float:
        squares = self.squares
        return float(self.cost @ x + squares.data @ (x[squares.row] * x[squares.col]) / 2)

    def holds(self, x: np.ndarray, tolerance: float) -> bool:
        matrix, lower, upper = self.rows()
        return bool((np.maximum(lower - matrix @ x, matrix @ x - upper) <= tolerance).all())

    def to_highs(self) -> Highs:
        """All but the squares."""
        highs = Highs()
        highs.add_columns(self.lower, self.upper, self.cost)
        highs.add_rows(*self.rows())
        highs.set_integer(np.flatnonzero(self.integer))
        return highs

    def to_linopy(self) -> tuple[Model, np.ndarray]:
        """A model that any solver takes, and the label there of each column."""
        labels = np.zeros(self.width, dtype=int)
        with new_model() as m:
            for whole in np.unique(self.integer).tolist():
                index = pd.Index(np.flatnonzero(self.integer == whole), name="whole" if whole else "column")
                lower, upper = (xr.DataArray(side[index], [index]) for side in (self.lower, self.upper))
                labels[index] = m.add_variables(lower, upper, integer=whole).labels.values
            matrix, row_lower, row_upper = self.rows()
            add_sparse_rows(m, "rows", sp.csr_array(matrix[:, np.argsort(labels)]), row_lower, row_upper)
            add_objective(m, labels, self.cost, self.squares)
        return m, labels
