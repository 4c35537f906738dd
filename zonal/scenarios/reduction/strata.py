"""Reduction by slices of net load, which keeps its tails however many farms and nodes there are."""

import numpy as np

from zonal.scenarios.reduction.fast_forward import Selection

_CANDIDATES = 4


def stratified(points: np.ndarray, total: np.ndarray, probability: np.ndarray, keep: int) -> Selection:
    """Cut the rows into ``keep`` slices by their ``total``, thin ones in the tails, and keep a row of each.

    Of the few rows whose totals are nearest to their slice's mean, the one is kept that best offsets what
    earlier choices did to the mean of each column. The distance is that to the kept row of one's own slice.
    """
    count = len(points)
    if keep >= count:
        return Selection(np.arange(count), probability, 0.0)
    order = np.argsort(total, kind="stable")
    slices = np.split(order, _cuts(probability[order], keep))
    mass = np.array([probability[rows].sum() for rows in slices])
    kept, drift, distance = np.empty(keep, dtype=int), np.zeros(points.shape[1]), 0.0
    for at in np.argsort(-mass, kind="stable"):
        rows = slices[at]
        weight = probability[rows] / mass[at] if mass[at] else np.full(len(rows), 1 / len(rows))
        off_centre = np.abs(total[rows] - weight @ total[rows])
        candidates = rows[np.argsort(off_centre, kind="stable")[: min(_CANDIDATES, (len(rows) + 1) // 2)]]
        offsets = points[candidates] - weight @ points[rows]
        best = np.argmin(offsets @ drift)
        kept[at] = candidates[best]
        drift += mass[at] * offsets[best]
        distance += probability[rows] @ np.linalg.norm(points[rows] - points[kept[at]], axis=1)
    return Selection(np.sort(kept), mass[np.argsort(kept)], float(distance))


def _cuts(probability: np.ndarray, slices: int) -> np.ndarray:
    """Where to cut sorted rows: at cumulative probabilities spaced as a cosine, leaving no slice empty."""
    number = np.arange(1, slices)
    middles = (np.cumsum(probability) - probability / 2) / probability.sum()
    wanted = np.searchsorted(middles, (1 - np.cos(np.pi * number / slices)) / 2)
    return number + np.maximum.accumulate((wanted - number).clip(0, len(probability) - slices))
