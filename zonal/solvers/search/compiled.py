"""Annealing in anneal.c, which makes a hundred moves in the time that Python makes one."""

import ctypes

import numpy as np

from zonal.lp import kernel
from zonal.solvers.core.assignment import Partitions
from zonal.solvers.core.rule_rows import Forms
from zonal.solvers.search.wishes import Wishes

_SCRATCH = 6  # arrays by node


class _Run(ctypes.Structure):
    _fields_ = (
        ("counts", ctypes.c_int64 * 8),
        ("reals", ctypes.c_double * 5),
        ("arrays", ctypes.c_void_p * 25),
    )


def anneal(
    partitions: Partitions,
    links: np.ndarray,
    start: np.ndarray,
    wishes: Wishes,
    moves: int,
    seed: int,
    schedule: tuple[float, float, float],
) -> np.ndarray | None:
    """``links`` is (2, link), sorted. ``schedule`` is the temperature, the cooling and a breach's price."""
    assert kernel.library is not None
    zoning, nodes, misfit = partitions.zoning, len(start), wishes.at_turns
    site = np.full(nodes, -1)
    site[wishes.sites] = np.arange(len(wishes.sites))
    sums = np.stack([misfit[start[wishes.sites] == zone].sum(axis=0) for zone in range(zoning.zones)])
    sizes, hard = np.bincount(start, minlength=zoning.zones), _by_node(partitions.forms, start)
    misses = np.abs(sizes - sizes.clip(zoning.min_size, zoning.max_size)).sum() + hard[-1].clip(min=0).sum()
    best = start.astype(np.int64)
    given = [np.searchsorted(links[0], np.arange(nodes + 1)), *links, site, misfit]
    given += [*hard, *_by_node(wishes.rules, start), start.copy(), sizes, best]
    given += [*np.zeros((_SCRATCH, nodes), dtype=int), sums, sums.min(axis=2).sum(axis=1), 0 * sums[0]]
    arrays = [np.ascontiguousarray(each, float if each.dtype.kind == "f" else np.int64) for each in given]
    counts = nodes, *sums.shape, int(zoning.min_size), int(zoning.max_size), moves, seed
    run = _Run(counts, (*schedule, wishes.fine, misses), tuple(array.ctypes.data for array in arrays))
    return best if kernel.library.anneal(ctypes.byref(run)) else None


def _by_node(forms: Forms | None, zone_of: np.ndarray) -> list[np.ndarray]:
    if forms is None:
        return [np.zeros(len(zone_of) + 1, dtype=int), np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)]
    order = np.argsort(forms.node, kind="stable")
    first = np.searchsorted(forms.node[order], np.arange(len(zone_of) + 1))
    return [first, forms.row[order], forms.weight[order], forms.excess(zone_of).astype(float)]
