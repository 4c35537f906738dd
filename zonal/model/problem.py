"""What is to be solved: a case, its scenarios and the rules for its zones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.grid.network import Network, node_positions
from zonal.grid.outages import Outages
from zonal.model.rules import Rules

MAX_NODES = 20_000
MAX_INCIDENCE = 100_000_000  # nodes x units, which linopy takes as a dense array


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

    @property
    def zones(self) -> int:
        return len(self.labels)


@dataclass(frozen=True)
class Problem:
    """One hour. The sequential design is one zone with its ``requirement`` (up, down) pinned."""

    case: xr.Dataset
    scenarios: xr.Dataset
    zoning: Zoning
    design: str = "zonal"
    requirement: tuple[float, float] | None = None
    quantile: float | None = None
    n_1: bool = False
    rules: Rules | None = None

    def __post_init__(self) -> None:
        nodes, units = self.case.sizes["node"], self.case.sizes["gen"] + self.case.sizes["farm"]
        if nodes > MAX_NODES or nodes * units > MAX_INCIDENCE:
            raise InputError(
                f"the case is too large to solve: {nodes:,} nodes and {units:,} units, where the limits are "
                f"{MAX_NODES:,} nodes and {MAX_INCIDENCE:,} nodes x units"
            )

    @cached_property
    def network(self) -> Network:
        return Network(self.case)

    @cached_property
    def outages(self) -> Outages | None:
        return Outages(self.case, self.network) if self.n_1 else None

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
    def offer(self) -> np.ndarray:
        """Reserve on offer, as (direction, gen) with up first."""
        return np.stack([self.case["reserve_up_max"].values, self.case["reserve_down_max"].values]).astype(
            float
        )

    @cached_property
    def offer_price(self) -> np.ndarray:
        return np.stack([self.case["reserve_up_cost"].values, self.case["reserve_down_cost"].values]).astype(
            float
        )
