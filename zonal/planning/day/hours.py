"""Some snapshots of a case as hours to solve, each knowing the day that it clears with."""

import numpy as np
import xarray as xr

from zonal.inputs.equipment import calendar_days, couples_snapshots
from zonal.inputs.snapshots import at_snapshot
from zonal.model.problem import Day, Problem, Zoning
from zonal.planning.request import Request
from zonal.scenarios.offers import OfferModel


def coupled_days(case: xr.Dataset) -> list[Day | None]:
    """For each snapshot, the day that it clears with, or None if it clears alone."""
    days: list[Day | None] = [None] * case.sizes["snapshot"]
    for span in calendar_days(case) if couples_snapshots(case) else ():
        days[span] = [Day(case.isel(snapshot=span))] * (span.stop - span.start)
    return days


class Snapshots:
    """What every design of some snapshots has in common."""

    def __init__(self, case: xr.Dataset, scenarios: xr.Dataset, offers: OfferModel | None) -> None:
        self.case, self.days = case, coupled_days(case)
        self.weights = case["duration"].values / case["duration"].values.mean()
        self.cases, self.scenarios = (
            [at_snapshot(data, at + 1) for at in range(len(self.days))] for data in (case, scenarios)
        )
        self.offers = [offers and offers.at(case, at, hour) for at, hour in enumerate(self.cases)]

    def problem(self, at: int, request: Request, zoning: Zoning, block: int | np.integer = 0) -> Problem:
        return request.problem(
            self.cases[at],
            self.scenarios[at],
            zoning,
            day=self.days[at],
            offers=self.offers[at],
            block=int(block),
        )
