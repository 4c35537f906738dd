"""The ways of zoning a day that a run plans: the one asked for, and those it starts from or compares."""

import logging
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.inputs.equipment import couples_snapshots
from zonal.inputs.snapshots import days_of
from zonal.model.problem import Zoning
from zonal.planning.hour.start import allows
from zonal.planning.request import Request
from zonal.results.snapshots import block_numbers

log = logging.getLogger(__name__)

_FREE_NAMES = {1: "hourly zones", 24: "daily zones"}


@dataclass(frozen=True)
class Design:
    """Free zones that hold for ``hours``, or fixed ones, under which the snapshots are independent."""

    name: str
    request: Request
    zoning: Zoning
    hours: float = np.inf

    def block_numbers(self, case: xr.Dataset) -> np.ndarray:
        """Snapshots with the same number must share their zones."""
        durations = case["duration"].values
        return (
            block_numbers(durations, self.hours) if self.zoning.fixed is None else np.arange(len(durations))
        )

    def blocks(self, case: xr.Dataset) -> list[slice]:
        return _slices(np.diff(self.block_numbers(case)) > 0)

    def tasks(self, case: xr.Dataset) -> list[slice]:
        """The snapshots that are solved together: those that share their zones, or a coupled day."""
        apart = np.diff(self.block_numbers(case)) > 0
        if couples_snapshots(case):
            apart &= ~days_of(case).duplicated()[1:]
        return _slices(apart)


def _slices(apart: np.ndarray) -> list[slice]:
    edges = [0, *(np.flatnonzero(apart) + 1).tolist(), len(apart) + 1]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def asked_design(case: xr.Dataset, request: Request, hours: float) -> Design:
    zoning = request.zoning(case)
    if zoning.fixed is None:
        return _free(request, zoning, hours)
    if request.model != "zonal":
        return Design(request.model, request, zoning)
    if zoning.zones == 1:
        return Design("one zone", request, zoning)
    by_area = isinstance(request.partition, str) and request.partition == "areas"
    return Design("fixed areas" if by_area else "given zones", request, zoning)


def designs_for(case: xr.Dataset, asked: Design, compare: bool) -> list[Design]:
    """The designs to plan, the most rigid first, so that each can start from those before it."""
    request, zoning = asked.request, asked.zoning
    if not compare:
        shared = len(asked.blocks(case)) < case.sizes["snapshot"]
        areas = _areas(case, request, logging.DEBUG) if shared else []
        return [*(design for design in areas if _may_start(case, design.zoning, zoning)), asked]
    if request.model != "zonal":
        raise InputError(f"compare applies to the zonal model, not the {request.model} one")
    if zoning.zones == 1:
        raise InputError("compare needs at least 2 zones, as one zone is among the designs that it compares")
    others = [
        asked_design(case, request.risks_only(zones=1), np.inf),
        *_areas(case, request, logging.WARNING),
        *(_free(request, zoning, hours) for hours in _FREE_NAMES),
    ]
    return sorted({d.name: d for d in [*others, asked]}.values(), key=lambda design: -design.hours)


def _may_start(case: xr.Dataset, fixed: Zoning, free: Zoning) -> bool:
    """A coupled day's search is weak enough to gain from zones that it must first split."""
    splits = couples_snapshots(case) and fixed.zones < free.zones and free.max_moves is None
    return splits or allows(case, free, np.asarray(fixed.fixed))


def _free(request: Request, zoning: Zoning, hours: float) -> Design:
    numbers = tuple(str(zone + 1) for zone in range(zoning.zones))
    labels = numbers if zoning.reference is None else zoning.labels
    name = next((name for span, name in _FREE_NAMES.items() if span == hours), f"zones every {hours:g} h")
    return Design(name, request, replace(zoning, labels=labels, fixed=None), hours)


def _areas(case: xr.Dataset, request: Request, level: int) -> list[Design]:
    """The case's areas as a design, if they can be zones."""
    try:
        areas = asked_design(case, request.risks_only(partition="areas", chi=request.chi), np.inf)
    except InputError as error:
        log.log(level, "The fixed areas are left out: %s", error)
        return []
    return [areas] if areas.zoning.zones > 1 else []
