"""Cheap proofs that supply cannot meet demand. They ignore AC line limits, so passing them proves nothing."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from zonal.files.text import listing
from zonal.inputs.equipment import calendar_days, has_links, has_ramps, is_link, ramp
from zonal.inputs.snapshots import snapshot_labels

TOLERANCE = 1e-6  # MW


def islands(size: int, start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    """The positions of the nodes in each connected part of a grid, largest first."""
    count, part = connected_components(coo_array((np.ones(len(start)), (start, end)), (size, size)), False)
    parts = np.split(np.argsort(part, kind="stable"), np.cumsum(np.bincount(part, minlength=count))[:-1])
    return sorted(parts, key=len, reverse=True)


@dataclass(frozen=True)
class Region:
    """The whole grid or one synchronous area, as masks, with the most MW that its links can exchange."""

    nodes: np.ndarray
    gens: np.ndarray
    farms: np.ndarray
    exchange: float = 0
    where: str = ""  # begins a message

    def imbalance(
        self, demand: np.ndarray, forecast: np.ndarray, p_min: np.ndarray, p_max: np.ndarray
    ) -> str | None:
        """Why no dispatch can meet one snapshot's demand, if so."""
        total, least = demand[self.nodes].sum(), p_min[self.gens].sum()
        most = p_max[self.gens].sum() + forecast[self.farms].sum()
        stated = f"{self.where}demand of {total:,.1f} MW is"
        links = f", by more than the {self.exchange:,.1f} MW that its links carry" * bool(self.where)
        if total > most + self.exchange + TOLERANCE:
            return f"{stated} above the capacity of {most:,.1f} MW (p_max and wind forecast){links}"
        if total < least - self.exchange - TOLERANCE:
            return f"{stated} below the units' total p_min of {least:,.1f} MW{links}"
        return None


def regions(case: xr.Dataset) -> list[Region]:
    """The whole grid, and then its synchronous areas if it has several."""
    every = {dim: np.ones(case.sizes[dim], bool) for dim in ("node", "gen", "farm")}
    whole = Region(every["node"], every["gen"], every["farm"])
    nodes = case.indexes["node"]
    if not has_links(case) or nodes.has_duplicates:
        return [whole]
    start, end, gens, farms = (
        nodes.get_indexer(case[f"{name}_node"].values) for name in ("from", "to", "gen", "farm")
    )
    if any((at < 0).any() for at in (start, end, gens, farms)):
        return [whole]
    ac, areas = ~is_link(case).values, []
    for members in islands(len(nodes), start[ac], end[ac]):
        inside = np.isin(np.arange(len(nodes)), members)
        exchange = case["rating"].values[inside[start] != inside[end]].sum()
        where = f"in the synchronous area of node {listing(nodes[members])}, "
        areas.append(Region(inside, inside[gens], inside[farms], exchange, where))
    return [whole, *areas] if len(areas) > 1 else [whole]


def _by_snapshot(case: xr.Dataset) -> list[np.ndarray]:
    """Demand, forecast, p_min and p_max, each with a row for every snapshot."""
    names = ("demand", "forecast", "p_min", "p_max")
    given = (case.variables.get(f"{name}_profile", case.variables[name]).values for name in names)
    return [np.broadcast_to(values, (case.sizes["snapshot"], values.shape[-1])) for values in given]


def day_obstacles(case: xr.Dataset) -> list[str]:
    """Why snapshots of a case have no day-ahead schedule, for those where that is evident."""
    return snapshot_obstacles(case) + ramp_obstacles(case)


def snapshot_obstacles(case: xr.Dataset) -> list[str]:
    parts, found = regions(case), []
    for label, *hour in zip(snapshot_labels(case), *_by_snapshot(case), strict=True):
        if cause := next(filter(None, (region.imbalance(*hour) for region in parts)), None):
            found.append(f"snapshot {label} has no plan: {cause}")
    return found


def ramp_obstacles(case: xr.Dataset) -> list[str]:
    """One cause for each calendar day whose ramps cannot follow a unit's profile, or demand."""
    if not has_ramps(case):
        return []
    parts, labels, series = regions(case), snapshot_labels(case), _by_snapshot(case)
    gens, rate, found = case["gen"].values, ramp(case).values, []
    for span in calendar_days(case):
        day = _RampedDay(labels[span], case["duration"].values[span], rate, *(each[span] for each in series))
        if cause := next(day.causes(gens, parts), None):
            found.append(f"the day of {labels[span.start].split()[0]} has no plan: {cause}")
    return found


@dataclass(frozen=True)
class _RampedDay:
    labels: list[str]
    duration: np.ndarray
    rate: np.ndarray
    demand: np.ndarray
    forecast: np.ndarray
    p_min: np.ndarray
    p_max: np.ndarray

    def causes(self, gens: np.ndarray, parts: list[Region]) -> Iterator[str]:
        """Each pair of snapshots is tried, the nearest first. Wind may be curtailed."""
        starts = np.cumsum(self.duration) - self.duration
        for apart in range(1, len(starts)):
            early, late = np.arange(len(starts) - apart), np.arange(apart, len(starts))
            reach = np.outer(starts[late] - starts[early], self.rate)
            for way, low, high in (("rise", early, late), ("fall", late, early)):
                forced = self.p_min[high] - self.p_max[low]
                for at, gen in np.argwhere(forced > reach + TOLERANCE):
                    yield (
                        f"{self._between(at, apart)}, the p_min and p_max of gen {gens[gen]!r} make it {way} "
                        f"by {forced[at, gen]:,.1f} MW, and its ramp allows {reach[at, gen]:,.1f} MW"
                    )
                possible = np.minimum(reach, self.p_max[high] - self.p_min[low])
                for region in parts:
                    needed, most = self._needed(region, low, high), possible @ region.gens
                    for at in np.flatnonzero(needed > most + TOLERANCE):
                        yield (
                            f"{self._between(at, apart)}, {region.where}output must {way} by at least "
                            f"{needed[at]:,.1f} MW to follow demand, and the ramps allow {most[at]:,.1f} MW"
                        )

    def _needed(self, region: Region, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The least by which the units' output at the snapshots ``high`` exceeds that at ``low``.

        What the units could not give with any ramp is not counted.
        """
        demand = self.demand @ region.nodes
        least = np.minimum(demand - self.forecast @ region.farms - region.exchange, self.p_max @ region.gens)
        most = np.maximum(demand + region.exchange, self.p_min @ region.gens)
        return least[high] - most[low]

    def _between(self, at: int | np.integer, apart: int) -> str:
        return f"from {self.labels[at]} to {self.labels[at + apart]}"
