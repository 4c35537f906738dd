"""The best partition of a small graph, by dynamic programming over its nodes.

Nodes get their zones one at a time. The *front* is those done that still have a neighbour to come, and
grids are so sparse that it stays short. Two partial partitions have the same future if they agree on the
front's zones, on which of its nodes are already joined, on the nodes that each zone can no longer take, and
on the sums that limits apply to. Only the cheaper of two such *states* is kept. Where more than ``width``
remain, the least promising are dropped, and the answer is no longer sure to be the best.
"""

import time
from dataclasses import dataclass

import numpy as np

from zonal.solvers.borders.choice import Choice

_HUGE = 1e12  # stands in for a limit that there is not
_ORDERS = 24  # orders of the nodes that are grown side by side
_TO_FILL = 3.0  # lines that an empty zone is expected to add
_ALIKE = 0.5  # lines counted against a state for each cheaper one that differs only in its sums


@dataclass
class _States:
    """The last axis of each array is the state."""

    cost: np.ndarray
    zone: np.ndarray  # (front)
    piece: np.ndarray  # (front): of the nodes joined to this one, the turn of the last to leave the front
    barred: np.ndarray  # (word, zone): a bit for each node to come
    sums: np.ndarray  # (row): the zones' sizes, then the rules

    def take(self, at: np.ndarray) -> "_States":
        return _States(*(values.take(at, axis=-1) for values in vars(self).values()))


def sweep(choice: Choice, width: int, most: float, deadline: float) -> tuple[np.ndarray | None, bool]:
    """The best partition found that costs at most ``most``, and whether none can be better."""
    order = _narrow_order(choice.links.toarray() > 0)
    place = np.argsort(order)
    found, exact = _Sweep(choice.contracted(place), width, most).run(deadline)
    return None if found is None else found[place], exact


