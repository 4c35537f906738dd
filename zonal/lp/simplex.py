"""A dual simplex that solves many small LPs at once, when they differ only in their bounds.

The balancing market is such a family: one row for the balance, one for each line that ever binds,
and every column boxed. A general solver spends most of its time on setting each member up. Here all
members pivot together in numpy, and each keeps its own basis from one call to the next. Since all
columns are boxed, every basis is dual feasible, so there is no first phase. Where simplex.c is
built it does the pivots, and numpy only finishes members that stall.
"""

import ctypes
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from zonal.lp import kernel
from zonal.lp.structs import Count, Counts, Flags, Real, Reals, Struct, fields

FEASIBLE = 1e-6  # by which a bound may be missed: a hundredth of what the verifier allows
_PIVOT = 1e-8  # a smaller one would spoil the inverse
_TIED = 1e-9  # a reduced cost so small that its column may stay at either bound
_REFACTOR_AFTER = 40  # pivots


class _Status(IntEnum):
    SOLVED, INFEASIBLE, LEFT = range(3)


class _Batch(Struct):
    _fields_ = fields(
        (Count, "members rows width patience"),
        (Real, "feasible least_pivot tied"),
        (Reals, "cost by_row by_column lower upper"),
        (Counts, "basis pivots"),
        (Reals, "inverse x reduced"),
        (Flags, "at_upper status"),
    )


@dataclass(frozen=True)
class Solutions:
    """A row per member. For an infeasible one, ``reduced`` is a ray that proves it so."""

    x: np.ndarray
    reduced: np.ndarray
    feasible: np.ndarray


