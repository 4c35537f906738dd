"""A first outcome, bought by one merit order as today's markets do."""

import itertools

import numpy as np

from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan
from zonal.solvers.search.descent import Descent, Piece

_QUANTILES = (0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)
_SAFETY = (1.0, 1.3, 1.7, 2.2, 3.0, 4.5)  # times the largest imbalance, where congestion strands reserve


def plain_awards(hour: Hour) -> np.ndarray:
    """What one zone buys to cover nearly every scenario."""
    needed = _requirements(hour)[_QUANTILES.index(0.03)]
    return hour.merit.awards(needed[:, None], np.zeros(hour.network.size, dtype=int))


def plain_plan(descent: Descent, zone_of: np.ndarray) -> Plan | None:
    """A plan that needs no optimising, if it is one: cover nearly every scenario, and set nothing aside."""
    problem = descent.hour.problem
    if problem.rules is not None or problem.requirement is not None:
        return None
    awards = plain_awards(descent.hour)
    if (cleared := descent.clear(awards)) is None or np.isinf(cost := descent.cost_of(awards)):
        return None
    return Plan(zone_of, awards, cleared[0], np.zeros(len(descent.hour.network.rating)), cost)


def plain_outcome(descent: Descent, zone_of: np.ndarray) -> Piece | None:
    """The cheapest of the outcomes whose requirements cover the scenarios up to some quantile.

    Firm scenarios and own rules may allow none of those. Then it buys more, or departs from the one order.
    """
    hour = descent.hour

    def bought(needed: np.ndarray) -> np.ndarray:
        return hour.merit.awards(needed[:, None], np.zeros_like(zone_of))

    if hour.problem.requirement is not None:
        return descent.resume(zone_of, hour.merit.awards(hour.problem.requirement, zone_of))
    requirements = _requirements(hour)
    priced = [(descent.cost_of(awards), awards) for awards in map(bought, np.unique(requirements, axis=0))]
    cost, awards = min(priced, key=lambda pair: pair[0])
    if np.isinf(cost):
        most = requirements.max(axis=0)
        more = (bought(np.array(factors) * [most[0], most.max()]) for factors in _rising())
        awards = next((each for each in more if np.isfinite(descent.cost_of(each))), bought(most))
    return descent.resume(zone_of, awards) or descent.enter(
        zone_of, hour.merit.margins(awards, zone_of), None
    )


def _requirements(hour: Hour) -> np.ndarray:
    """Upward and downward MW at each quantile."""
    short, shares = hour.shortfall, np.c_[1 - np.array(_QUANTILES), _QUANTILES]
    tails = np.quantile(short, shares, weights=hour.probability, method="inverted_cdf")
    requirements = ((tails - hour.probability @ short) * [1, -1]).clip(min=0)
    if (firm := hour.outturn.firm) is not None:
        requirements[:, 0] = requirements[:, 0].clip(min=short[firm != 0].max(initial=0))
    return requirements


def _rising() -> list[tuple[float, float]]:
    return sorted(itertools.product(_SAFETY, (0.5, 1.0, 2.2)), key=sum)
