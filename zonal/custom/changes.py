"""What a user did to a model since it was built: the rules that ``auto`` takes, and all else by name."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from zonal.custom.arrays import Columns, Rows, names_at, widened
from zonal.custom.internals import false_without_terms, read_model
from zonal.custom.open_model import OpenModel
from zonal.custom.scaling import Scaling
from zonal.errors import InputError
from zonal.lp.highs import INFINITE
from zonal.model.designs import rule_columns
from zonal.model.problem import Problem
from zonal.model.rules import Rules
from zonal.results.layout import RULE_VARIABLES

log = logging.getLogger(__name__)

_INFINITY = f"{INFINITE:g} counts as infinite"
_FIX_ROUNDING = 1e-6  # fixing a variable at its solution rounds it, which may take it just past a bound
_SAME_ROW = 1e-8  # linopy's own solve strips tiny coefficients from the built-in rows, which is no edit
_SAME_COST = 1e-12  # relative: adding an objective's terms in another order rounds them otherwise

# Built-in constraints that only state an option. Once one is eased, what is left of it is a rule.
_OPTIONS = ("min_size", "max_size", "max_moves", "requirement_given")


@dataclass
class Changes:
    """``problem`` holds the changes that are rules, and ``others`` describes each of the rest.

    Those of them that are ``loosened`` may allow what the built model did not. ``columns`` and ``rows``
    are all that the user added or edited, as written.
    """

    problem: Problem
    scaling: Scaling
    columns: dict[str, Columns] = field(default_factory=dict)
    rows: dict[str, Rows] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    loosened: list[str] = field(default_factory=list)
    objective: bool = False


def read_changes(model: OpenModel) -> Changes:
    with model.as_it_stands():
        return _Reader(model).read()


class _Reader:
    def __init__(self, model: OpenModel) -> None:
        for name in model.built_columns:
            if name not in model.variables:
                raise InputError(
                    f"variable {name} was removed, and no plan can do without it; fix it instead"
                )
        self.model, self.arrays, self.width = model, read_model(model), model.shape[1]
        self.changes = Changes(model.problem, Scaling(self.arrays, model.built_columns))
        self.unlisted = np.ones(self.width)
        for name in model.built_columns.keys() & RULE_VARIABLES.keys():
            self.unlisted[model.built_columns[name].labels] = 0
        self.names: list[str] = []
        self.rules: list[tuple[sp.csr_array, np.ndarray, np.ndarray]] = []

    def read(self) -> Changes:
        for name, columns in self.arrays.columns.items():
            self._variable(name, columns)
        for name, rows in self._new_rows().items():
            self._constraint(name, rows)
        self._objective()
        if self.names:
            self.changes.problem = replace(self.changes.problem, rules=self._by_position())
        return self.changes

    def _other(self, what: str, loosened: bool = False) -> None:
        self.changes.others.append(what)
        self.changes.loosened += [what] * loosened

    def _variable(self, name: str, now: Columns) -> None:
        if np.isnan(now.lower).any() or np.isnan(now.upper).any():
            raise InputError(f"variable {name} has a bound that is not a number; give one for every label")
        if (now.lower == np.inf).any() or (now.upper == -np.inf).any():
            raise InputError(f"variable {name} has an infinite bound on the wrong side ({_INFINITY})")
        built = self.model.built_columns.get(name)
        if built is None or now.sos or not _same_domain(now, built):
            self.changes.columns[name] = now
        if built is None:
            self._other(f"variable {name}")
        else:
            self._built_variable(name, now, built)
        if now.sos:
            self._other(f"the SOS constraint on {name}")

    def _built_variable(self, name: str, now: Columns, built: Columns) -> None:
        same = len(now.indexes) == len(built.indexes) and all(
            map(pd.Index.equals, now.indexes, built.indexes)
        )
        if not same or not np.array_equal(now.labels, built.labels):
            raise InputError(
                f"variable {name} was masked, relabelled or replaced, so it no longer matches the case; "
                "change the case, or the variable's bounds"
            )
        if now.kind != built.kind:
            looser = now.kind in ("continuous", "semi_continuous")
            self._other(f"making {name} {now.kind.replace('_', '-')}", looser)
        if (now.lower < built.lower - _FIX_ROUNDING).any() or (now.upper > built.upper + _FIX_ROUNDING).any():
            self._other(f"the loosened bounds of {name}", loosened=True)
        lower = np.where(now.lower > built.lower, now.lower, -np.inf)
        upper = np.where(now.upper < built.upper, now.upper, np.inf)
        at = np.flatnonzero((lower > -np.inf) | (upper < np.inf))
        if len(at) and name not in RULE_VARIABLES:
            self._other(f"the bounds of {name}")
        elif len(at) and now.kind != "semi_continuous":
            each = sp.eye_array(self.width, format="csr")[now.labels[at]]
            self.names += names_at(f"bounds of {name}", now.indexes, now.at[at])
            self.rules.append((each, lower[at], upper[at]))

    def _new_rows(self) -> dict[str, Rows]:
        """The rows of each constraint that ask for more than the problem does."""
        now = self.arrays.rows
        new, lifted = dict(now), set()
        for name, built in self.model.built_rows.items():
            looser = name not in now
            if not looser:
                new[name], looser = _edits(now[name], built, self.changes.scaling.own)
            if looser and name.startswith(_OPTIONS):
                lifted |= {option for option in _OPTIONS if name.startswith(option)}
            elif looser:
                self._other(f"the {'edit' if name in now else 'removal'} of constraint {name}", loosened=True)
        for option in lifted:
            self.changes.problem = _without(self.changes.problem, option)
        return new | {name: rows for name, rows in now.items() if str(name).startswith(tuple(lifted))}

    def _constraint(self, name: str, rows: Rows) -> None:
        if name not in self.model.built_rows and false_without_terms(self.model.constraints[name]):
            log.warning("Rows of constraint %s have only masked variables, so linopy leaves them out", name)
        if not len(rows.labels):
            return
        if not np.isfinite(rows.matrix.data).all():
            raise InputError(f"constraint {name} has a coefficient that is not a finite number")
        if not ((rows.lower < np.inf) & (rows.upper > -np.inf)).all():
            raise InputError(f"constraint {name} has a side that is not a finite number ({_INFINITY})")
        self.changes.rows[name], rows = rows, self.changes.scaling.rows(name, rows)
        if rows.is_indicator:
            self._other(f"indicator constraint {name}")
            return
        if (beyond := abs(rows.matrix) @ self.unlisted > 0).any():
            self._other(f"constraint {name}")
        rows = rows.take(~beyond)
        self.names += names_at(name, rows.indexes, rows.at)
        self.rules.append((rows.matrix, rows.lower, rows.upper))

    def _by_position(self) -> Rules:
        model, (matrices, lower, upper) = self.model, zip(*self.rules, strict=True)
        matrix = sp.csr_array(sp.vstack(matrices))
        matrix.eliminate_zeros()
        terms = {
            name: sp.csr_array(matrix @ rule_columns(model, model.problem, name).T)
            for name in RULE_VARIABLES
            if name in model.built_columns
        }
        return Rules(
            _distinct(self.names),
            np.concatenate(lower),
            np.concatenate(upper),
            {name: part for name, part in terms.items() if part.nnz},
        )

    def _objective(self) -> None:
        now, built = self.arrays, np.zeros(self.width)
        built[: len(self.model.built_cost)] = self.model.built_cost
        if not np.isfinite(np.append(now.cost, now.squares.data)).all():
            raise InputError("the objective has a coefficient that is not a finite number")
        if now.squares.nnz or now.factor < 0 or not np.allclose(now.cost, built, _SAME_COST, 0):
            self.changes.objective = True
            self._other("the changed objective")


def _same_domain(now: Columns, built: Columns) -> bool:
    same_bounds = np.array_equal(now.lower, built.lower) and np.array_equal(now.upper, built.upper)
    return same_bounds and now.kind == built.kind


def _distinct(names: list[str]) -> tuple[str, ...]:
    repeat = pd.Series(names).groupby(names).cumcount()
    return tuple(
        f"{name} ({count + 1})" if count else name for name, count in zip(names, repeat, strict=True)
    )


def _edits(now: Rows, built: Rows, own: np.ndarray) -> tuple[Rows, bool]:
    """The rows of a built-in constraint that ask for something new, and whether any asks for less."""
    _, here, there = np.intersect1d(now.labels, built.labels, assume_unique=True, return_indices=True)
    change = abs(now.matrix[here] - widened(built.matrix, now.matrix.shape[1])[there])
    moved = (change.sum(axis=1) > _SAME_ROW) | (change @ own > 0)
    lower, upper = now.lower[here], now.upper[here]
    looser = moved | (lower < built.lower[there]) | (upper > built.upper[there])
    new = np.ones(len(now.labels), dtype=bool)
    new[here] = moved | (lower > built.lower[there]) | (upper < built.upper[there])
    return now.take(new), bool(looser.any()) or len(there) < len(built.labels)


def _without(problem: Problem, option: str) -> Problem:
    if option == "requirement_given":
        return replace(problem, design="zonal", requirement=None, quantiles=None)
    free: dict[str, Any] = {"min_size": 1, "max_size": problem.case.sizes["node"], "max_moves": None}
    return replace(problem, zoning=replace(problem.zoning, **{option: free[option]}))
