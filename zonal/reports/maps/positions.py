"""Where to draw each node."""

import numpy as np
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from zonal.grid.network import node_positions

_PIVOTS = 60
_MOST_RELAXED = 3000  # nodes; relaxing takes memory by their square
_RELAXATION_WORK = 1.5e8


def positions(case: xr.Dataset) -> np.ndarray:
    """Coordinates (node, 2): the case's own, or a layout in which distance follows the lines between."""
    size = case.sizes["node"]
    if "x" in case and "y" in case and np.ptp(case["x"].values) + np.ptp(case["y"].values) > 0:
        return _parted(_projected(case["x"].values, case["y"].values))
    if size < 3:
        return np.c_[np.arange(size, dtype=float), np.zeros(size)]
    ends = node_positions(case, "from_node"), node_positions(case, "to_node")
    links = sp.csr_matrix((np.ones(len(ends[0])), ends), shape=(size, size))
    rng = np.random.default_rng(0)
    points = _pivot_scaling(links, rng.permutation(size)[:_PIVOTS])
    if size <= _MOST_RELAXED:
        hops = shortest_path(links, directed=False, unweighted=True).astype(np.float32)
        points *= hops.mean() / cdist(points, points).mean()
        # Nodes with the same neighbours start on one spot, and need a nudge to part.
        starts = [
            points + rng.normal(0, 0.1 + 0.2 * trial, points.shape) for trial in range(1 + 7 * (size < 150))
        ]
        points = min((_relax(start, hops) for start in starts), key=lambda found: found[0])[1]
    points = points - points.mean(axis=0)
    return _parted(points @ np.linalg.svd(points, full_matrices=False)[2].T)


def _projected(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """What looks like longitude and latitude is drawn to one scale in both directions."""
    degrees = np.abs(x).max() <= 180 and np.abs(y).max() < 80 and np.ptp(y) < 40 and (y % 1).any()
    return np.c_[x * (np.cos(np.radians(y.mean())) if degrees else 1), y]


def _parted(points: np.ndarray) -> np.ndarray:
    """Nodes on one spot, such as the voltage levels of a substation, are set on a small circle."""
    span = np.ptp(points, axis=0).max()
    _, first, spot_of, counts = np.unique(
        np.round(points / span, 4), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    spots, points = points[first], points.copy()
    room = KDTree(spots).query(spots, 2)[0][:, 1]
    for spot in np.flatnonzero(counts > 1):
        angles = 0.5 + 2 * np.pi * np.arange(counts[spot]) / counts[spot]
        radius = min(0.3 * room[spot], 0.12 * span / np.sqrt(len(points)))
        points[spot_of.ravel() == spot] = spots[spot] + radius * np.c_[np.cos(angles), np.sin(angles)]
    return points


def _pivot_scaling(links: sp.csr_matrix, pivots: np.ndarray) -> np.ndarray:
    """Classical scaling of the distances to a few nodes."""
    squares = shortest_path(links, directed=False, unweighted=True, indices=pivots).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    left, weights, _ = np.linalg.svd(centred, full_matrices=False)
    return left[:, :2] * np.sqrt(weights[:2])


def _relax(points: np.ndarray, hops: np.ndarray) -> tuple[float, np.ndarray]:
    """Stress majorisation, in which near pairs count most. Returns the stress and the points."""
    pull = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    weight, points = pull**2, points.astype(np.float32)
    total = weight.sum(axis=1, keepdims=True)
    for _ in range(int(np.clip(_RELAXATION_WORK / hops.size, 20, 300))):
        apart = cdist(points, points).astype(np.float32).clip(min=1e-3)
        push = pull / apart
        points = (weight @ points + push.sum(axis=1, keepdims=True) * points - push @ points) / total
    return float((weight * (apart - hops) ** 2).sum()), points.astype(float)
