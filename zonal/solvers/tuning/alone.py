"""The fast method's plans for the hours alone, at the case's own offers, as starts for tuning."""

from contextlib import suppress

import numpy as np

from zonal.errors import InfeasibleError
from zonal.solvers.auto import Auto
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress, Stopped
from zonal.solvers.settings import Settings

_CHARGE = 0.02  # the most that all of a plan's set-aside counts for, as a share of its cost


class Alone:
    """For hours that share their zones. ``plans`` are the best found, or none."""

    def __init__(self, hours: list[Hour], weights: np.ndarray, settings: Settings, clock: Progress) -> None:
        self._clock, self._progress = clock, clock.trial(0, settings.gap)
        alone = [Hour(hour.problem.alone) for hour in hours]
        self._auto = Auto(alone, weights, self._progress, settings.seed, settings.cores)
        self.proof: InfeasibleError | None = None

    def solve(self, seconds: float, start: list[Plan] | None) -> list[Plan]:
        try:
            with (
                self._progress.lasting(min(seconds, self._clock.remaining)),
                suppress(Stopped, ArithmeticError),
            ):
                self._auto.run(start)
        except InfeasibleError as error:
            self.proof = error
        if self._progress.plans:
            with self._progress.lasting(min(seconds, self._clock.remaining)):
                self._auto.release_set_aside()
        return self._progress.plans

    @property
    def bounds(self) -> list[float]:
        """On each hour's cost alone."""
        proven = [tree.bound for tree in self._auto.trees]
        return proven if len(proven) == len(self._auto.hours) else [-np.inf] * len(self._auto.hours)

    def another(self) -> list[Plan] | None:
        """What one more step of the search finds, however good.

        Set-aside is charged for, as plans that hold little back stand other offers best.
        """
        if self.proof or not self._auto.searches:
            return None
        search = self._auto.searches[0]
        search.latest = None
        with self._progress.lasting(self._clock.remaining):
            for master, plan in zip(search.masters, self._progress.plans, strict=False):
                if held := plan.set_aside.sum():
                    master.charge_set_aside(search.rng.uniform(0, _CHARGE) * abs(plan.cost) / held)
            search.step(holding=bool(search.zoning.chi))
            if (found := search.latest) is None:
                return None
        return [
            descent.hour.plan(piece.point, found.zone_of, piece.regime.limits)
            for descent, piece in zip(search.descents, found.pieces, strict=True)
        ]
