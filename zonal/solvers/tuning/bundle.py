"""The next figures to try for one hour: the lowest point of the planes seen so far, within a trust region.

The cost is piecewise linear and not convex, so a plane that passes above the centre is mirrored below it.
"""

from dataclasses import dataclass, replace

import numpy as np

from zonal.lp.highs import SMALLEST, Highs

_GROW, _SHRINK = 2.0, 0.6
_MOVING = 1e-4  # $/MW, so that a figure which changes nothing stays put
_FAILING = 1e5  # $ for a MW beyond a plane of the violation
_INSIDE = 0.02  # of the radius, by which a step keeps away from such a plane
_KEPT = 25  # planes


@dataclass(frozen=True)
class Sample:
    """``violations`` and their slopes are those of the worst draws that fail."""

    figures: np.ndarray
    cost: float
    sound: bool
    slope: np.ndarray
    violations: np.ndarray
    violation_slopes: np.ndarray

    @property
    def violation(self) -> float:
        return float(self.violations.sum())


@dataclass(frozen=True)
class Allowed:
    """Figures from 0 to ``most``, with ``lower <= rows @ figures <= upper``."""

    most: np.ndarray
    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def nearest(self, figures: np.ndarray) -> np.ndarray | None:
        figures = figures.clip(0, self.most)
        if not len(self.rows):
            return figures
        highs, free = self.around(figures, np.inf)
        return self.moved(figures, free, highs.values()) if highs.solve_lp() else None

    def around(self, centre: np.ndarray, radius: float) -> tuple[Highs, np.ndarray]:
        """An LP in how far the figures that are free rise, and then fall."""
        highs, free = Highs(), np.flatnonzero(self.most > 0)
        room = np.append((self.most - centre)[free], centre[free]).clip(0, radius)
        highs.add_columns(0 * room, room, np.full(len(room), _MOVING))
        if len(self.rows):
            now = self.rows @ centre
            highs.add_rows(np.kron([1, -1], self.rows[:, free]), self.lower - now, self.upper - now)
        return highs, free

    def moved(self, centre: np.ndarray, free: np.ndarray, x: np.ndarray) -> np.ndarray:
        rise, fall = x[: 2 * len(free)].reshape(2, -1)
        return (centre + np.bincount(free, rise - fall, len(centre))).clip(0, self.most)


class Bundle:
    """``hope`` is what the planes promised of the last step."""

    def __init__(self, allowed: Allowed, radius: float, first: Sample) -> None:
        self._allowed, self._radius = allowed, radius
        self.centre, self._samples, self.hope = first, [first], np.inf

    def add(self, sample: Sample, *, by_slopes: bool) -> None:
        """``by_slopes`` is for an hour whose own cost says little, as its figures move other hours too."""
        centre = self.centre
        if by_slopes:
            change = (centre.slope + sample.slope) @ (sample.figures - centre.figures) / 2
            sample = replace(sample, cost=centre.cost + change)
        better = (sample.violation, sample.cost) < (centre.violation, centre.cost)
        if better and (centre.violation or centre.cost - sample.cost > self.hope / 2):
            self._radius *= _GROW
        elif not better:
            self._radius *= _SHRINK if centre.violation or not sample.violation else _SHRINK**0.5
        self.centre, self._samples = sample if better else centre, [*self._samples, sample][-_KEPT:]

    def step(self) -> np.ndarray:
        centre = self.centre
        highs, free = self._allowed.around(centre.figures, self._radius)
        if not len(free):
            self.hope = 0.0
            return centre.figures
        highs.add_columns(np.array([-np.inf, 0]), np.full(2, np.inf), np.array([1, _FAILING]))
        samples = [centre, *(sample for sample in self._samples if sample is not centre)]
        planes = [self._cost_plane(each) for each in samples if each is centre or each.sound]
        for each in samples:
            failing = zip(each.violations, each.violation_slopes, strict=True)
            planes += filter(None, (self._violation_plane(each.figures, *pair) for pair in failing))
        slopes, kinds, most = map(np.array, zip(*planes, strict=True))
        slopes = np.where(np.abs(slopes) > SMALLEST, slopes, 0)[:, free]
        highs.add_rows(np.hstack([slopes, -slopes, -np.eye(2)[kinds]]), np.full(len(most), -np.inf), most)
        if not highs.solve_lp():
            self.hope = 0.0
            return centre.figures
        x = highs.values()
        figures = self._allowed.moved(centre.figures, free, x)
        self.hope = (np.inf if centre.violation else -x[-2]) if (figures != centre.figures).any() else 0.0
        return figures

    def _cost_plane(self, sample: Sample) -> tuple[np.ndarray, int, float]:
        at_centre = sample.cost + sample.slope @ (self.centre.figures - sample.figures)
        return sample.slope, 0, abs(self.centre.cost - at_centre)

    def _violation_plane(
        self, figures: np.ndarray, violation: float, slope: np.ndarray
    ) -> tuple[np.ndarray, int, float] | None:
        """One that would shut out a centre which clears lies halfway between the two."""
        if not (size := np.abs(slope).max()):
            return None
        away = slope @ (figures - self.centre.figures) / size
        most, inside = away - violation / size, _INSIDE * self._radius
        if self.centre.violation:
            return slope / size, 1, most - inside
        if most > -inside:
            return slope / size, 1, max(most - inside, 0)
        return (slope / size, 1, away / 2) if away > 0 else None