def _narrow_order(linked: np.ndarray) -> np.ndarray:
    """An order of the nodes that keeps the front short."""
    nodes, links = len(linked), linked.astype(np.float32)
    marks = np.random.default_rng(0).integers(1 << 50, size=nodes)
    orders, score, done = np.arange(nodes)[:, None], np.zeros(nodes), np.eye(nodes, dtype=bool)
    for _ in range(nodes - 1):
        waiting = ~done @ links
        front = (done & (waiting > 0)).sum(axis=1)[:, None] + (waiting > 0) - (done & (waiting == 1)) @ links
        touching = links.sum(axis=0) - waiting
        row, node = np.nonzero(~done & (touching > 0))
        scores = score[row] + 2.0 ** (front[row, node] - 0.1 * touching[row, node])
        ranked = np.argsort(scores, kind="stable")
        first = np.unique(((done @ marks)[row] + marks[node])[ranked], return_index=True)[1]
        kept = ranked[np.sort(first)[: max(_ORDERS, 4 * nodes // orders.shape[1])]]
        orders, score, done = np.column_stack([orders[row[kept]], node[kept]]), scores[kept], done[row[kept]]
        done[np.arange(len(kept)), node[kept]] = True
    return orders[0]


def _bits(flags: np.ndarray) -> np.ndarray:
    """(row, node) flags as (word, row)."""
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u8").T


def _after(values: np.ndarray) -> np.ndarray:
    """For each node, the sum over those that follow it."""
    return values[::-1].cumsum(axis=0)[::-1] - values


class _Sweep:
    """The nodes of ``choice`` are taken in their own order."""

    def __init__(self, choice: Choice, width: int, most: float) -> None:
        self.choice, self.width, self.most, self.exact = choice, width, most, True
        nodes, zones = np.arange(choice.nodes), choice.zones
        self.links = choice.links.toarray().astype(np.int16)
        self.last = np.maximum(nodes, ((self.links > 0) * nodes).max(axis=1))
        self.turn = np.argsort(np.argsort(self.last, kind="stable")).astype(np.int16)
        clash = np.asarray((choice.taken[:, None] > choice.left).any(axis=2))
        clash[tuple(choice.apart)] = True
        self.clash, self.to_come = _bits(clash | clash.T), _bits(nodes[:, None] < nodes)
        self.front = nodes[:0]

        rules = choice.rules.toarray().T.reshape(choice.nodes, zones, len(choice.lower))
        self.terms = np.concatenate([choice.size[:, None, None] * np.eye(zones), rules], axis=2)
        self.min_size = max(choice.min_size, 1)
        binds = choice.max_size < choice.size.sum() - (zones - 1) * self.min_size
        lower = np.append(np.full(zones, self.min_size), choice.lower)
        upper = np.append(np.full(zones, choice.max_size if binds else np.inf), choice.upper)
        least, most_to_come = _after(self.terms.min(axis=1)), _after(self.terms.max(axis=1))
        # A sum must lie between the first two to have a chance, and is safe between the other two.
        self.limits = np.stack([lower - most_to_come, upper - least, lower - least, upper - most_to_come], 1)
        self.size_to_come = _after(choice.size)
        self.moves_to_come = _after(np.where(choice.allowed, choice.moves, choice.moves.max()).min(axis=1))
        self.marks = np.random.default_rng(0).integers(1 << 63, size=4096, dtype=np.uint64) | np.uint64(1)

    def run(self, deadline: float) -> tuple[np.ndarray | None, bool]:
        empty = np.zeros((0, 1), dtype=np.int16)
        barred, sums = _bits(~self.choice.allowed.T)[:, :, None], np.zeros((self.terms.shape[2], 1))
        states, steps = _States(np.zeros(1, dtype=np.int64), empty, empty, barred, sums), []
        for node in range(self.choice.nodes):
            if time.monotonic() > deadline:
                return None, False
            zone, parent = np.nonzero(self._open(states, node))
            states = states.take(parent)
            self._place(states, node, zone)
            kept = np.flatnonzero(self._within_limits(states, node) & self._close(states, node))
            if not len(kept):
                return None, self.exact
            kept = kept[self._promising(states.take(kept), node)]
            states = states.take(kept)
            steps.append((zone[kept], parent[kept]))
        zone_of, at = np.zeros(len(steps), dtype=int), states.cost.argmin()
        for node, (zone, parent) in reversed(list(enumerate(steps))):
            zone_of[node], at = zone[at], parent[at]
        return zone_of, self.exact

    def _barred(self, states: _States, node: int) -> np.ndarray:
        return states.barred[node // 64] & np.uint64(1 << node % 64) > 0

    def _open(self, states: _States, node: int) -> np.ndarray:
        """The zones (zone, state) that a node may join. Interchangeable zones are begun in order."""
        free = ~self._barred(states, node)
        if self.choice.interchangeable:
            free[1:] &= states.sums[: self.choice.zones - 1] > 0
        return free

    def _place(self, states: _States, node: int, zone: np.ndarray) -> None:
        states.cost += self.choice.moves[node, zone]
        states.sums += self.terms[node].T.take(zone, axis=1)
        joins = zone == np.arange(self.choice.zones)[:, None]
        states.barred |= self.clash[:, node, None, None] * joins
        piece, joined = np.full(len(zone), self.turn[node]), np.zeros(states.piece.shape, dtype=bool)
        for at in np.flatnonzero(self.links[node, self.front]):
            same = states.zone[at] == zone
            states.cost += self.links[node, self.front[at]] * ~same
            joined |= (states.piece == states.piece[at]) & same
            piece = np.maximum(piece, states.piece[at] * same)
        states.piece = np.vstack([np.where(joined, piece, states.piece), piece])
        states.zone = np.vstack([states.zone, zone.astype(np.int16)])
        self.front = np.append(self.front, node)

    def _close(self, states: _States, node: int) -> np.ndarray:
        """Shorten the front. A piece that leaves it must be a whole zone: returns where that holds."""
        sound, stays = np.ones(len(states.cost), dtype=bool), self.last[self.front] > node
        for at in np.flatnonzero(~stays):
            ended = np.flatnonzero(states.piece[at] == self.turn[self.front[at]])
            zone = states.zone[at, ended]
            rest = (states.zone[:, ended] == zone) & (states.piece[:, ended] != states.piece[at, ended])
            sound[ended] &= ~rest.any(axis=0) & (states.sums[zone, ended] >= self.min_size)
            states.barred[:, zone, ended] = ~np.uint64(0)
            states.sums[zone, ended] = self.min_size
        self.front, states.zone, states.piece = self.front[stays], states.zone[stays], states.piece[stays]
        states.barred &= self.to_come[:, node, None, None]
        return sound & ~np.bitwise_and.reduce(states.barred, axis=1).any(axis=0)

    def _within_limits(self, states: _States, node: int) -> np.ndarray:
        """Where the limits can still be met. Sums that are safe from a limit are made alike."""
        least, most, safe_from, safe_to = self.limits[node, :, :, None]
        sums, cheap = states.sums, states.cost + self.moves_to_come[node] <= self.most
        sound = cheap & ((least <= sums) & (sums <= most)).all(axis=0)
        alike = (np.maximum(safe_from, -_HUGE) + np.minimum(safe_to, _HUGE)) / 2
        states.sums = np.where((safe_from <= sums) & (sums <= safe_to), alike, sums)
        return sound & (self._missing(states) <= self.size_to_come[node])

    def _missing(self, states: _States) -> np.ndarray:
        return np.maximum(self.min_size - states.sums[: self.choice.zones], 0).sum(axis=0)

    def _mark(self, *blocks: np.ndarray) -> np.ndarray:
        """A hash of each state's column in these arrays."""
        mark = np.zeros(blocks[0].shape[-1], dtype=np.uint64)
        for block in blocks:
            rows = block.astype(np.uint64)
            rows ^= rows >> np.uint64(31)
            mark = mark * self.marks[0] + (rows * np.resize(self.marks[1:], (len(rows), 1))).sum(axis=0)
        return mark

    def _promising(self, states: _States, node: int) -> np.ndarray:
        """The cheapest of each kind of state, and no more than ``width`` of them."""
        count = len(states.cost)
        shape = self._mark(states.piece * self.choice.zones + states.zone, states.barred.reshape(-1, count))
        estimate = states.cost + _TO_FILL / self.min_size * self._missing(states)
        ranked = np.argsort(estimate, kind="stable")
        whole = shape + self._mark(states.sums.view(np.uint64)) * self.marks[-1]
        ranked = ranked[np.sort(np.unique(whole[ranked], return_index=True)[1])]
        if len(ranked) <= self.width:
            return ranked
        self.exact = False
        ranked = ranked[np.argsort(shape[ranked], kind="stable")]
        first = np.append(True, shape[ranked[1:]] != shape[ranked[:-1]]) * np.arange(len(ranked))
        estimate = estimate[ranked] + _ALIKE * (np.arange(len(ranked)) - np.maximum.accumulate(first))
        estimate += self._next_lines(states.take(ranked), node)
        return ranked[np.argsort(estimate, kind="stable")[: self.width]]

    def _next_lines(self, states: _States, node: int) -> np.ndarray:
        """The least that the front's neighbours will add."""
        links, zones = self.links[self.front], np.arange(self.choice.zones)[:, None]
        added = np.zeros(len(states.cost))
        for other in (node + 1 + np.flatnonzero(links[:, node + 1 :].any(axis=0))).tolist():
            cost = np.where(self._barred(states, other), np.inf, self.choice.moves[other, :, None])
            for at in np.flatnonzero(links[:, other]):
                cost += links[at, other] * (states.zone[at] != zones)
            added += cost.min(axis=0)
        return added
