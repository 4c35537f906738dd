"""From a linopy model to arrays and to a live HiGHS object, for methods that solve it many times."""

from dataclasses import dataclass

import highspy
import numpy as np
import scipy.sparse as sp
from linopy import LinearExpression, Model

_EQUILIBRATE = 2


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
        return self._row_of[self._model.constraints[constraint].labels.values]

    def affine(self, expression: LinearExpression) -> Affine:
        """An expression with at most one dimension, as a matrix."""
        size = expression.const.size
        labels = expression.vars.transpose(..., "_term").values.reshape(size, -1)
        coefficients = expression.coeffs.transpose(..., "_term").values.reshape(size, -1)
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

    def to_highs(self, cost: np.ndarray) -> highspy.Highs:
        highs = silent_highs()
        highs.addVars(len(cost), self.lower, self.upper)
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        add_rows(highs, self.rows, self.row_lower, self.row_upper)
        whole = np.flatnonzero(self.integer).astype(np.int32)
        if len(whole):
            highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        return highs


def silent_highs(**options: str | float | bool) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS has no option {name} = {value}")
    return highs


def solve_lp(highs: highspy.Highs) -> bool:
    """Whether the LP has an optimum within its objective bound. Numerical trouble gets cold restarts."""
    kind = highspy.HighsModelStatus
    for presolve in ("off", "off", "on"):
        highs.setOptionValue("presolve", presolve)
        highs.run()
        status = highs.getModelStatus()
        if status in (kind.kOptimal, kind.kInfeasible, kind.kObjectiveBound):
            return status == kind.kOptimal
        highs.clearSolver()
        highs.setOptionValue("simplex_scale_strategy", _EQUILIBRATE)
    raise ArithmeticError(f"HiGHS stopped with status {status.name}")


def add_rows(
    highs: highspy.Highs, rows: np.ndarray | sp.csr_array, lower: np.ndarray, upper: np.ndarray
) -> None:
    if isinstance(rows, np.ndarray):
        row, indices = np.nonzero(rows)
        starts, values = np.searchsorted(row, np.arange(len(rows))), rows[row, indices]
    else:
        starts, indices, values = rows.indptr[:-1], rows.indices, rows.data
    highs.addRows(
        len(lower), lower, upper, len(values), starts.astype(np.int32), indices.astype(np.int32), values
    )


def _positions(labels: np.ndarray) -> np.ndarray:
    positions = np.full(labels.max(initial=0) + 1, -1, dtype=np.int32)
    positions[labels] = np.arange(len(labels))
    return positions
