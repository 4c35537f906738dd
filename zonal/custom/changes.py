"""What a user did to a model since it was built: the rules that ``auto`` takes, and all else by name."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from zonal.custom.open_model import OpenModel
from zonal.errors import InputError
from zonal.model.algebra import Columns, Rows, widened
from zonal.model.designs import rule_columns
from zonal.model.problem import Problem
from zonal.model.rules import Rules
from zonal.results.layout import RULE_VARIABLES

# Built-in constraints that only state an option. Once one is eased, what is left of it is a rule.
_OPTIONS = ("min_size", "max_size", "max_moves", "requirement_given")


@dataclass
class Changes:
    """``problem`` holds the changes that are rules, and ``others`` describes each of the rest.

    Those of them that are ``loosened`` may allow what the built model did not.
    """

    problem: Problem
    others: list[str] = field(default_factory=list)
    loosened: list[str] = field(default_factory=list)
    objective: bool = False


def read_changes(model: OpenModel) -> Changes:
    with model.as_it_stands():
        return _Reader(model).read()


class _Reader:
    def __init__(self, model: OpenModel) -> None:
        self.model, self.changes, self.width = model, Changes(model.problem), model.shape[1]
        self.unlisted = np.ones(self.width)
        for name in model.built_columns.keys() & RULE_VARIABLES.keys():
            self.unlisted[model.built_columns[name].labels] = 0
        self.names: list[str] = []
        self.rules: list[Rows] = []

    def read(self) -> Changes:
        model = self.model
        for name in model.built_columns:
            if name not in model.variables:
                raise InputError(
                    f"variable {name} was removed, and no plan can do without it; fix it instead"
                )
        for name, variable in model.variables.items():
            self._variable(name, Columns.of(variable))
            if "sos_type" in variable.attrs:
                self._other(f"the SOS constraint on {name}")
        now = {name: self._rows(name) for name in model.constraints}
        for name, rows in self._new_rows(now).items():
            self._constraint(name, rows)
        self._objective()
        if self.names:
            self.changes.problem = replace(self.changes.problem, rules=self._by_position())
        return self.changes

    def _other(self, what: str, loosened: bool = False) -> None:
        self.changes.others.append(what)
        self.changes.loosened += [what] * loosened

    def _variable(self, name: str, now: Columns) -> None:
        present = now.labels >= 0
        if np.isnan(now.lower[present]).any() or np.isnan(now.upper[present]).any():
            raise InputError(f"variable {name} has a bound that is not a number; give one for every label")
        if (built := self.model.built_columns.get(name)) is None:
            self._other(f"variable {name}")
            return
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
        # Fixing a variable at its solution rounds it, which may take it just past a bound.
        if (now.lower < built.lower - 1e-6).any() or (now.upper > built.upper + 1e-6).any():
            self._other(f"the loosened bounds of {name}", loosened=True)
        lower = np.where(now.lower > built.lower, now.lower, -np.inf)
        upper = np.where(now.upper < built.upper, now.upper, np.inf)
        at = np.flatnonzero((lower > -np.inf) | (upper < np.inf))
        if (lower == np.inf).any() or (upper == -np.inf).any():
            raise InputError(f"variable {name} has an infinite bound on the wrong side")
        if len(at) and name not in RULE_VARIABLES:
            self._other(f"the bounds of {name}")
        elif len(at) and now.kind != "semi_continuous":
            each = sp.eye_array(self.width, format="csr")[now.labels[at]]
            self._rules(f"bounds of {name}", now.indexes, at, Rows(at, each, lower[at], upper[at]))

    def _rows(self, name: str) -> Rows:
        if (constraint := self.model.constraints[name]).model is not self.model:
            raise InputError(f"constraint {name} was made from the variables of another model")
        try:
            rows = Rows.of(constraint)
        except (ValueError, IndexError):
            raise InputError(f"constraint {name} uses a variable that is not in this model") from None
        if not (
            np.isfinite(rows.matrix.data).all()
            and (rows.lower < np.inf).all()
            and (rows.upper > -np.inf).all()
        ):
            raise InputError(f"constraint {name} has a coefficient or a side that is not a finite number")
        return rows

    def _new_rows(self, now: dict[str, Rows]) -> dict[str, Rows]:
        """The rows of each constraint that ask for more than the problem does."""
        new, lifted = dict(now), set()
        for name, built in self.model.built_rows.items():
            looser = name not in now
            if not looser:
                new[name], looser = _edits(now[name], built)
            if looser and name.startswith(_OPTIONS):
                lifted |= {option for option in _OPTIONS if name.startswith(option)}
            elif looser:
                self._other(f"the {'edit' if name in now else 'removal'} of constraint {name}", loosened=True)
        for option in lifted:
            self.changes.problem = _without(self.changes.problem, option)
        return new | {name: rows for name, rows in now.items() if str(name).startswith(tuple(lifted))}

    def _constraint(self, name: str, rows: Rows) -> None:
        constraint = self.model.constraints[name]
        if constraint.is_indicator:
            self._other(f"indicator constraint {name}")
            return
        if (beyond := abs(rows.matrix) @ self.unlisted > 0).any():
            self._other(f"constraint {name}")
        if len((rows := rows.take(~beyond)).labels):
            labels = constraint.labels
            at = pd.Series(np.arange(labels.size), labels.values.ravel())[rows.labels].to_numpy()
            self._rules(name, tuple(labels.get_index(dim) for dim in labels.dims), at, rows)

    def _by_position(self) -> Rules:
        model = self.model
        matrix = sp.csr_array(sp.vstack([widened(rows.matrix, self.width) for rows in self.rules]))
        matrix.eliminate_zeros()
        terms = {
            name: sp.csr_array(matrix @ rule_columns(model, model.problem, name).T)
            for name in RULE_VARIABLES
            if name in model.built_columns
        }
        return Rules(
            _distinct(self.names),
            np.concatenate([rows.lower for rows in self.rules]),
            np.concatenate([rows.upper for rows in self.rules]),
            {name: part for name, part in terms.items() if part.nnz},
        )

    def _rules(self, name: str, indexes: tuple[pd.Index, ...], at: np.ndarray, rows: Rows) -> None:
        if indexes:
            places = np.unravel_index(at, [len(index) for index in indexes])
            labels = zip(*(index[place] for index, place in zip(indexes, places, strict=True)), strict=True)
            self.names += [f"{name}[{', '.join(map(str, label))}]" for label in labels]
        else:
            self.names.append(str(name))
        self.rules.append(rows)

    def _objective(self) -> None:
        objective = self.model.objective
        now, built = (
            np.bincount(labels.astype(int), weights, self.width)
            for labels, weights in (objective.linear_terms(), self.model.built_cost)
        )
        if not np.isfinite(now).all():
            raise InputError("the objective has a coefficient that is not a finite number")
        if objective.is_quadratic or objective.sense != "min" or not np.allclose(now, built, 1e-12, 0):
            self.changes.objective = True
            self._other("the changed objective")


def _distinct(names: list[str]) -> tuple[str, ...]:
    repeat = pd.Series(names).groupby(names).cumcount()
    return tuple(
        f"{name} ({count + 1})" if count else name for name, count in zip(names, repeat, strict=True)
    )


def _edits(now: Rows, built: Rows) -> tuple[Rows, bool]:
    """The rows of a built-in constraint that ask for something new, and whether any asks for less."""
    _, here, there = np.intersect1d(now.labels, built.labels, assume_unique=True, return_indices=True)
    moved = abs(now.matrix[here] - widened(built.matrix, now.matrix.shape[1])[there]).sum(axis=1) > 1e-8
    lower, upper = now.lower[here], now.upper[here]
    looser = moved | (lower < built.lower[there]) | (upper > built.upper[there])
    new = np.ones(len(now.labels), dtype=bool)
    new[here] = moved | (lower > built.lower[there]) | (upper < built.upper[there])
    return now.take(new), bool(looser.any()) or len(there) < len(built.labels)


def _without(problem: Problem, option: str) -> Problem:
    if option == "requirement_given":
        return replace(problem, design="zonal", requirement=None, quantile=None)
    free: dict[str, Any] = {"min_size": 1, "max_size": problem.case.sizes["node"], "max_moves": None}
    return replace(problem, zoning=replace(problem.zoning, **{option: free[option]}))
