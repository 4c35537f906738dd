"""One hour's search tree, worked on in short jobs that can run side by side."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from zonal.solvers.core.assignment import Partitions
from zonal.solvers.core.hour import Hour, Point
from zonal.solvers.core.master import Master
from zonal.solvers.core.progress import Plan
from zonal.solvers.core.tolerances import ROUGH
from zonal.solvers.proof.branch import Brancher, Node

_FEW_ENOUGH = 8  # limits that are not worth screening again
_CROWD = 60
_DIVE = 0.3  # a dive ends this share of the way from the tree's bound to the cutoff


@dataclass
class Job:
    """Work for one master: limits to screen, or nodes to expand. It holds what is left and found."""

    limits: list[int] = field(default_factory=list)
    nodes: list[Node] = field(default_factory=list)
    priceable: set[int] = field(default_factory=set)
    leaf_bound: float = np.inf
    cutoff: float = np.inf  # what it pruned against, which a plan of its own lowers
    plan: Plan | None = None
    hint: Point | None = None  # the schedule at the end of its last dive


class Tree:
    """Proves that no plan costs less than a cutoff, or finds one that does.

    It first screens the line limits. One that no schedule under the cutoff can fill needs no price,
    and on real grids that leaves only a few.
    """

    def __init__(self, hour: Hour, bound: float) -> None:
        self.hour = hour
        self._root_bound = self.bound = bound
        self._cutoff = self._screened_at = self._leaf_bound = np.inf
        self._unscreened: list[int] | None = None
        self._priceable: set[int] = set()
        self._heap: list[tuple[float, int, Node]] = []
        self._branchers: dict[Master, Brancher] = {}
        self._order = itertools.count()
        self._rooted = False
        partitions = Partitions(hour.network, hour.problem.zoning, hour.rules)
        self._cap = hour.cap(hour.may_cross(partitions.matrix(partitions.root())))

    @property
    def finished(self) -> bool:
        return self.bound >= self._cutoff or (self._rooted and not self._heap)

    @property
    def crowded(self) -> bool:
        """Whether so many limits may bind that the bound is unlikely to move."""
        return len(self._priceable) + len(self._unscreened or ()) > _CROWD

    def lower_cutoff(self, cutoff: float) -> None:
        self._cutoff = min(self._cutoff, cutoff)

    def deal(self, masters: list[Master]) -> list[Job]:
        """A job for each master."""
        if self._unscreened is None:
            self._screen(self.hour.fillable(self._cap).tolist())
        elif self._cutoff - self._root_bound < (self._screened_at - self._root_bound) / 2:
            # The way to the cutoff has halved, so fewer limits will pass. That repays starting again.
            left = sorted(self._priceable.union(self._unscreened))
            if len(left) > _FEW_ENOUGH:
                self._screen(left)
        if limits := self._unscreened:
            self._unscreened = []
            return [Job(limits=limits[index :: len(masters)]) for index in range(len(masters))]
        for master in masters:
            if master not in self._branchers:
                self._branchers[master] = Brancher(master, np.array(sorted(self._priceable), dtype=int))
        if not self._rooted:
            self._push([self._branchers[masters[0]].root(self.bound)])
            self._rooted = True
        nodes = [heapq.heappop(self._heap)[2] for _ in range(min(len(self._heap), 8 * len(masters)))]
        return [Job(nodes=nodes[index :: len(masters)]) for index in range(len(masters))]

    def work(self, job: Job, master: Master, steps: int, cutoff_of: Callable[[float], float]) -> None:
        """Spend about ``steps`` LP solves on a job. It touches nothing that another job does."""
        if job.limits:
            self._work_on_limits(job, master, master.solves + steps)
        elif job.nodes:
            self._work_on_nodes(job, self._branchers[master], steps, cutoff_of)

    def collect(self, jobs: list[Job]) -> None:
        assert self._unscreened is not None
        for job in jobs:
            self._unscreened += job.limits
            self._priceable |= job.priceable
            self._leaf_bound = min(self._leaf_bound, job.leaf_bound)
            self.lower_cutoff(job.cutoff)
            self._push(job.nodes)
        if self._heap and self._heap[0][0] >= self._cutoff:
            self._heap.clear()
        if self._rooted:
            lowest_open = self._heap[0][0] if self._heap else np.inf
            self.bound = max(self.bound, min(lowest_open, self._leaf_bound, self._cutoff))

    def _screen(self, limits: list[int]) -> None:
        self._unscreened, self._priceable, self._screened_at = limits, set(), self._cutoff
        self._heap, self._branchers, self._rooted = [], {}, False

    def _push(self, nodes: list[Node]) -> None:
        for node in nodes:
            heapq.heappush(self._heap, (node.bound, -next(self._order), node))

    def _work_on_limits(self, job: Job, master: Master, until: int) -> None:
        hour = self.hour
        while job.limits and master.solves < until:
            if (limit := job.limits.pop()) in job.priceable or limit in self._priceable:
                continue
            box = hour.free_box(cap=self._cap)
            box.full = np.array([limit])
            try:
                if not (point := master.solve(box, self._cutoff, ROUGH)):
                    continue
                others = np.array(job.limits, dtype=int)
                job.priceable.update(others[hour.slack(point, others, self._cap) == 0].tolist())
            except ArithmeticError:
                pass
            job.priceable.add(limit)

    def _work_on_nodes(
        self, job: Job, brancher: Brancher, steps: int, cutoff_of: Callable[[float], float]
    ) -> None:
        """Dive from the lowest bound, again and again."""
        cutoff, until, node = self._cutoff, brancher.master.solves + steps, None
        for _ in range(4 * steps):
            if node is None:
                if not job.nodes or brancher.master.solves >= until:
                    break
                node = job.nodes.pop(min(range(len(job.nodes)), key=lambda at: (job.nodes[at].bound, -at)))
            brancher.master.check()
            try:
                children = brancher.expand(node, cutoff) if node.bound < cutoff else []
            except ArithmeticError:  # nothing is proven here, so the node's bound stands
                children, job.leaf_bound = [], min(job.leaf_bound, node.bound)
            deep_enough = children and children[-1].bound > self.bound + _DIVE * (cutoff - self.bound)
            node = children.pop() if children and not deep_enough else None
            job.nodes += children
            if brancher.incumbent:
                job.plan, cutoff = brancher.incumbent, min(cutoff, cutoff_of(brancher.incumbent.cost))
        job.nodes += [node] if node else []
        job.hint = brancher.latest
        job.leaf_bound, job.cutoff = min(job.leaf_bound, brancher.leaf_bound), cutoff