class BatchSimplex:
    """Minimises ``cost @ x``. Each row's activity is one more column, appended as rows are added."""

    def __init__(self, cost: np.ndarray, members: int) -> None:
        self.cost = cost.astype(float)
        self.matrix = np.zeros((0, len(cost)))
        self._by_column = self.matrix.T.copy()
        self.basis = np.zeros((members, 0), dtype=np.int64)
        self._inverse = np.zeros((members, 0, 0))
        self._at_upper = np.zeros((members, len(cost)), dtype=bool)
        self._pivots = np.zeros(members, dtype=np.int64)

    def add_rows(self, rows: np.ndarray) -> None:
        (old, width), new = self.matrix.shape, len(rows)
        matrix = np.zeros((old + new, width + new))
        matrix[:old, :width] = self.matrix
        matrix[old:, : rows.shape[1]] = rows
        matrix[old:, width:] = -np.eye(new)
        inverse = np.zeros((len(self.basis), old + new, old + new))
        inverse[:, :old, :old] = self._inverse
        inverse[:, old:, :old] = matrix[old:].T[self.basis].transpose(0, 2, 1) @ self._inverse
        inverse[:, old:, old:] = -np.eye(new)
        self.matrix, self._by_column, self._inverse = matrix, matrix.T.copy(), inverse
        self.cost = np.concatenate([self.cost, np.zeros(new)])
        self.basis = np.hstack([self.basis, np.tile(width + np.arange(new), (len(self.basis), 1))])
        self._at_upper = np.pad(self._at_upper, ((0, 0), (0, new)))

    def solve(self, lower: np.ndarray, upper: np.ndarray) -> Solutions:
        """Solve every member, within finite bounds given as (member, column)."""
        members = np.arange(len(self.basis))
        self._refactor(members[self._pivots > _REFACTOR_AFTER])
        x, reduced = np.empty(lower.shape), np.empty(lower.shape)
        patience = 30 + 3 * len(self.matrix)
        status = self._compiled(lower, upper, x, reduced, patience)
        members, feasible = members[status == _Status.LEFT], status != _Status.INFEASIBLE
        if not len(members):
            return Solutions(x, reduced, feasible)
        reduced[members] = left = self._reduced_costs(members)
        self._at_upper[members] = np.where(np.abs(left) > _TIED, left < 0, self._at_upper[members])
        for step in range(40 * patience):
            x[members], excess = self._primal(members, lower[members], upper[members])
            unsolved = (np.abs(excess) > FEASIBLE).any(axis=1)
            members, excess = members[unsolved], excess[unsolved]
            if not len(members):
                return Solutions(x, reduced, feasible)
            if step % patience == patience - 1:
                self._break_ties(members, reduced, step)
            blocked = self._pivot(members, excess, reduced, upper[members] - lower[members])
            feasible[members[blocked]] = False
            members = members[~blocked]
        raise ArithmeticError("the batched simplex did not converge")

    def through_basis(self, slope: np.ndarray) -> np.ndarray:
        """What moving each column adds to ``slope @ x`` in the first member, as its basic columns follow."""
        return slope - slope[self.basis[0]] @ self._inverse[0] @ self.matrix

    def _compiled(
        self, lower: np.ndarray, upper: np.ndarray, x: np.ndarray, reduced: np.ndarray, patience: int
    ) -> np.ndarray:
        """Each member's status once the kernel has had its turn."""
        status = np.full(len(x), _Status.LEFT, dtype=np.uint8)
        if kernel.library is not None:
            assert lower.shape == upper.shape == self._at_upper.shape
            batch = _Batch(
                members=len(x),
                rows=len(self.matrix),
                width=len(self.cost),
                patience=patience,
                feasible=FEASIBLE,
                least_pivot=_PIVOT,
                tied=_TIED,
                cost=self.cost,
                by_row=self.matrix,
                by_column=self._by_column,
                lower=np.ascontiguousarray(lower, dtype=float),
                upper=np.ascontiguousarray(upper, dtype=float),
                basis=self.basis,
                pivots=self._pivots,
                inverse=self._inverse,
                x=x,
                reduced=reduced,
                at_upper=self._at_upper,
                status=status,
            )
            kernel.library.solve_members(ctypes.byref(batch))
        return status

    def _reduced_costs(self, members: np.ndarray) -> np.ndarray:
        duals = (self.cost[self.basis[members]][:, None, :] @ self._inverse[members])[:, 0]
        return self.cost - duals @ self.matrix

    def _refactor(self, members: np.ndarray) -> None:
        if len(members):
            self._inverse[members] = np.linalg.inv(self.matrix.T[self.basis[members]].transpose(0, 2, 1))
            self._pivots[members] = 0

    def _break_ties(self, members: np.ndarray, reduced: np.ndarray, seed: int) -> None:
        """Nudge the costs of members that stall, which equal offers can make them do."""
        self._refactor(members)
        nudge = np.random.default_rng(seed).uniform(_TIED, 10 * _TIED, reduced[members].shape)
        nudge[np.arange(len(members))[:, None], self.basis[members]] = 0
        reduced[members] += np.where(self._at_upper[members], -nudge, nudge)

    def _primal(
        self, members: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The basic solutions, and how far each basic variable lies outside its bounds."""
        basic = np.arange(len(members))[:, None], self.basis[members]
        x = np.where(self._at_upper[members], upper, lower)
        x[basic] = 0
        values = -(self._inverse[members] @ (x @ self.matrix.T)[:, :, None])[:, :, 0]
        x[basic] = values
        return x, values - np.clip(values, lower[basic], upper[basic])

    def _pivot(
        self, members: np.ndarray, excess: np.ndarray, reduced: np.ndarray, span: np.ndarray
    ) -> np.ndarray:
        """One long-step pivot for each member. Returns which of them proved infeasible instead."""
        each = np.arange(len(members))
        inverse = self._inverse[members]
        row = np.argmax(
            excess**2 * (np.abs(excess) > FEASIBLE) / np.einsum("mij,mij->mi", inverse, inverse), axis=1
        )
        violation = excess[each, row]
        alpha = (np.sign(violation)[:, None] * inverse[each, row]) @ self.matrix
        helps = np.where(self._at_upper[members], -alpha, alpha)
        helps[each[:, None], self.basis[members]] = 0
        helps[helps < _PIVOT] = 0
        ratio = np.divide(np.abs(reduced[members]), helps, out=np.full_like(helps, np.inf), where=helps > 0)
        order = np.argsort(ratio, axis=1)
        enough = (
            np.cumsum((helps * span)[each[:, None], order], axis=1)
            >= np.abs(violation)[:, None] - FEASIBLE / 2
        )
        blocked = ~enough[:, -1]
        reduced[members[blocked]] = -alpha[blocked]

        go = np.flatnonzero(~blocked)
        members, each, row, order, inverse = members[go], each[: len(go)], row[go], order[go], inverse[go]
        stop = np.argmax(enough[go], axis=1)
        entering = order[each, stop]
        self._at_upper[members[:, None], order] ^= np.arange(order.shape[1]) < stop[:, None]
        self._at_upper[members, self.basis[members, row]] = violation[go] > 0
        reduced[members] -= ratio[go, entering][:, None] * alpha[go]
        reduced[members, entering] = 0
        column = (inverse @ self.matrix.T[entering][:, :, None])[:, :, 0]
        pivot_row = inverse[each, row] / column[each, row][:, None]
        inverse -= column[:, :, None] * pivot_row[:, None, :]
        inverse[each, row] = pivot_row
        self._inverse[members] = inverse
        self.basis[members, row] = entering
        self._pivots[members] += 1
        return blocked
