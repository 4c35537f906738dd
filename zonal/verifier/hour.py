"""All the checks of one hour's result."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import xarray as xr

from zonal.results.layout import RESULT_FIELDS, objective
from zonal.verifier.claims import Claims, Violation, differ
from zonal.verifier.cover import cover_violations
from zonal.verifier.draws import draw_violations
from zonal.verifier.energy import balancing_violations, day_ahead_violations
from zonal.verifier.grid import Grid
from zonal.verifier.rules import rule_violations
from zonal.verifier.security import split_lines
from zonal.verifier.stores import idle_violations
from zonal.verifier.zones import zone_violations

_GAP = 1e-6  # how far a relative gap may stray


def verify_hour(result: xr.Dataset, grid: Grid | None = None) -> list[Violation]:
    """Check a result that is known to be whole. Hours on the same lines may share a ``grid``.

    An hour whose attribute ``coupled`` is set is part of a day, which ``verify_coupling`` must pass too.
    """
    v = Claims(result, grid)
    return list(_numbers(v)) or list(
        chain(
            zone_violations(v) if v.has_markets else (),
            rule_violations(v),
            cover_violations(v),
            split_lines(v) if v.n_1 else (),
            idle_violations(v),
            day_ahead_violations(v),
            balancing_violations(v),
            _costs(v),
            draw_violations(v),
            bound_violations(result),
        )
    )


def verify_zones(result: xr.Dataset, grid: Grid | None = None) -> list[Violation]:
    """Only the checks that moving a border can break. They need no scenarios, and no LP."""
    v = Claims(result, grid)
    return [*zone_violations(v), *rule_violations(v)]


def _numbers(v: Claims) -> Iterator[Violation]:
    for name, field in RESULT_FIELDS.items():
        if v.states(name) and not field.text and (name == "stored" or not field.optional):
            wrong = np.isnan(v[name]) if name in ("lower_bound", "gap") else ~np.isfinite(v[name])
            yield from v.where("numbers", wrong, field.dims, f"{name} is not a finite number")


def _costs(v: Claims) -> Iterator[Violation]:
    stages = {
        "reserve_cost": v["reserve_up"] @ v["reserve_up_cost"] + v["reserve_down"] @ v["reserve_down_cost"],
        "day_ahead_cost": v["dispatch"] @ v.schedule_cost,
        "balancing_cost": v["probability"] @ v["scenario_cost"],
    }
    for name, true in (stages | {"total_cost": sum(stages.values())}).items():
        if differ(v[name], true):
            yield Violation("cost", f"{name} is {v[name]:,.2f} {v.currency}, but it adds up to {true:,.2f}")


def bound_violations(result: xr.Dataset) -> Iterator[Violation]:
    """The bound itself cannot be checked without solving again, but the claims made of it can."""
    total, bound, gap = (float(result[name]) for name in (objective(result), "lower_bound", "gap"))
    if bound > total and differ(total, bound):
        currency = result.attrs.get("currency", "$")
        yield Violation(
            "bound", f"lower_bound {bound:,.2f} {currency} lies above the total cost {total:,.2f}"
        )
    elif not np.isclose(gap, true := (total - bound) / max(abs(total), 1), rtol=0, atol=_GAP):
        yield Violation("bound", f"gap is {gap:.4%}, but the cost and the bound give {true:.4%}")
    elif result.attrs["status"] == "optimal" and gap > result.attrs.get("gap_target", np.inf) + _GAP:
        yield Violation(
            "bound", f"the status is optimal, but the gap of {gap:.4%} is above the one asked for"
        )
