"""The stochastic ideal of a span, which bounds every design at the same offers."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from zonal.errors import InfeasibleError
from zonal.markets.draws import Draw
from zonal.markets.hour import HourMarkets
from zonal.markets.schedule import Schedule
from zonal.solvers.core.diagnosis import unbalanced, why_infeasible
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.master import Master
from zonal.solvers.core.progress import Stopped
from zonal.solvers.core.tolerances import surely_below
from zonal.solvers.tuning.day_master import DayMaster


@dataclass
class Ideal:
    """``bound`` is on the sum of the hours' costs, each times its weight. All else is by hour.

    It has only the bound if time ran out first. ``slopes`` are the reserves' reduced costs.
    """

    bound: float
    schedules: list[Schedule] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    slopes: list[np.ndarray] = field(default_factory=list)
    master: DayMaster | None = None


def ideal_of(hours: Draw, weights: np.ndarray, check: Callable[[], None], tolerance: float) -> Ideal:
    """Raises InfeasibleError if the hours have no plan under any design."""
    bound = float(weights @ [_with_free_reserve(hour) for hour in hours])
    if hours[0].problem.day is None:
        hour = Hour(hours[0].problem.with_values(rules=None))
        with suppress(Stopped):
            check()
            if (point := Master(hour, check).solve(hour.free_box(), tolerance=tolerance)) is None:
                raise InfeasibleError(why_infeasible(hour))
            schedule = Schedule(point.values[hour.reserve].reshape(2, -1), point.output)
            return Ideal(
                weights[0] * point.bound, [schedule], [point.cost], [point.reduced_costs.reshape(2, -1)]
            )
        return Ideal(bound)
    master = None
    with suppress(Stopped):
        check()
        if (found := (master := DayMaster(hours, weights, check)).solve(tolerance)) is None:
            raise InfeasibleError(
                "infeasible: no schedule of the day keeps its ramps and stores, and balances every scenario"
            )
        return Ideal(master.bound, found.schedules, found.costs.tolist(), list(found.slopes), master)
    return Ideal(max(bound, master.bound) if master else bound)


def _with_free_reserve(hour: HourMarkets) -> float:
    """A bound with no search: every unit follows each scenario, and a store's schedule is at its best."""
    market = hour.balancing_market()
    if not (flexible := market.unrestricted()).feasible.all():
        raise InfeasibleError(f"infeasible whatever the reserves: {unbalanced(hour, market, flexible)}")
    unpaid = hour.probability @ np.broadcast_to(hour.unpaid(hour.outturn), (len(hour.probability), hour.gens))
    best = np.maximum(*(unpaid * end[: hour.gens] for end in (hour.least, hour.most)))
    return float(surely_below(hour.probability @ flexible.cost - best.sum()))
