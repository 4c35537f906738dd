"""The model that users get. Its large blocks are built when something first asks for them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
from linopy import Model

from zonal.custom.arrays import Columns, Rows
from zonal.custom.internals import copy_relaxations, defer, move_parts, read_columns, read_model, read_rows
from zonal.errors import InputError
from zonal.model.algebra import strict_labels
from zonal.model.designs import add_blocks, add_choices, default_dual_cap
from zonal.model.flows import limit_scenario_outages
from zonal.model.outage_limits import scenario_limits
from zonal.model.problem import Problem

MAX_OUTAGE_ROWS = 10_000_000


class OpenModel(Model):
    """A linopy model that remembers its problem and how it was built, so that changes can be read off it.

    At first it holds only the variables that rules may name, and the objective. ``on_completion`` is
    called once the rest is there.
    """

    __slots__ = (
        "_building",
        "_paused",
        "_stage",
        "built_columns",
        "built_cost",
        "built_rows",
        "dual_cap",
        "on_completion",
        "problem",
    )
    problem: Problem
    dual_cap: float | None
    built_columns: dict[str, Columns]
    built_rows: dict[str, Rows]
    built_cost: np.ndarray
    on_completion: Callable[["OpenModel"], None] | None

    def __init__(self, problem: Problem, dual_cap: float | None = None) -> None:
        super().__init__()
        self.problem, self.dual_cap, self.on_completion = problem, dual_cap, None
        self.built_columns, self.built_rows = {}, {}
        self._stage, self._paused, self._building = 0, False, False
        defer(self, self.complete)
        with self._recorded():
            add_choices(self, problem)
        with self.as_it_stands():
            self.built_cost = read_model(self).cost

    @property
    def cap(self) -> float:
        return self.dual_cap or default_dual_cap(self.problem)

    def complete(self) -> None:
        """Build all but the scenarios' N-1 limits."""
        if self._stage or self._paused:
            return
        with self._recorded():
            add_blocks(self, self.problem, self.cap)
        self._stage = 1
        if self.on_completion:
            self.on_completion(self)

    def complete_for_export(self) -> None:
        """Add the scenarios' N-1 limits too, for a solver that will not bring them in when violated."""
        self.complete()
        if self._stage == 1 and self.problem.n_1 and not self._paused:
            limits = scenario_limits(self.problem)
            if (rows := len(limits) * self.problem.scenarios.sizes["scenario"]) > MAX_OUTAGE_ROWS:
                raise InputError(
                    f"the scenarios' N-1 limits would take {rows:,} rows, over the limit of "
                    f"{MAX_OUTAGE_ROWS:,}; zonal.solve_model brings in only those that are violated"
                )
            with self._recorded(), strict_labels():
                limit_scenario_outages(self, self.problem, limits)
            self._stage = 2

    @contextmanager
    def as_it_stands(self) -> Iterator[None]:
        """Inside the block, nothing deferred is built."""
        paused, self._paused = self._paused, True
        try:
            yield
        finally:
            self._paused = paused

    @contextmanager
    def _recorded(self) -> Iterator[None]:
        """Note what the block adds as built in. If it is interrupted, nothing of it stays."""
        with self.as_it_stands():
            variables, constraints = set(self.variables), set(self.constraints)
            self._building = True
            try:
                yield
                columns, rows = {}, {}
                for name in (name for name in self.variables if name not in variables):
                    variable = self.variables[name]
                    # Bounds may be views of the case, or of one number, and users edit them in place.
                    variable.update(lower=variable.lower.copy(), upper=variable.upper.copy())
                    columns[name] = read_columns(variable)
                for name in (name for name in self.constraints if name not in constraints):
                    rows[name] = read_rows(self, name)
            except BaseException:
                for held, before in ((self.variables, variables), (self.constraints, constraints)):
                    for name in set(held) - before:
                        held.remove(name)
                raise
            finally:
                self._building = False
            self.built_columns, self.built_rows = self.built_columns | columns, self.built_rows | rows

    @wraps(Model.add_constraints)
    def add_constraints(self, *args: Any, **kwargs: Any) -> Any:
        with self.as_it_stands():
            while self._building and kwargs["name"] in self.constraints:
                kwargs["name"] += "_built_in"
            return super().add_constraints(*args, **kwargs)

    @property
    def matrices(self) -> Any:
        self.complete_for_export()
        return super().matrices

    @property
    def shape(self) -> tuple[int, int]:
        self.complete()
        return super().shape

    @wraps(Model.copy)
    def copy(self, include_solution: bool = False, deep: bool = True) -> "OpenModel":
        with self.as_it_stands():
            plain = super().copy(include_solution, deep)
        twin = object.__new__(OpenModel)
        move_parts(plain, twin)
        copy_relaxations(self, twin)
        for slot in OpenModel.__slots__:
            setattr(twin, slot, getattr(self, slot))
        twin.on_completion = self.on_completion if include_solution else None
        defer(twin, twin.complete)
        return twin

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """The problem goes without what it has cached, since a factorised grid cannot be pickled."""
        state: Any = super().__getstate__()
        return None, state[1] | {"problem": replace(self.problem)}

    def __copy__(self) -> "OpenModel":
        return self.copy(deep=False)

    def __deepcopy__(self, memo: dict) -> "OpenModel":
        return self.copy()


def _exporting(method: Callable) -> Callable:
    @wraps(method)
    def export(self: OpenModel, *args: Any, **kwargs: Any) -> Any:
        self.complete_for_export()
        return method(self, *args, **kwargs)

    return export


for _name in ("solve", "dualize", *(name for name in vars(Model) if name.startswith("to_"))):
    setattr(OpenModel, _name, _exporting(getattr(Model, _name)))
