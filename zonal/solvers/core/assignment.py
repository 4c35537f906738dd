"""Partly decided partitions: for each zone, the nodes that may still join it, as the bits of an int."""

from collections.abc import Callable, Iterator

import numpy as np

from zonal.grid.network import Network
from zonal.model.problem import Zoning
from zonal.solvers.core.rule_rows import RuleRows
from zonal.solvers.core.tolerances import RULE_NOISE

Assignment = tuple[int, ...]


def members(nodes: int) -> Iterator[int]:
    while nodes:
        lowest = nodes & -nodes
        yield lowest.bit_length() - 1
        nodes ^= lowest


def bits(nodes: np.ndarray) -> int:
    """The set of nodes at which a Boolean array is true."""
    return int.from_bytes(np.packbits(nodes, bitorder="little").tobytes(), "little")


class Partitions:
    """The contiguous partitions that a zoning allows, and any own rules on membership."""

    def __init__(self, network: Network, zoning: Zoning, rules: RuleRows | None = None) -> None:
        self.zoning, self.size = zoning, network.size
        self.everything = (1 << network.size) - 1
        self.adjacent = [sum(1 << other for other in others) for others in network.neighbours]
        self.forms = rules.on_members if rules and len(rules.on_members.bound) else None
        self.kind = rules.kind.tolist() if rules else [0] * zoning.zones
        self._named = 0 if self.forms is None else bits(np.isin(np.arange(self.size), self.forms.node))

    def root(self) -> Assignment:
        """What the rules leave before any choice. Every zone is empty if they leave nothing."""
        fixed, count = self.zoning.fixed, self.zoning.zones
        zones = [self.everything if fixed is None else bits(fixed == zone) for zone in range(count)]
        return tuple(zones) if self.forms is None else self._tighten(zones) or (0,) * count

    def matrix(self, assignment: Assignment) -> np.ndarray:
        """Whether each node may join each zone, as (zone, node)."""
        packed = b"".join(nodes.to_bytes((self.size + 7) // 8, "little") for nodes in assignment)
        rows = np.frombuffer(packed, dtype=np.uint8).reshape(len(assignment), -1)
        return np.unpackbits(rows, axis=1, count=self.size, bitorder="little").astype(bool)

    def admits(self, zone_of: np.ndarray) -> bool:
        """Whether a partition has the right number of zones, each contiguous and of an allowed size."""
        zones = [bits(zone_of == zone) for zone in range(zone_of.max() + 1)]
        return len(zones) == self.zoning.zones and self._tighten(zones) is not None

    def flood(self, start: int, within: int, goal: int = -1) -> int:
        """The nodes of ``within`` that ``start`` reaches. Stops early once it has all of ``goal``."""
        reached = frontier = start
        adjacent = self.adjacent
        while frontier and goal & ~reached:
            beside = 0
            while frontier:
                lowest = frontier & -frontier
                beside |= adjacent[lowest.bit_length() - 1]
                frontier ^= lowest
            frontier = beside & within & ~reached
            reached |= frontier
        return reached

    def split(self, assignment: Assignment, node: int) -> list[Assignment]:
        """Every way to place a node. Of interchangeable zones that are still empty, one stands for all."""
        bit, settled = 1 << node, self._settled(assignment)
        choices = [zone for zone, nodes in enumerate(assignment) if nodes & bit]
        empty = [zone for zone in choices if not assignment[zone] & settled]
        first = {self.kind[zone]: zone for zone in reversed(empty)}
        ways = (
            self._tighten(
                [nodes if other == zone else nodes & ~bit for other, nodes in enumerate(assignment)]
            )
            for zone in choices
            if zone not in empty or zone in first.values()
        )
        return [way for way in ways if way]

    def next_open(self, assignment: Assignment) -> int | None:
        """An undecided node with the most decided neighbours, or None if the partition is complete.

        Nodes that rules name come first.
        """
        settled = self._settled(assignment)
        undecided = members(self._named & ~settled or self.everything & ~settled)
        return max(undecided, key=lambda node: (self.adjacent[node] & settled).bit_count(), default=None)

    def complete(self, assignment: Assignment, check: Callable[[], None]) -> Iterator[np.ndarray]:
        """All partitions that an assignment leaves, up to the order of their zones."""
        stack = [assignment] if any(assignment) else []
        while stack:
            check()
            node = self.next_open(current := stack.pop())
            if node is None:
                yield self.matrix(current).argmax(axis=0)
            else:
                stack += self.split(current, node)

    def _settled(self, assignment: Assignment | list[int]) -> int:
        once = twice = 0
        for nodes in assignment:
            twice |= once & nodes
            once |= nodes
        return once & ~twice

    def _tighten(self, zones: list[int]) -> Assignment | None:
        """Drop what contiguity, the size limits and own rules rule out. None if nothing is left."""
        least, most = self.zoning.min_size, self.zoning.max_size
        while True:
            before, settled, covered, needed = list(zones), self._settled(zones), 0, 0
            for zone, nodes in enumerate(zones):
                if core := nodes & settled:
                    nodes = core if core.bit_count() == most else nodes
                    zones[zone] = nodes = self.flood(core & -core, nodes)
                if core & ~nodes or nodes.bit_count() < least or core.bit_count() > most:
                    return None
                covered |= nodes
                needed += max(least, core.bit_count())
            if covered != self.everything or needed > self.size:
                return None
            if zones == before and not self._obey(zones):
                return None
            if zones == before:
                return tuple(zones)

    def _obey(self, zones: list[int]) -> bool:
        """Take from ``zones`` the nodes that would break an own rule there. False if one must break."""
        if (forms := self.forms) is None:
            return True
        allowed = self.matrix(tuple(zones))
        weight = np.where(allowed.T[forms.node], forms.weight, np.inf)
        least = weight.min(axis=1)
        spare = forms.bound + RULE_NOISE - np.bincount(forms.row, least, len(forms.bound))
        if (spare < 0).any():
            return False
        entry, zone = np.nonzero(weight - least[:, None] > spare[forms.row, None])
        allowed[zone, forms.node[entry]] = False
        zones[:] = map(bits, allowed)
        return True
