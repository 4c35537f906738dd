"""Redrawing the whole border between two zones of a large grid, as a minimum cut.

Each zone keeps a *spine*: a tree that joins the nodes which the other zone cannot take. Any minimum cut
between the two spines leaves both zones contiguous and the awards in merit order.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, dijkstra, maximum_flow, minimum_spanning_tree

from zonal.solvers.borders.choice import Choice

_MOST_FLOW = 2**29  # scipy counts flows in 32 bits


def recut(
    choice: Choice, zone_of: np.ndarray, pair: np.ndarray, daring: float, rng: np.random.Generator
) -> np.ndarray:
    """A proposal for two neighbouring zones, which may break a size limit or a rule.

    Up to ``daring`` times as many nodes as a zone can spare may leave it, the nearest to the border first.
    """
    sides = zone_of == pair[:, None]
    lines = sides.any(axis=0)[choice.lines].all(axis=0)
    border = np.unique(choice.lines[:, lines & choice.crossing(zone_of)])
    depth = dijkstra(choice.graph(lines), indices=border, unweighted=True, min_only=True)
    depth += rng.random(choice.nodes)
    held = np.zeros_like(sides)
    for side, inside in enumerate(sides):
        nodes, other = np.flatnonzero(inside), sides[1 - side]
        spare = min(len(nodes) - choice.min_size, choice.max_size - other.sum())
        held[side] = inside & (choice.clashes(other) | ~choice.allowed[:, pair[1 - side]])
        held[side, nodes[np.argsort(depth[nodes])[int(min(daring * (spare + 0.5), len(nodes))) :]]] = True
        if daring < np.inf:
            held[side, np.intersect1d(nodes, choice.rules.indices // choice.zones)] = True
        if not held[side].any():
            held[side, nodes[depth[nodes].argmax()]] = True

    # The spines follow the cut that would be best if zones could fall into pieces.
    bias = (choice.moves[:, pair[1]] - choice.moves[:, pair[0]]) * sides.any(axis=0)
    unbound = _first_side(choice, lines, held, bias)
    length = (choice.links.sum(axis=1) - 1.9).clip(0.1) * rng.uniform(0.5, 1.5, choice.nodes)
    held[0] = _spine(choice, sides[0], held[0], length * np.where(unbound, 0.01, 1))
    held[1] = _spine(choice, sides.any(axis=0) & ~held[0], held[1], length * np.where(unbound, 1, 0.01))
    first = _first_side(choice, lines, held, bias)
    proposal = np.where(sides.any(axis=0), np.where(first, *pair), zone_of)
    for side in range(2):  # a reference can leave islands
        piece = choice.pieces(proposal)
        proposal[(proposal == pair[side]) & (piece != piece[held[side].argmax()])] = pair[1 - side]
    return proposal


def _first_side(choice: Choice, lines: np.ndarray, held: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """The nodes on the first side of a minimum cut between the two ``held`` sets. ``bias`` favours it."""
    nodes, source, sink = np.arange(choice.nodes), choice.nodes, choice.nodes + 1
    place = np.where(held[0], source, np.where(held[1], sink, nodes))
    biased = np.flatnonzero(bias * (place == nodes))
    strength = np.abs(bias[biased]).astype(float)
    strength = np.ceil(strength / max(1, strength.sum() / _MOST_FLOW))
    ends = np.hstack([place[choice.lines[:, lines]], [biased, np.where(bias[biased] > 0, source, sink)]])
    capacity = np.append(np.ones(lines.sum()), strength) * (ends[0] != ends[1])
    graph = sp.csr_array((capacity.astype(np.int32), tuple(ends.astype(np.int32))), shape=(sink + 1,) * 2)
    graph = graph + graph.T
    unused = graph - maximum_flow(graph, source, sink).flow > 0
    return np.isin(place, breadth_first_order(unused, source, return_predecessors=False))


def _spine(choice: Choice, within: np.ndarray, held: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The nodes of a cheap tree that joins the ``held`` ones, by Mehlhorn's method for Steiner trees."""
    graph = choice.graph(within[choice.lines].all(axis=0))
    start, end = graph.nonzero()
    graph.data = length[start] + length[end]
    far, before, nearest = dijkstra(
        graph, indices=np.flatnonzero(held), min_only=True, return_predecessors=True
    )
    bridges = np.flatnonzero(nearest[start] < nearest[end])
    bridges = bridges[np.argsort((far[start] + graph.data + far[end])[bridges], kind="stable")]
    joined = nearest[start[bridges]], nearest[end[bridges]]
    rank = np.unique(np.ravel_multi_index(joined, graph.shape), return_index=True)[1]
    tree = minimum_spanning_tree(sp.csr_array((rank + 1.0, (joined[0][rank], joined[1][rank])), graph.shape))
    bridges, spine = bridges[tree.data.astype(int) - 1], held.copy()
    tips = np.append(start[bridges], end[bridges])
    while len(tips := tips[~spine[tips]]):
        spine[tips] = True
        tips = before[tips]
    return spine
