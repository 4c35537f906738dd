"""What a published plan comes to on given offers, with the one fallback for where it fails.

A zone that requires more than is on offer buys all there is. If the day-ahead market cannot clear, the fewest
MW of awards and set-aside are released, and the awards are still paid for. What cannot be balanced gets
stand-in power at the shedding cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from zonal.errors import NoPlanError
from zonal.inputs.equipment import has_stores, start_energy
from zonal.inputs.scenarios import scenarios_of
from zonal.inputs.schema import label_coordinate
from zonal.markets.draws import Draw
from zonal.markets.hour import HourMarkets
from zonal.markets.published import NOTICEABLE, Published, eased
from zonal.markets.schedule import Schedule
from zonal.markets.settlement import settle
from zonal.markets.span import Span
from zonal.planning.hour.assemble import verify_days
from zonal.results.layout import variables
from zonal.verifier.draws import cleared_violations


@dataclass(frozen=True)
class Held:
    """One hour once its reserve and day-ahead markets have cleared. The ideal has nothing ``published``.

    ``unmet`` is the MW required and not on offer. ``wasted`` is paid for awards that were ``released``.
    """

    hour: HourMarkets
    schedule: Schedule
    published: Published | None = None
    unmet: float = 0.0
    released: float = 0.0
    wasted: float = 0.0
    released_aside: np.ndarray | float = 0.0

    def figures(self) -> dict[str, float]:
        """The expected ones, on the hour's scenarios."""
        hour, settled = self.hour, settle(self.hour, self.schedule)
        return {
            "reserve_cost": self.schedule.reserve_cost(hour) + self.wasted,
            "day_ahead_cost": self.schedule.day_ahead_cost(hour),
            "expected_cost": hour.probability @ settled.cost + self.wasted,
            "expected_shedding": hour.probability @ settled.shedding,
            "expected_curtailment": hour.probability @ settled.curtailment,
            "expected_stand_in": hour.probability @ settled.stand_in,
            "unmet": self.unmet,
            "released": self.released,
            "fallback": float(max(self.unmet, self.released) > NOTICEABLE or not settled.balanced.all()),
        }

    def claims(self) -> xr.Dataset:
        """The case at these offers, with all that the verifier needs to clear the two markets again."""
        problem, schedule, published = self.hour.problem, self.schedule, self.published
        found = variables(
            reserve_up=schedule.reserve[0],
            reserve_down=schedule.reserve[1],
            dispatch=schedule.dispatch,
            wind_dispatch=schedule.output[self.hour.farms],
            flow=problem.flows(schedule.output),
        )
        if has_stores(problem.case):
            found |= variables(
                stored=start_energy(problem.case) if schedule.stored is None else schedule.stored
            )
        if published:
            found |= variables(
                zone_of=np.array(published.zones, dtype=object)[published.zone_of],
                requirement_up=published.requirement[0],
                requirement_down=published.requirement[1],
                set_aside=eased(published.set_aside) - self.released_aside,
            ) | {"zone": label_coordinate("zone", published.zones, "reserve zone")}
        attrs = {"model": "zonal" if published else "stochastic", "released": self.released}
        attrs |= {"n_1": int(problem.n_1), "coupled": int(problem.day is not None)}
        return problem.case.assign(found).assign_attrs(attrs)


def hold(span: Span, published: Sequence[Published], offered: Draw) -> list[Held]:
    """Raises Uncleared only if the day-ahead market cannot clear even with nothing held."""
    held = []
    for hour, plan, each in zip(
        offered, published, span.clear(published, offered, fall_back=True), strict=True
    ):
        unmet = float((plan.requirement - plan.on_offer(hour)).clip(min=0).sum())
        held.append(
            Held(hour, each.schedule, plan, unmet, each.released, each.wasted(hour), each.released_aside)
        )
    return held


def verify_held(
    held: Sequence[Held], outcomes: Sequence[tuple[xr.Dataset, float] | None]
) -> list[xr.Dataset]:
    """Clear a span's markets again independently, and return their claims. Raises NoPlanError.

    ``outcomes`` has for each hour the scenarios to balance and their cost, unless they needed stand-in power.
    """
    claims = [each.claims() for each in held]
    for each, stated, outcome in zip(held, claims, outcomes, strict=True):
        if outcome:
            stated = stated.assign(scenarios_of(outcome[0]).variables).assign(
                total_cost=outcome[1] - each.wasted
            )
        for violation in cleared_violations(stated):
            raise NoPlanError(f"the outcome failed verification, on {violation}")
    verify_days([each.hour for each in held], claims)
    return claims
