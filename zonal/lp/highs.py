"""HiGHS, with every status that it returns read. Only the verifier calls it in another way."""

from collections.abc import Callable
from enum import Enum
from typing import TypeAlias

import highspy
import numpy as np
import scipy.sparse as sp

from zonal.errors import NoPlanError

INFINITE = 1e20  # HiGHS takes a bound or a cost of this size for infinite
LARGEST = 1e15  # it refuses a coefficient of this size
SMALLEST = 1e-9  # and drops one of this size
DEVEX = 1  # the edge weights that need not be worked out again after each new row

Event: TypeAlias = highspy.HighsCallbackEvent

_ERROR = highspy.HighsStatus.kError
_EQUILIBRATE = 2


class HighsError(NoPlanError, ArithmeticError):
    """HiGHS refused a call, or gave up. A search may take it for numerical trouble and go on."""


class Status(Enum):
    """How a run ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNBOUNDED_OR_INFEASIBLE = "unbounded or infeasible"
    CUT_OFF = "no better than the objective bound"
    STOPPED = "stopped by a limit"
    FAILED = "numerical trouble"


_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Status.UNBOUNDED_OR_INFEASIBLE,
    highspy.HighsModelStatus.kObjectiveBound: Status.CUT_OFF,
    highspy.HighsModelStatus.kTimeLimit: Status.STOPPED,
    highspy.HighsModelStatus.kIterationLimit: Status.STOPPED,
    highspy.HighsModelStatus.kInterrupt: Status.STOPPED,
}


class Highs:
    """A silent program that is changed and solved again. A call that HiGHS refuses raises HighsError.

    Its warnings are no failure: bounds that cross make the next run infeasible, and a coefficient of
    ``SMALLEST`` or less is dropped, so whoever has such coefficients scales them first.
    """

    def __init__(self, **options: str | float | bool) -> None:
        self._highs, self._has_integers = highspy.Highs(), False
        self.set(output_flag=False, **options)

    @property
    def row_count(self) -> int:
        return self._highs.getNumRow()

    def set(self, **options: str | float | bool) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"a value of the option {name}")

    def add_columns(self, lower: np.ndarray, upper: np.ndarray, cost: np.ndarray | None = None) -> None:
        first = self._highs.getNumCol()
        _check(self._highs.addVars(len(lower), lower, upper), "the bounds of new columns")
        if cost is not None:
            self.set_cost(cost, first + np.arange(len(cost)))

    def add_rows(self, rows: np.ndarray | sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        if isinstance(rows, np.ndarray):
            row, columns = np.nonzero(rows)
            starts, values = np.searchsorted(row, np.arange(len(rows))), rows[row, columns]
        else:
            starts, columns, values = rows.indptr[:-1], rows.indices, rows.data
        status = self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values)
        _check(status, "the coefficients or sides of new rows")

    def delete_rows(self, rows: np.ndarray) -> None:
        _check(self._highs.deleteRows(len(rows), rows), "to delete rows")

    def set_cost(self, cost: np.ndarray, columns: np.ndarray | None = None) -> None:
        """Without ``columns``, the costs are those of the first columns."""
        columns = np.arange(len(cost)) if columns is None else columns
        _check(self._highs.changeColsCost(len(cost), columns, cost), "the costs")

    def set_squares(self, weights: np.ndarray) -> None:
        """Add ``weights @ x**2 / 2`` to the objective."""
        count, starts = len(weights), np.arange(len(weights) + 1)
        shape = highspy.HessianFormat.kTriangular
        _check(self._highs.passHessian(count, count, shape, starts, starts[:-1], weights), "the squares")

    def set_integer(self, columns: np.ndarray, integer: bool = True) -> None:
        if len(columns):
            kinds = np.full(len(columns), integer, dtype=np.uint8)
            _check(self._highs.changeColsIntegrality(len(columns), columns, kinds), "the integer columns")
            self._has_integers |= integer

    def bound_columns(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper), "the bounds of columns")

    def bound_rows(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "the sides of rows")

    def bound_row(self, row: int, lower: float, upper: float) -> None:
        _check(self._highs.changeRowBounds(row, lower, upper), "the sides of a row")

    def start_from(self, x: np.ndarray) -> None:
        _check(self._highs.setSolution(len(x), np.arange(len(x)), x), "a starting solution")

    def on_progress(self, mip: Callable[[Event], None], simplex: Callable[[Event], None]) -> None:
        self._highs.cbMipInterrupt.subscribe(mip)
        self._highs.cbSimplexInterrupt.subscribe(simplex)

    def on_incumbent(self, callback: Callable[[Event], None]) -> None:
        self._highs.cbMipImprovingSolution.subscribe(callback)

    def run(self) -> Status:
        if self._highs.run() == _ERROR:
            return Status.FAILED
        return _STATUS.get(self._highs.getModelStatus(), Status.FAILED)

    def run_for(self, seconds: float, *, relaxed: bool = False) -> Status:
        """``relaxed`` ignores integrality."""
        # An LP's time limit counts all of its runs, and a MILP's the present one.
        spent = 0 if self._has_integers and not relaxed else self._highs.getRunTime()
        self.set(time_limit=spent + seconds, solve_relaxation=relaxed)
        return self.run()

    def solve_lp(self) -> bool:
        """Whether the LP has an optimum within its objective bound. Numerical trouble gets cold restarts."""
        for presolve in ("off", "off", "on"):
            self.set(presolve=presolve)
            if (status := self.run()) in (Status.OPTIMAL, Status.INFEASIBLE, Status.CUT_OFF):
                return status is Status.OPTIMAL
            _check(self._highs.clearSolver(), "to start again")
            self.set(simplex_scale_strategy=_EQUILIBRATE)
        raise HighsError(f"HiGHS could not solve an LP ({status.value})")

    def solution(self) -> highspy.HighsSolution:
        """The values and duals after an optimal run."""
        if not (solution := self._highs.getSolution()).value_valid:
            raise HighsError("HiGHS has no solution to give")
        return solution

    def values(self) -> np.ndarray:
        return np.array(self.solution().col_value)

    def basis_prices(self, cost: np.ndarray) -> np.ndarray:
        """The rows' duals that the last basis would have under other costs."""
        status, basic = self._highs.getBasicVariables()
        _check(status, "to give its basis")
        status, prices = self._highs.getBasisTransposeSolve(np.where(basic >= 0, cost[basic.clip(min=0)], 0))
        _check(status, "to solve with its basis")
        return prices

    def incumbent(self) -> np.ndarray | None:
        """The best feasible solution of the last run, however it ended."""
        found = self._highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return self.values() if found else None

    @property
    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    @property
    def dual_bound(self) -> float:
        """What a MILP's run proved."""
        return self._highs.getInfo().mip_dual_bound


def _check(status: highspy.HighsStatus, what: str) -> None:
    if status == _ERROR:
        raise HighsError(f"HiGHS refused {what}")
