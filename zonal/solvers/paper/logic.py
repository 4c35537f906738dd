"""Indicators, SOS and semi-continuous variables as binaries, which HiGHS takes.

Each big-M follows from the model's own bounds and rows, so none cuts a solution off.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from zonal.custom.arrays import Columns, ModelArrays, Rows, Sos, widened
from zonal.errors import InputError
from zonal.files.text import listing
from zonal.lp.highs import LARGEST
from zonal.solvers.paper.program import Program

_PASSES = 8


def add_logic(program: Program, arrays: ModelArrays) -> None:
    logic = _Logic(program)
    for name, columns in arrays.columns.items():
        if columns.sos:
            logic.add_sos(name, columns.sos)
        if columns.kind == "semi_continuous":
            logic.add_semi_continuous(name, columns)
    for name, rows in arrays.rows.items():
        if rows.is_indicator:
            logic.add_indicator(name, rows)


class _Logic:
    def __init__(self, program: Program) -> None:
        self.program = program

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        return implied_bounds(self.program)

    def add_indicator(self, name: str, rows: Rows) -> None:
        unless = self.program.pick(rows.switch, 1 - 2 * rows.on)
        for sign, side in ((1, rows.upper), (-1, -rows.lower)):
            self._unless(f"indicator constraint {name}", sign * rows.matrix, side, unless, rows.on)

    def add_semi_continuous(self, name: str, columns: Columns) -> None:
        program = self.program
        used = program.pick(program.add_binaries(len(columns.labels)))
        each = program.pick(columns.labels)
        program.add_rows(each - sp.diags_array(columns.lower) @ used, 0, np.inf)
        self._unless(f"semi-continuous variable {name}", each, np.zeros(each.shape[0]), used)

    def add_sos(self, name: str, sos: Sos) -> None:
        """One binary for each run of neighbours that may be nonzero, of which one is chosen."""
        program = self.program
        for labels in (labels for labels in sos.sets if len(labels) > sos.run):
            size, runs = len(labels), len(labels) - sos.run + 1
            chosen = program.pick(program.add_binaries(runs))
            program.add_rows(sp.csr_array(np.ones((1, runs))) @ chosen, 0, 1)
            inside = sum(sp.eye_array(size, runs, k=-k) for k in range(sos.run)) @ chosen
            for sign, most in ((1, sos.most), (-1, np.inf)):
                each = program.pick(labels, sign)
                self._unless(f"the SOS constraint on {name}", each, np.zeros(size), inside, most=most)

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
        if (excess >= LARGEST).any():
            open_ended = terms.col[reach >= min(LARGEST, reach.max())]
            names = [name for name, labels in program.labels.items() if np.isin(labels, open_ended).any()]
            raise InputError(f"{what} needs finite bounds on variable {listing(names)}, below {LARGEST:g}")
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
