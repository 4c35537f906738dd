"""From a linopy model to arrays and to a live HiGHS object, for methods that solve it many times."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from linopy import LinearExpression, Model

from zonal.lp.highs import Highs


@dataclass(frozen=True)
class Affine:
    """``matrix @ x + constant``, over a model's columns."""

    matrix: sp.csr_array
    constant: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (self.matrix @ x.T).T + self.constant


class Matrices:
    """A linopy model by position: ``row_lower <= rows @ x <= row_upper`` and ``lower <= x <= upper``."""

    def __init__(self, model: Model) -> None:
        source = model.matrices
        self._model = model
        self._numbers: dict[str, np.ndarray] = {}
        self.rows = sp.csr_array(source.A)
        self.row_lower = np.where(source.sense == "<", -np.inf, source.b)
        self.row_upper = np.where(source.sense == ">", np.inf, source.b)
        self.lower, self.upper = source.lb.copy(), source.ub.copy()
        self.integer = source.vtypes != "C"
        self._column_of = _positions(source.vlabels)
        self._row_of = _positions(source.clabels)

    def columns(self, variable: str) -> np.ndarray:
        return self._column_of[self._model.variables[variable].labels.values]

    def row_numbers(self, constraint: str) -> np.ndarray:
        if constraint not in self._numbers:
            self._numbers[constraint] = self._row_of[self._model.constraints[constraint].labels.values]
        return self._numbers[constraint]

    def pick(self, columns: np.ndarray) -> sp.csr_array:
        """A row for each of ``columns``, with a one there."""
        return sp.eye_array(len(self.lower), format="csr")[columns]

    def affine(self, expression: LinearExpression) -> Affine:
        """An expression with at most one dimension, as a matrix."""
        size, order = expression.const.size, (*expression.const.dims, ...)
        labels = expression.vars.transpose(*order).values.reshape(size, -1)
        coefficients = expression.coeffs.transpose(*order).values.reshape(size, -1)
        row, term = np.nonzero(labels >= 0)
        entries = (coefficients[row, term], (row, self._column_of[labels[row, term]]))
        return Affine(sp.csr_array(entries, shape=(size, len(self.lower))), expression.const.values.ravel())

    def vector(self, expression: LinearExpression) -> np.ndarray:
        """The coefficients of a scalar expression."""
        return self.affine(expression).matrix.toarray()[0]

    def hold(self, x: np.ndarray, tolerance: float) -> bool:
        activity = self.rows @ x
        return bool(
            ((activity >= self.row_lower - tolerance) & (activity <= self.row_upper + tolerance)).all()
        )

    def to_highs(self, cost: np.ndarray) -> Highs:
        highs = Highs()
        highs.add_columns(self.lower, self.upper, cost)
        highs.add_rows(self.rows, self.row_lower, self.row_upper)
        highs.set_integer(np.flatnonzero(self.integer))
        return highs


def _positions(labels: np.ndarray) -> np.ndarray:
    positions = np.full(labels.max(initial=0) + 1, -1, dtype=np.int32)
    positions[labels] = np.arange(len(labels))
    return positions
