"""The rows of a comparison that follow a rule: the tuned one, and any that needs the fallback."""

from dataclasses import replace

import numpy as np
import xarray as xr

from zonal.markets.draws import draws_of
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published
from zonal.markets.span import Span
from zonal.model.problem import Problem, Zoning
from zonal.planning.request import Request
from zonal.planning.rule import best_rule
from zonal.results.layout import variables
from zonal.scenarios.offers import Use
from zonal.studies.fallback import hold, verify_held


def tuned_request(request: Request, problem: Problem) -> Request:
    """``request`` has the plain quantiles, and the areas as its partition if they can be zones."""
    zonings = [Zoning.whole(problem.case), *[problem.zoning] * (problem.zoning.zones > 1)]
    rule = best_rule([HourMarkets(problem)], np.ones(1), zonings, request.quantiles)
    partition = request.partition if rule.zoning.zones > 1 else None
    return replace(request, quantile=rule.quantiles[0], quantile_down=rule.quantiles[1], partition=partition)


def with_fallback(problem: Problem) -> xr.Dataset:
    """What a comparison keeps of a rule whose markets fail without it. It has no bound, and needs none."""
    hour = HourMarkets(problem)
    assert problem.requirement is not None
    span, published = Span([hour]), [Published.plain(hour, problem.zoning, problem.requirement)]
    held = [hold(span, published, draw) for draw in ([hour], *draws_of([hour], Use.PLANNING))]
    claims = [verify_held(each, [None])[0] for each in held]
    own, *drawn = (each[0].figures() for each in held)
    first = {name: own[name] for name in ("reserve_cost", "day_ahead_cost")}
    found = variables(
        **first,
        balancing_cost=own["expected_cost"] - sum(first.values()),
        total_cost=own["expected_cost"],
        **({"noise_cost": np.mean([each["expected_cost"] for each in drawn])} if drawn else {}),
    )
    return claims[0].assign(found).assign_attrs(solve_seconds=np.nan)
