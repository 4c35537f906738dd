"""The usual practice, as a baseline: zones of nodes that load the lines alike."""

import random

import numpy as np

from zonal.errors import NoPlanError
from zonal.grid.network import Network
from zonal.model.problem import Zoning
from zonal.solvers.core.assignment import Partitions
from zonal.solvers.search.anneal import Annealer
from zonal.solvers.search.surrogate import Surrogate

_MOST_LINES = 1000
_ROUNDS = 6


def cluster_on_ptdf(network: Network, zoning: Zoning, seed: int) -> np.ndarray:
    """Each node's zone by k-means on PTDF columns, kept contiguous and within the size limits.

    The columns cover the rated lines, or the lowest-rated thousand. Costs and wind play no part.
    """
    lines = np.argsort(network.rating, kind="stable")[: min(len(network.limited) or _MOST_LINES, _MOST_LINES)]
    columns = network.ptdf(lines).T[: network.size]
    annealer = Annealer(Partitions(network, zoning), random.Random(seed), lambda: None)
    starts = int(np.clip(600 // network.size, 3, 25))
    found = [zone_of for _ in range(starts) if (zone_of := _k_means(annealer, columns)) is not None]
    if not found:
        raise NoPlanError(
            f"no clustering into {zoning.zones} contiguous zones of {zoning.min_size} to {zoning.max_size} "
            "nodes was found"
        )
    return min(
        found, key=lambda zone_of: _distances(columns, zone_of)[np.arange(len(zone_of)), zone_of].sum()
    )


def _k_means(annealer: Annealer, columns: np.ndarray) -> np.ndarray | None:
    """Lloyd's rounds from a random start, with annealing in place of nearest-centre assignment."""
    nodes, zone_of, best = np.arange(len(columns)), annealer.grow(), None
    for _ in range(_ROUNDS):
        surrogate = Surrogate(nodes, _distances(columns, zone_of)[:, None, :])
        moved = annealer.run(zone_of, surrogate, 15 * int(np.clip(len(nodes), 20, 300)), 0.1)
        if moved is not None and best is not None and np.array_equal(moved, best):
            break
        if moved is not None:
            zone_of = best = moved
    return best


def _distances(columns: np.ndarray, zone_of: np.ndarray) -> np.ndarray:
    """Squared distances (node, zone) to each zone's centre."""
    centres = [columns[zone_of == zone].mean(axis=0) for zone in range(zone_of.max() + 1)]
    return np.stack([((columns - centre) ** 2).sum(axis=1) for centre in centres], axis=1)
