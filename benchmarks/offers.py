"""Plans for offers that are not known, in about 5 minutes.

Each is judged on fresh draws, by its mean cost above each draw's own stochastic optimum.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
import xarray as xr
from harness import Row, Run, check, solve

import zonal
from zonal.markets.draws import cleared_draws, draws_of, expected_cost
from zonal.markets.published import Published
from zonal.markets.span import Span
from zonal.planning.request import Request
from zonal.scenarios.offers import OfferModel, Use
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.tolerances import FINE
from zonal.solvers.tuning.ideals import ideal_of

DRAWS, NOISE, SECONDS, MEGABYTES = 200, 0.1, 30, 1000
RTS96, RTS24 = "--min-size 10 --zones", "--min-size 4 --zones 3 --chi 1"


@cache
def fresh(name: str, energy_noise: float) -> tuple[Hour, list[list[Hour]], np.ndarray]:
    """The hour, draws that no plan has seen, and their ideals."""
    ideal = zonal.solve(name, model="stochastic")
    offers = OfferModel(NOISE, energy_noise, None, DRAWS, seed=1)
    request = Request(model="stochastic")
    hour = Hour(request.problem(zonal.load_case(ideal), zonal.load_scenarios(ideal), offers=offers))
    draws = list(draws_of([hour], Use.EVALUATING))
    return hour, draws, np.array([ideal_of(draw, np.ones(1), lambda: None, FINE).bound for draw in draws])


def excess(name: str, energy_noise: float, plan: xr.Dataset) -> np.ndarray:
    """In each draw, or NaN where the markets cannot clear."""
    hour, draws, ideals = fresh(name, energy_noise)
    cleared, market = cleared_draws(Span([hour]), [Published.of(plan)], draws), hour.balancing_market()
    pairs = zip(draws, cleared, strict=True)
    return (
        np.array([expected_cost(own, each, market, hour.probability) for (own,), (each,) in pairs]) / ideals
        - 1
    )


def planned(name: str, options: str, energy_noise: float = NOISE) -> Run:
    return solve(name, f"{options} --offer-noise {NOISE} --energy-noise {energy_noise}")


def costs() -> Iterator[Row]:
    for name, options, energy_noise, most in (
        ("rts96", f"{RTS96} 3", NOISE, 0.005),
        ("rts96", f"{RTS96} 2", NOISE, 0.007),
        ("rts24", RTS24, NOISE, 0.027),
        ("rts24", RTS24, 0.0, 0.005),
    ):
        done, title = (
            planned(name, options, energy_noise),
            f"`{name} {options} --energy-noise {energy_noise}`",
        )
        ours, known = (excess(name, energy_noise, run.result) for run in (done, solve(name, options)))
        mean, failing = np.nanmean(ours), np.isnan(ours).mean()
        met = mean <= most and failing <= 0.01 and done.seconds <= SECONDS and done.megabytes <= MEGABYTES
        yield f"{title}: {most:.1%} in {SECONDS} s", f"{mean:.2%}, {failing:.1%} fail; {done.figures}", met
        measured = f"that one {np.nanmean(known):.2%}, {np.isnan(known).mean():.1%} fail"
        yield f"{title}: no dearer than the plan for known offers", measured, np.nanmean(ours - known) <= 0


def draws() -> Iterator[Row]:
    few, many = (planned("rts96", f"{RTS96} 3 --time-limit 600 --offer-draws {count}") for count in (10, 100))
    measured = f"{many.seconds / few.seconds:.1f} times: {few.seconds:.0f} s and {many.seconds:.0f} s"
    yield "Ten times the draws take at most ten times as long", measured, many.seconds <= 10 * few.seconds


if __name__ == "__main__":
    check(__doc__, [costs, draws])
