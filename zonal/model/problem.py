"""What is to be solved: a case, its scenarios and the rules for its zones."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.grid.limits import Limits
from zonal.grid.network import Network, node_positions
from zonal.grid.outages import Outages
from zonal.inputs.equipment import has_stores, with_idle_offers
from zonal.inputs.schema import ACTUALS, PROFILES
from zonal.inputs.snapshots import at_snapshot
from zonal.model.rules import Rules
from zonal.model.topology import Topology

if TYPE_CHECKING:
    from zonal.scenarios.offers import OfferModel

MAX_NODES = 20_000
MAX_INCIDENCE = 100_000_000  # nodes x units, which linopy may take as a dense array
_OF_THE_GRID = ("network", "outages", "limits", "gen_node", "unit_port")
DIRECTIONS = ("up", "down")  # the suffixes of names, and the first axis of arrays by position


@dataclass(frozen=True)
class Zoning:
    """The partitions allowed. ``fixed`` gives each node's zone by position, where there is no choice.

    ``reference`` is a partition to stay near, from which at most ``max_moves`` nodes may leave.
    """

    labels: tuple[str, ...]
    min_size: int
    max_size: int
    chi: float = 0.0
    fixed: np.ndarray | None = None
    reference: np.ndarray | None = None
    max_moves: int | None = None

    @classmethod
    def whole(cls, case: xr.Dataset) -> "Zoning":
        """One zone."""
        return cls(("1",), 1, case.sizes["node"], fixed=np.zeros(case.sizes["node"], dtype=int))

    @property
    def zones(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class Day:
    """Snapshots that stores or ramps tie together."""

    case: xr.Dataset

    @cached_property
    def stacked(self) -> xr.Dataset:
        """The case with each snapshot's own values in place of the profiles."""
        case = self.case
        hours = [at_snapshot(case, at + 1) for at in range(case.sizes["snapshot"])]
        own = {
            name: (("snapshot", *case[name].dims), np.stack([hour[name] for hour in hours]), case[name].attrs)
            for name in (*PROFILES.values(), "reserve_up_max", "reserve_down_max")
        }
        return case.drop_vars([*PROFILES, *ACTUALS], errors="ignore").assign(own)


@dataclass(frozen=True)
class Problem:
    """One hour, or a day whose arrays run over ``snapshot``.

    The sequential design has its ``requirement`` (direction, zone) pinned, by the ``quantiles`` if any.
    An hour clears with the others of its ``day``. If it has none, its stores stand idle. Hours that are
    planned together share their zones if they have the same ``block``. ``offers`` is None if they are known.
    """

    case: xr.Dataset
    scenarios: xr.Dataset
    zoning: Zoning
    design: str = "zonal"
    requirement: np.ndarray | None = None
    quantiles: tuple[float, float] | None = None
    n_1: bool = False
    rules: Rules | None = None
    day: Day | None = None
    block: int = 0
    offers: "OfferModel | None" = None

    def __post_init__(self) -> None:
        nodes, units = self.case.sizes["node"], self.case.sizes["gen"] + self.case.sizes["farm"]
        if nodes > MAX_NODES or nodes * units > MAX_INCIDENCE:
            raise InputError(
                f"the case is too large to solve: {nodes:,} nodes and {units:,} units, where the limits are "
                f"{MAX_NODES:,} nodes and {MAX_INCIDENCE:,} nodes x units"
            )

    def with_values(self, **changes: Any) -> "Problem":
        """Another problem on the same grid, whose matrices are not worked out again."""
        other = replace(self, **changes)
        vars(other).update({name: getattr(self, name) for name in _OF_THE_GRID})
        return other

    @property
    def is_day(self) -> bool:
        return "snapshot" in self.case.dims

    @cached_property
    def stores_idle(self) -> bool:
        return self.day is None and not self.is_day and has_stores(self.case)

    @property
    def alone(self) -> "Problem":
        """The hour by itself, at the case's own offers."""
        return self.with_values(day=None, offers=None)

    @cached_property
    def network(self) -> Network:
        return Network(self.case)

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.case, self.network)

    @cached_property
    def outages(self) -> Outages | None:
        return Outages(self.case, self.network) if self.n_1 else None

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.case["line"].values, self.network, self.outages)

    @cached_property
    def set_aside_cap(self) -> np.ndarray:
        """The most that may be held back on each line, if it joins two zones."""
        rating = self.network.rating
        share = self.zoning.chi * np.where(np.isfinite(rating), rating, 0)
        return np.minimum(share, self.case["set_aside_max"].values) if "set_aside_max" in self.case else share

    @cached_property
    def gen_node(self) -> np.ndarray:
        return node_positions(self.case, "gen_node")

    @cached_property
    def unit_port(self) -> np.ndarray:
        """Where each *unit* feeds the network. The units are the generators, the farms and then the links."""
        links = np.arange(self.network.size, self.network.ports)
        return np.concatenate([self.gen_node, node_positions(self.case, "farm_node"), links])

    def flows(self, output: np.ndarray) -> np.ndarray:
        """The day-ahead flows under a schedule of the units."""
        injection = np.bincount(self.unit_port, output, self.network.ports)
        injection[: self.network.size] -= self.case["demand"].values
        return self.network.flows(injection)

    def supply_range(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes' least and most supply, if the generators and then the farms lie between these."""
        nodes = self.unit_port[: len(low)]
        return np.bincount(nodes, low, self.network.size), np.bincount(nodes, high, self.network.size)

    @cached_property
    def offered(self) -> xr.Dataset:
        """The case with the reserve offers that the markets may take."""
        return with_idle_offers(self.case) if self.stores_idle else self.case

    @cached_property
    def offer(self) -> np.ndarray:
        """Reserve on offer, as (direction, gen)."""
        return np.array([self.offered[f"reserve_{d}_max"].values for d in DIRECTIONS], dtype=float)

    @cached_property
    def offer_price(self) -> np.ndarray:
        return np.array([self.case[f"reserve_{d}_cost"].values for d in DIRECTIONS], dtype=float)
