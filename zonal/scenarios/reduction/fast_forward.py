"""Fast-forward selection on plain arrays. Only a small set's distance matrix is ever held."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

log = logging.getLogger(__name__)

_BLOCK = 100_000  # distances held at once: few enough to stay in the processor's cache
_MOST_HELD = 3200  # points whose distances are worked out only once, in 80 MB
_TIE = 1e-11  # as a share of the first distance: above the rounding error of the running sums
_SECONDS_BETWEEN_NOTICES = 5.0


@dataclass(frozen=True)
class Selection:
    """The kept rows in their original order, their new probabilities, and the Kantorovich distance."""

    kept: np.ndarray
    probability: np.ndarray
    distance: float


def fast_forward(
    points: np.ndarray, probability: np.ndarray, keep: int, deadline: float = np.inf
) -> Selection:
    """Keep, one at a time, the row that most lowers the expected distance to the nearest kept row.

    ``cost[u]`` is that expected distance if ``u`` were kept next. Keeping a row changes only the terms
    of the rows that it is now nearest to, about 1 in k at step k, so only those are computed again.
    Ties go to the earlier row. Raises TimeoutError once ``time.monotonic()`` passes the deadline.
    """
    count = len(points)
    if keep >= count:
        return Selection(np.arange(count), probability, 0.0)
    points = np.ascontiguousarray(points, dtype=float)
    everyone = np.arange(count)
    nearest, owner = np.full(count, np.inf), everyone.copy()
    cost, held = np.zeros(count), np.empty((count, count)) if count <= _MOST_HELD else None
    for rows, distances in _distance_blocks(points, everyone, deadline):
        cost += np.einsum("r,ru->u", probability[rows], distances)
        if held is not None:
            held[rows] = distances
    tie = _TIE * cost.min()

    kept = []
    noticed = time.monotonic()
    for step in range(1, keep + 1):
        chosen = int(np.argmax(cost <= cost.min() + tie))
        kept.append(chosen)
        cost[chosen] = np.inf
        to_chosen = np.linalg.norm(points - points[chosen], axis=1)
        moved = np.flatnonzero(to_chosen < nearest)
        for rows, distances in _distance_blocks(points, moved, deadline, held):
            # min(d, old) - min(d, new) = clip(d, new, old) - new. The last term is the same for every
            # candidate, so it is left out.
            np.minimum(distances, nearest[rows, None], out=distances)
            np.maximum(distances, to_chosen[rows, None], out=distances)
            cost -= np.einsum("r,ru->u", probability[rows], distances)
        nearest[moved], owner[moved] = to_chosen[moved], chosen
        if time.monotonic() - noticed > _SECONDS_BETWEEN_NOTICES:
            log.info("Selected %d of %d scenarios", step, keep)
            noticed = time.monotonic()

    order = np.sort(kept)
    owner[order] = order  # a kept duplicate of another kept row holds on to its own probability
    return Selection(order, np.bincount(owner, probability, count)[order], float(probability @ nearest))


def _distance_blocks(
    points: np.ndarray, rows: np.ndarray, deadline: float, held: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A few of ``rows`` at a time, with their distances to all points in a buffer that is reused.

    No matrix products here or in the caller: on busy cores, BLAS threads made small ones 20 times slower.
    """
    from scipy.spatial.distance import cdist

    height = max(1, _BLOCK // len(points))
    buffer = np.empty((height, len(points)))
    for start in range(0, len(rows), height):
        if time.monotonic() > deadline:
            raise TimeoutError
        block = rows[start : start + height]
        yield block, cdist(points[block], points, out=buffer[: len(block)]) if held is None else held[block]
