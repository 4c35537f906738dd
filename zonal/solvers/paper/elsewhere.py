"""Solving a program on any solver that linopy knows."""

import locale
import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from zonal.errors import InputError
from zonal.sharing import Shared
from zonal.solvers.core.tolerances import NOTICEABLE
from zonal.solvers.paper.program import Program

log = logging.getLogger(__name__)

# What other solvers call the relative gap and the time limit in seconds.
_OPTION_NAMES = {
    "cbc": ("ratioGap", "sec"),
    "copt": ("RelGap", "TimeLimit"),
    "cplex": ("mip.tolerances.mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "highs": ("mip_rel_gap", "time_limit"),
    "mindopt": ("MIP/GapRel", "MaxTime"),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "timelimit"),
}


@contextmanager
def _c_numbers() -> Iterator[None]:
    """Solvers exchange numbers as text. pypowsybl sets the user's locale, which SCIP may fail to restore."""
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        yield
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


_decimal_points = Shared(_c_numbers)


def solve_elsewhere(
    program: Program, solver: str, gap: float, seconds: float
) -> tuple[np.ndarray | None, float]:
    """The best solution found, and the bound proven, which is infinite if there is no solution."""
    options = dict(zip(_OPTION_NAMES.get(solver, ()), (gap, int(min(seconds + 1, 1e6))), strict=False))
    if not options:
        log.warning("The gap and the time limit cannot be passed to %s, so its own apply", solver)
    model, labels = program.to_linopy()
    silence = {"output_flag": False} if solver == "highs" else {}
    with _decimal_points:
        _, condition = model.solve(solver, progress=False, **options, **silence)
    if condition == "unbounded":
        raise InputError("the model's objective is unbounded; give the variables in it finite bounds")
    if model.status != "ok":
        if condition not in ("infeasible", "time_limit"):
            log.warning("%s ended without a solution: %s", solver, condition)
        return None, np.inf if condition == "infeasible" else -np.inf
    x, report, whole = model.matrices.sol[labels], model.solver.report, program.integer.any()
    bound = -np.inf
    if report is not None and report.dual_bound is not None and whole:
        bound = report.dual_bound
    elif condition == "optimal" and options:
        bound = program.value(x) - gap * abs(program.value(x)) * whole
    return x if program.holds(x, NOTICEABLE) else None, bound
