"""The model that users get. Its large blocks are built when something first asks for them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import numpy as np
from linopy import Model

from zonal.errors import InputError
from zonal.model.algebra import Columns, Rows, strict_labels
from zonal.model.designs import add_blocks, add_choices, default_dual_cap
from zonal.model.flows import limit_scenario_outages
from zonal.model.outage_limits import scenario_limits
from zonal.model.problem import Problem

MAX_OUTAGE_ROWS = 10_000_000


class _Deferred(dict):
    """Variables or constraints by name. To list them, or to ask for one that is absent, builds the rest."""

    def __init__(self, model: "OpenModel", items: dict) -> None:
        super().__init__(items)
        self._model = model

    def __reduce__(self) -> tuple:
        return type(self), (self._model, {}), None, None, iter(dict.items(self))


def _completing(name: str, by_key: bool) -> Callable:
    def method(self: _Deferred, *args: Any) -> Any:
        if not (by_key and dict.__contains__(self, args[0])):
            self._model.complete()
        return getattr(dict, name)(self, *args)

    return method


for _name in ("__getitem__", "__contains__", "get", "pop"):
    setattr(_Deferred, _name, _completing(_name, by_key=True))
for _name in ("__iter__", "__len__", "keys", "values", "items"):
    setattr(_Deferred, _name, _completing(_name, by_key=False))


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
    built_cost: tuple[np.ndarray, np.ndarray]
    on_completion: Callable[["OpenModel"], None] | None

    def __init__(self, problem: Problem, dual_cap: float | None = None) -> None:
        super().__init__()
        self.problem, self.dual_cap, self.on_completion = problem, dual_cap, None
        self.built_columns, self.built_rows = {}, {}
        self._stage, self._paused, self._building = 0, False, False
        self._defer()
        with self._recorded():
            add_choices(self, problem)
        labels, coefficients = self.objective.linear_terms()
        self.built_cost = labels.copy(), coefficients.copy()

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
            if (rows := len(limits.line) * self.problem.scenarios.sizes["scenario"]) > MAX_OUTAGE_ROWS:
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
                    columns[name] = Columns.of(variable)
                for name in (name for name in self.constraints if name not in constraints):
                    rows[name] = Rows.of(self.constraints[name])
            except BaseException:
                for held, before in ((self.variables, variables), (self.constraints, constraints)):
                    for name in set(held) - before:
                        held.remove(name)
                raise
            finally:
                self._building = False
            self.built_columns, self.built_rows = self.built_columns | columns, self.built_rows | rows

    def _defer(self) -> None:
        for held in (self.variables, self.constraints):
            held.data = _Deferred(self, held.data)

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
        # linopy's copy is a plain model, so its parts move over to one of ours.
        twin = object.__new__(OpenModel)
        for slot in (*Model.__slots__, *OpenModel.__slots__):
            source = self if slot in OpenModel.__slots__ else plain
            if slot != "__weakref__" and hasattr(source, slot):
                setattr(twin, slot, getattr(source, slot))
        for held in (twin.variables, twin.constraints, twin.expressions):
            held.model = twin
            for item in held.data.values():
                item._model = twin
        twin.objective._model = twin.objective.expression._model = twin
        twin._relaxed_registry = dict(self._relaxed_registry)
        twin.on_completion = self.on_completion if include_solution else None
        twin._defer()
        return twin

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
