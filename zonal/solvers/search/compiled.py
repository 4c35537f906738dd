"""Annealing in anneal.c, which makes a hundred moves in the time that Python makes one."""

import ctypes
from typing import NamedTuple

import numpy as np

from zonal.lp import kernel
from zonal.lp.structs import Count, Counts, Real, Reals, Struct, fields
from zonal.solvers.core.assignment import Partitions
from zonal.solvers.core.rule_rows import Forms
from zonal.solvers.core.tolerances import ROUNDING, RULE_NOISE
from zonal.solvers.search.surrogate import Surrogate

_SCRATCH = "queue seen piece parent open moved"


class _Forms(Struct):
    _fields_ = fields((Counts, "first row"), (Reals, "weight excess"))


class _Run(Struct):
    _fields_ = fields(
        (Count, "nodes zones markets levels min_size max_size moves seed"),
        (Real, "temperature cooling breach rule_penalty misses rule_noise rounding"),
        (Counts, "first tail head site"),
        (Reals, "misfit"),
        (_Forms, "hard soft"),
        (Counts, f"zone_of size best {_SCRATCH}"),
        (Reals, "sums least total"),
    )


class Schedule(NamedTuple):
    """The first temperature, its factor with each move, and the price of a breach."""

    temperature: float
    cooling: float
    breach: float


def anneal(
    partitions: Partitions,
    links: np.ndarray,
    start: np.ndarray,
    surrogate: Surrogate,
    moves: int,
    seed: int,
    schedule: Schedule,
) -> np.ndarray | None:
    """``links`` is (2, link), sorted."""
    assert kernel.library is not None
    zoning, nodes, misfit = partitions.zoning, len(start), surrogate.at_turns
    site = np.full(nodes, -1)
    site[surrogate.sites] = np.arange(len(surrogate.sites))
    sums = np.stack([misfit[start[surrogate.sites] == zone].sum(axis=0) for zone in range(zoning.zones)])
    size, best = np.bincount(start, minlength=zoning.zones), start.astype(np.int64)
    hard, soft = _by_node(partitions.forms, start), _by_node(surrogate.rules, start)
    broken = partitions.forms.excess(start).clip(min=0).sum() if partitions.forms else 0.0
    run = _Run(
        **schedule._asdict(),
        **{name: np.zeros(nodes, dtype=np.int64) for name in _SCRATCH.split()},
        nodes=nodes,
        zones=zoning.zones,
        markets=misfit.shape[1],
        levels=misfit.shape[2],
        min_size=zoning.min_size,
        max_size=zoning.max_size,
        moves=moves,
        seed=seed,
        rule_penalty=surrogate.rule_penalty,
        misses=np.abs(size - size.clip(zoning.min_size, zoning.max_size)).sum() + broken,
        rule_noise=RULE_NOISE,
        rounding=ROUNDING,
        first=np.searchsorted(links[0], np.arange(nodes + 1)),
        tail=links[0].copy(),
        head=links[1].copy(),
        site=site,
        misfit=np.ascontiguousarray(misfit),
        hard=hard,
        soft=soft,
        zone_of=best.copy(),
        size=size,
        best=best,
        sums=np.ascontiguousarray(sums),
        least=sums.min(axis=2).sum(axis=1),
        total=np.zeros(sums[0].shape),
    )
    return best if kernel.library.anneal(ctypes.byref(run)) else None


def _by_node(forms: Forms | None, zone_of: np.ndarray) -> _Forms:
    if forms is None:
        return _Forms(first=np.zeros(len(zone_of) + 1, dtype=np.int64), row=None, weight=None, excess=None)
    order = np.argsort(forms.node, kind="stable")
    first = np.searchsorted(forms.node[order], np.arange(len(zone_of) + 1))
    excess = forms.excess(zone_of).astype(float)
    return _Forms(first=first, row=forms.row[order], weight=forms.weight[order], excess=excess)
