"""The path of each line: straight if it can be, and bent round any node that it does not touch."""

from collections import defaultdict

import numpy as np
from scipy.spatial import KDTree

_ALONG = np.linspace(0, 1, 13)
_STEPS = np.array([0, *(sign * step for step in (0.6, 1.2, 2, 3, 4.5) for sign in (1, -1))])
# A bend pushes each half of a line sideways. The gentlest come first.
_BENDS = np.array(
    sorted(((a, b) for a in _STEPS for b in _STEPS), key=lambda p: max(map(abs, p)) + abs(p[0] - p[1]))
)
_SHAPES = _BENDS @ np.array([3 * _ALONG * (1 - _ALONG) ** 2, 3 * _ALONG**2 * (1 - _ALONG)])
_MOST_OBSTACLES = 24


def routes(points: np.ndarray, ends: np.ndarray, clearance: float) -> list[np.ndarray]:
    """Each line's corners. It keeps ``clearance`` from other nodes, or as much of that as there is room for.

    Lines between the same two nodes take different paths.
    """
    spots, tree = points @ [1, 1j], KDTree(points)
    taken: dict[tuple[int, int], list[int]] = defaultdict(list)
    paths = []
    for first, last in np.sort(ends, axis=1).tolist():
        start, chord = spots[first], spots[last] - spots[first]
        path = np.array([start, spots[last]])
        if length := abs(chord):
            reach = min(clearance, length / 6)
            near = tree.query_ball_point((points[first] + points[last]) / 2, length / 2 + 4 * reach)
            others = spots[[node for node in near if node not in (first, last)]]
            bend = _bend((others - start) * length / chord, length, clearance, reach, taken[first, last])
            taken[first, last].append(bend)
            if bend:
                path = start + chord * (_ALONG + 1j * _SHAPES[bend] * reach / length)
        paths.append(np.c_[path.real, path.imag])
    return paths


def _bend(others: np.ndarray, length: float, clearance: float, reach: float, taken: list[int]) -> int:
    """The gentlest free bend that clears ``others``, for a line along the real axis from 0 to ``length``."""
    wanted = np.minimum(clearance, 0.4 * np.minimum(np.abs(others), np.abs(others - length)))
    straight = np.abs(others - others.real.clip(0, length)) / wanted
    if not taken and (straight >= 1).all():
        return 0
    nearest = np.argsort(straight)[:_MOST_OBSTACLES]
    corners = (length * _ALONG + 1j * reach * _SHAPES)[..., None]
    sides, offsets = np.diff(corners, axis=1), others[nearest] - corners[:, :-1]
    apart = np.abs(offsets - (offsets / sides).real.clip(0, 1) * sides).min(axis=1)
    room = (apart / wanted[nearest]).min(axis=1, initial=1)
    room[taken] = -1
    return int(room.argmax())
