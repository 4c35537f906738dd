"""Naming the user's rules that cannot hold together."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from zonal.custom.arrays import ModelArrays
from zonal.custom.changes import Changes
from zonal.custom.open_model import OpenModel
from zonal.errors import InfeasibleError, InputError, NoPlanError
from zonal.files.text import listing
from zonal.lp.highs import Status
from zonal.model.designs import add_choices, add_first_stage, rule_matrix
from zonal.model.markets import new_model
from zonal.model.problem import Problem
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Progress
from zonal.solvers.methods import run
from zonal.solvers.paper.logic import add_logic
from zonal.solvers.paper.milp import Milp
from zonal.solvers.paper.program import Program
from zonal.solvers.settings import Settings

Item = TypeVar("Item")

_GLANCE = 2.0  # seconds for the look at the rules that precedes a solve
_SHARE = 0.25  # of the time left, for one trial


def as_auto(settings: Settings) -> Settings:
    return replace(settings, method="auto", solver="highs", dual_cap=None)


def smallest_conflict(items: list[Item], fails: Callable[[list[Item]], bool]) -> list[Item]:
    """Items that fail together, of which none can be spared (QuickXplain). All of them must fail."""

    def narrowed(kept: list[Item], rest: list[Item], grown: bool) -> list[Item]:
        if grown and fails(kept):
            return []
        if len(rest) <= 1:
            return rest
        first, second = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        second = narrowed(kept + first, second, True)
        return narrowed(kept + second, first, bool(second)) + second

    return narrowed([], items, True)


def refuse_plain_conflict(problem: Problem, clock: Progress) -> None:
    """Raise if the rules clash even without contiguity, merit orders and scenarios, which is quick to see."""
    if (rules := problem.rules) is None:
        return
    with new_model() as m:
        add_choices(m, problem)
        add_first_stage(m, problem)
    program = Program(m)
    program.cost[:] = 0
    highs = program.to_highs()
    rows = highs.row_count + np.arange(len(rules.names))
    highs.add_rows(rule_matrix(m, problem, rules), rules.lower, rules.upper)

    def fails(some: list[int]) -> bool:
        on = np.isin(np.arange(len(rows)), some)
        lower, upper = np.where(on, rules.lower, -np.inf), np.where(on, rules.upper, np.inf)
        highs.bound_rows(rows, lower, upper)
        return highs.run_for(min(_GLANCE, _SHARE * clock.remaining)) is Status.INFEASIBLE

    if fails(every := list(range(len(rows)))):
        _refuse([rules.names[row] for row in smallest_conflict(every, fails)])


def blame_rules(problem: Problem, settings: Settings, clock: Progress) -> None:
    """For a problem that has no plan, raise if its rules are the cause."""
    if (rules := problem.rules) is None:
        return
    auto = as_auto(settings)

    def fails(some: list[int]) -> bool:
        seconds = _SHARE * max(clock.remaining, _GLANCE * bool(clock.remaining))
        trial = clock.trial(seconds)
        hour = Hour(replace(problem, rules=rules.take(np.array(some)) if some else None))
        try:
            run([hour], np.ones(1), auto, trial)
        except NoPlanError as error:
            if isinstance(error, InfeasibleError) and not some:
                raise error from None
            return isinstance(error, InfeasibleError)
        return False

    every = list(range(len(rules.names)))
    if settings.method == "auto" or fails(every):  # the MILP may have failed for its cap alone
        _refuse([rules.names[row] for row in smallest_conflict(every, fails)])


def blame_changes(
    model: OpenModel, arrays: ModelArrays, changes: Changes, clock: Progress, assuming: str
) -> None:
    """For a model that has no solution, raise if the user's constraints, bounds or sets are the cause."""
    sets = {f"SOS on {name}": name for name, columns in changes.columns.items() if columns.sos}
    bounds = {f"bounds of {name}": name for name in changes.columns if name in model.built_columns}

    def fails(kept: list[str]) -> bool:
        if not clock.remaining:
            return False
        spared = changes.rows.keys() - kept
        rows = {name: rows for name, rows in arrays.rows.items() if name not in spared}
        rows |= {name: rows for name, rows in model.built_rows.items() if name in spared}
        columns = dict(arrays.columns)
        for name in (name for what, name in bounds.items() if what not in kept):
            columns[name] = replace(model.built_columns[name], sos=columns[name].sos)
        for name in (name for what, name in sets.items() if what not in kept):
            columns[name] = replace(columns[name], sos=None)
        return _infeasible(replace(arrays, rows=rows, columns=columns), changes.problem, clock)

    _refuse(smallest_conflict([*changes.rows, *sets, *bounds], fails), assuming)


def _infeasible(arrays: ModelArrays, problem: Problem, clock: Progress) -> bool:
    program = Program(replace(arrays, cost=0 * arrays.cost, squares=sp.coo_array(arrays.squares.shape)))
    try:
        add_logic(program, arrays)
    except InputError:  # the bounds that were spared were what made a big-M finite
        return False
    milp = Milp(program, problem, Progress(0, _SHARE * clock.remaining), seed=0)
    milp.solve()
    return milp.bound == np.inf


def _refuse(names: list[str], assuming: str = "") -> None:
    if names:
        broken = (
            f"rule {names[0]} cannot hold"
            if len(names) == 1
            else f"rules {listing(names, 12)} cannot hold together"
        )
        raise InfeasibleError(f"infeasible: {broken} in any plan{assuming}") from None
