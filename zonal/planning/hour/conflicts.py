"""Naming the user's rules that cannot hold together."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from zonal.custom.open_model import OpenModel
from zonal.errors import InfeasibleError, InputError, NoPlanError
from zonal.files.text import listing
from zonal.lp.highs import Status
from zonal.model.algebra import Columns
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
    auto = replace(settings, method="auto", solver="highs", dual_cap=None)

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


def blame_changes(model: OpenModel, problem: Problem, clock: Progress, assuming: str) -> None:
    """For a model that has no solution, raise if the user's constraints or bounds are the cause."""
    own = [("constraint", name) for name in model.constraints if name not in model.built_rows]
    own += [("SOS on", name) for name, variable in model.variables.items() if "sos_type" in variable.attrs]
    for name, built in model.built_columns.items():
        now = Columns.of(model.variables[name])
        if now.kind != built.kind or (now.lower != built.lower).any() or (now.upper != built.upper).any():
            own.append(("bounds of", name))
    found = smallest_conflict(own, partial(_model_fails, model, problem, clock, own))
    _refuse([name if kind == "constraint" else f"{kind} {name}" for kind, name in found], assuming)


def _model_fails(
    model: OpenModel,
    problem: Problem,
    clock: Progress,
    own: list[tuple[str, str]],
    some: list[tuple[str, str]],
) -> bool:
    if not clock.remaining:
        return False
    spared = [item for item in own if item not in some]
    without = {name for kind, name in spared if kind != "bounds of"}
    program = Program(model, without)
    program.cost[:] = 0
    for name in (name for kind, name in spared if kind == "bounds of"):
        program.define(model.built_columns[name])
    try:
        add_logic(program, model, without)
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
