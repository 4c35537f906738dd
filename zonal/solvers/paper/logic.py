"""Indicators, SOS and semi-continuous variables as binaries, which HiGHS takes.

Each big-M follows from the model's own bounds and rows, so none cuts a solution off.
"""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp
from linopy import Constraint, Model, Variable

from zonal.errors import InputError
from zonal.files.text import listing
from zonal.model.algebra import Columns, Rows, widened
from zonal.solvers.paper.program import Program

_PASSES = 8


def add_logic(program: Program, model: Model, without: Collection[str] = ()) -> None:
    """``without`` names the indicators to leave out, and the variables whose own logic to."""
    logic = _Logic(program)
    for name, variable in model.variables.items():
        if name not in without and "sos_type" in variable.attrs:
            logic.add_sos(variable)
        if name not in without and variable.attrs.get("semi_continuous"):
            logic.add_semi_continuous(variable)
    for name, constraint in model.constraints.items():
        if name not in without and constraint.is_indicator:
            logic.add_indicator(constraint)


class _Logic:
    def __init__(self, program: Program) -> None:
        self.program = program

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        return implied_bounds(self.program)

    def add_indicator(self, constraint: Constraint) -> None:
        rows, labels = Rows.of(constraint), constraint.labels
        at = pd.Series(np.arange(labels.size), labels.values.ravel())[rows.labels].to_numpy()
        switch, on = (
            constraint.data[part]
            .broadcast_like(labels)
            .transpose(*labels.dims)
            .values.ravel()[at]
            .astype(int)
            for part in ("binary_var", "binary_val")
        )
        rows, switch, on = rows.take(switch >= 0), switch[switch >= 0], on[switch >= 0]
        unless = self.program.pick(switch, 1 - 2 * on)
        for sign, side in ((1, rows.upper), (-1, -rows.lower)):
            self._unless(f"indicator constraint {constraint.name}", sign * rows.matrix, side, unless, on)

    def add_semi_continuous(self, variable: Variable) -> None:
        columns, program = Columns.of(variable), self.program
        present = columns.labels >= 0
        used = program.pick(program.add_binaries(int(present.sum())))
        each = program.pick(columns.labels[present])
        program.add_rows(each - sp.diags_array(columns.lower[present].astype(float)) @ used, 0, np.inf)
        self._unless(f"semi-continuous variable {variable.name}", each, np.zeros(each.shape[0]), used)

    def add_sos(self, variable: Variable) -> None:
        """One binary for each run of neighbours that may be nonzero, of which one is chosen."""
        program, dim, run = self.program, variable.attrs["sos_dim"], int(variable.attrs["sos_type"])
        ordered = variable.labels.sortby(dim) if dim in variable.labels.coords else variable.labels
        for labels in ordered.transpose(..., dim).values.reshape(-1, ordered.sizes[dim]):
            if (size := len(labels := labels[labels >= 0])) <= run:
                continue
            chosen = program.pick(program.add_binaries(size - run + 1))
            program.add_rows(sp.csr_array(np.ones((1, size - run + 1))) @ chosen, 0, 1)
            inside = sum(sp.eye_array(size, size - run + 1, k=-k) for k in range(run)) @ chosen
            for sign, most in ((1, variable.attrs.get("big_m_upper", np.inf)), (-1, np.inf)):
                what, each = f"the SOS constraint on {variable.name}", program.pick(labels, sign)
                self._unless(what, each, np.zeros(size), inside, most=most)

    def _unless(
        self,
        what: str,
        matrix: sp.csr_array,
        side: np.ndarray,
        switches: sp.csr_array,
        offset: np.ndarray | int = 0,
        most: float = np.inf,
    ) -> None:
        """``matrix @ x <= side`` where ``switches @ x + offset`` is zero, and not where it is one."""
        program, (lower, upper) = self.program, self.box
        at = np.flatnonzero(np.isfinite(side))
        terms = sp.coo_array(matrix[at])
        terms.eliminate_zeros()
        reach = terms.data * np.where(terms.data > 0, upper[terms.col], lower[terms.col])
        excess = (np.bincount(terms.row, reach, len(at)) - side[at]).clip(0, most)
        if np.isinf(excess).any():
            open_ended = terms.col[np.isinf(reach)]
            names = [name for name, labels in program.labels.items() if np.isin(labels, open_ended).any()]
            raise InputError(f"{what} needs finite bounds on variable {listing(names)}")
        eased = widened(matrix[at], program.width) - sp.diags_array(excess) @ switches[at]
        program.add_rows(eased, -np.inf, side[at] + excess * np.broadcast_to(offset, len(side))[at])


def implied_bounds(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The columns' bounds, with the infinite ones replaced by what single rows imply, where they do."""
    matrix, row_lower, row_upper = program.rows()
    sides = np.append(row_upper, -row_lower)
    terms = sp.coo_array(sp.csr_array(sp.vstack([matrix, -matrix]))[np.isfinite(sides)])
    row, column, weight, sides = terms.row, terms.col, terms.data, sides[np.isfinite(sides)]
    lower, upper = program.lower.copy(), program.upper.copy()
    for _ in range(_PASSES):
        least = weight * np.where(weight > 0, lower[column], upper[column])
        endless = np.isinf(least)
        least[endless] = 0
        known = np.bincount(row, endless)[row] == endless  # the row's other terms are all bounded
        limit = (sides[row] - np.bincount(row, least)[row] + least) / weight
        caps = known & (weight > 0) & np.isinf(upper[column])
        floors = known & (weight < 0) & np.isinf(lower[column])
        if not (caps | floors).any():
            break
        np.minimum.at(upper, column[caps], limit[caps])
        np.maximum.at(lower, column[floors], limit[floors])
    return lower, upper
