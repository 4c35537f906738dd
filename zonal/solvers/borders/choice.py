"""The partitions that leave a plan's outcome as it is, and what makes one better than another."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True)
class Choice:
    """A graph to be cut into contiguous zones. A node may stand for several of the grid's.

    ``taken`` and ``left`` (node, market) are the dearest offer accepted and the cheapest passed over, for
    each hour and direction. No zone may take an offer that is dearer than one that it leaves.
    ``lines`` and ``apart`` are (2, pairs) of nodes, and the second must lie in different zones.
    ``rules`` has a column for each (node, zone), and ``allowed`` and ``moves`` have that shape.

    A partition costs its ``moves`` and the number of its cross-zonal lines.
    """

    size: np.ndarray
    min_size: int
    max_size: int
    lines: np.ndarray
    apart: np.ndarray
    taken: np.ndarray
    left: np.ndarray
    allowed: np.ndarray
    moves: np.ndarray
    rules: sp.csr_array
    lower: np.ndarray
    upper: np.ndarray

    @property
    def nodes(self) -> int:
        return len(self.size)

    @property
    def zones(self) -> int:
        return self.allowed.shape[1]

    @cached_property
    def links(self) -> sp.csr_array:
        """The number of lines between each two nodes."""
        return self.graph(np.ones(self.lines.shape[1], dtype=bool))

    @cached_property
    def interchangeable(self) -> bool:
        """Whether the zones' labels make no difference."""
        if self.moves.any() or not self.allowed.all():
            return False
        zones, terms = np.arange(self.zones), np.random.default_rng(0).integers(1, 1000, self.allowed.shape)

        def rows(order: np.ndarray) -> set[tuple[float, ...]]:
            sums = (self.rules @ terms[:, order].ravel()).round(6)
            return set(zip(sums, self.lower, self.upper, strict=True))

        return rows(zones) == rows(np.roll(zones, 1)) == rows(np.append(zones[1::-1], zones[2:]))

    def graph(self, kept: np.ndarray) -> sp.csr_array:
        """``links`` with only some of the lines."""
        ends = self.lines[:, kept]
        entries = np.ones(ends.size), (ends.ravel().astype(np.int32), ends[::-1].ravel().astype(np.int32))
        return sp.csr_array(entries, shape=(self.nodes, self.nodes))

    def crossing(self, zone_of: np.ndarray) -> np.ndarray:
        return zone_of[self.lines[0]] != zone_of[self.lines[1]]

    def pieces(self, zone_of: np.ndarray) -> np.ndarray:
        """A number for each connected part of a zone, by node."""
        return connected_components(self.graph(~self.crossing(zone_of)), directed=False)[1]

    def moved(self, zone_of: np.ndarray) -> int:
        return int(self.moves[np.arange(self.nodes), zone_of].sum())

    def cost(self, zone_of: np.ndarray) -> float:
        """Infinite where the partition is ruled out."""
        return self.moved(zone_of) + int(self.crossing(zone_of).sum()) if self.admits(zone_of) else np.inf

    def admits(self, zone_of: np.ndarray) -> bool:
        member = zone_of[:, None] == np.arange(self.zones)
        sizes, sums = self.size @ member, self.rules @ member.ravel()
        return bool(
            max(self.min_size, 1) <= sizes.min() <= sizes.max() <= self.max_size
            and self.allowed[member].all()
            and ((self.lower <= sums) & (sums <= self.upper)).all()
            and (zone_of[self.apart[0]] != zone_of[self.apart[1]]).all()
            and not any(self.clashes(inside)[inside].any() for inside in member.T)
            and self.pieces(zone_of).max() + 1 == self.zones
        )

    def clashes(self, inside: np.ndarray) -> np.ndarray:
        """Whether each node is unable to share a zone with one of those ``inside``."""
        clash = (self.taken > self.left[inside].min(axis=0)) | (self.left < self.taken[inside].max(axis=0))
        found = clash.any(axis=1)
        found[self.apart[inside[self.apart[::-1]]]] = True
        return found

    def near(self, partition: np.ndarray) -> "Choice":
        """Prefer to stay near ``partition``: before fewer lines, but after any earlier such preference."""
        away = partition[:, None] != np.arange(self.zones)
        return replace(self, moves=self.moves * (self.nodes + 1) + away * (self.lines.shape[1] + 1))

    def also(self, other: "Choice") -> "Choice":
        """The partitions of the same grid that suit both, with this one's costs."""
        return replace(
            self,
            apart=np.hstack([self.apart, other.apart]),
            taken=np.hstack([self.taken, other.taken]),
            left=np.hstack([self.left, other.left]),
            allowed=self.allowed & other.allowed,
            rules=sp.vstack([self.rules, other.rules], format="csr"),
            lower=np.append(self.lower, other.lower),
            upper=np.append(self.upper, other.upper),
        )

    def contracted(self, group: np.ndarray) -> "Choice":
        """One node for each group. A group is connected, and its nodes may share a zone."""
        order = np.argsort(group, kind="stable")
        first = np.flatnonzero(np.diff(group[order], prepend=-1))
        terms = self.rules.tocoo()
        columns = group[terms.col // self.zones] * self.zones + terms.col % self.zones
        return replace(
            self,
            size=np.add.reduceat(self.size[order], first),
            lines=group[self.lines[:, self.crossing(group)]],
            apart=group[self.apart],
            taken=np.maximum.reduceat(self.taken[order], first),
            left=np.minimum.reduceat(self.left[order], first),
            allowed=np.logical_and.reduceat(self.allowed[order], first),
            moves=np.add.reduceat(self.moves[order], first),
            rules=sp.csr_array((terms.data, (terms.row, columns)), (terms.shape[0], len(first) * self.zones)),
        )
