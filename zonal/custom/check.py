"""A solution held against a user's rows, bounds and sets as they were written, whatever a solver saw."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from zonal.custom.arrays import Columns, Rows, names_at
from zonal.custom.changes import Changes
from zonal.custom.scaling import Scaling
from zonal.errors import NoPlanError
from zonal.files.text import listing

_STRAY = 1e-4  # how far a variable may stray, in MW or its own unit: what the verifier allows a plan
_SOLVER = 1e-5  # how far a scaled row may, or an integer: ten times what MILP solvers allow
_ROUNDING = 1e-14  # of the sum of a row's terms


def check_solution(changes: Changes, x: np.ndarray) -> None:
    """Raise NoPlanError, naming what ``x`` breaks. It is by label, in the user's units."""
    scaling = changes.scaling
    broken: list[str] = []
    exact = np.where(scaling.continuous, x[: len(scaling.unit)], x[: len(scaling.unit)].round())
    for name, columns in changes.columns.items():
        broken += _broken_columns(name, columns, x, _STRAY * scaling.unit)
    for name, rows in changes.rows.items():  # with whole numbers exact, so that no big-M can leak
        at = rows.at[_broken_rows(name, rows, exact, scaling)]
        broken += [f"constraint {row}" for row in names_at(name, rows.indexes, at)]
    if broken:
        raise NoPlanError(
            f"no verified plan: the solver's solution breaks {listing(broken)} as written; give the "
            "variables there tighter bounds or a scaling, and keep any big-M small"
        )


def _broken_columns(name: str, columns: Columns, x: np.ndarray, slack: np.ndarray) -> Iterator[str]:
    value, stray = x[columns.labels], slack[columns.labels] + _ROUNDING * np.abs(x[columns.labels])
    inside = (value >= columns.lower - stray) & (value <= columns.upper + stray)
    if columns.kind == "semi_continuous":
        inside |= np.abs(value) <= stray
    yield from (f"the bounds of {each}" for each in names_at(name, columns.indexes, columns.at[~inside]))
    if columns.whole and (np.abs(value - value.round()) > _SOLVER).any():
        yield f"the integrality of {name}"
    if (sos := columns.sos) is not None:
        used = (np.flatnonzero(np.abs(x[members]) > slack[members]) for members in sos.sets)
        if any(len(at) and at[-1] - at[0] >= sos.run for at in used):
            yield f"the SOS constraint on {name}"


def _broken_rows(name: str, rows: Rows, x: np.ndarray, scaling: Scaling) -> np.ndarray:
    total, size = rows.matrix @ x, abs(rows.matrix)
    in_megawatts = size @ sp.diags_array(1.0 * (scaling.continuous & ~scaling.own))
    slack = _STRAY * in_megawatts.max(axis=1).toarray().ravel()
    slack += _SOLVER / scaling.factors(name, rows) + _ROUNDING * (size @ np.abs(x))
    holds = (total >= rows.lower - slack) & (total <= rows.upper + slack)
    return ~holds & ((rows.switch < 0) | (x[rows.switch].round() == rows.on))
