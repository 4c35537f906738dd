"""The search for borders, against trying every labelling of small graphs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from zonal.planning.day.steady import steady_partitions
from zonal.solvers.borders.choice import Choice
from zonal.solvers.borders.redraw import SMALL, redraw
from zonal.solvers.borders.sweep import sweep


def make_choice(lines, zones, **changes):
    lines = np.array(lines).T
    nodes = lines.max() + 1
    free = Choice(
        size=np.ones(nodes, dtype=int),
        min_size=1,
        max_size=nodes,
        lines=lines,
        apart=lines[:, :0],
        taken=np.full((nodes, 1), -np.inf),
        left=np.full((nodes, 1), np.inf),
        allowed=np.ones((nodes, zones), dtype=bool),
        moves=np.zeros((nodes, zones), dtype=int),
        rules=sp.csr_array((0, nodes * zones)),
        lower=np.zeros(0),
        upper=np.zeros(0),
    )
    return replace(free, **changes)


def clashing(choice, cheap, dear):
    """The ``cheap`` nodes pass over an offer that is cheaper than one which the ``dear`` nodes sell."""
    taken, left = choice.taken.copy(), choice.left.copy()
    taken[dear], left[cheap] = 2, 1
    return replace(choice, taken=taken, left=left)


def random_choice(seed):
    rng = np.random.default_rng(seed)
    zones = 2 + seed % 3
    nodes = 10 - zones
    lines = [(rng.integers(node), node) for node in range(1, nodes)]
    lines += [rng.choice(nodes, 2, replace=False) for _ in range(5)]
    margin = rng.integers(1, 4, (nodes, 2))
    choice = make_choice(
        lines,
        zones,
        min_size=int(rng.integers(1, 3)) if zones < 4 else 1,
        max_size=int(rng.choice([nodes, nodes // zones + 1])),
        apart=np.array(lines).T[:, : rng.integers(2)],
        taken=np.where(rng.random((nodes, 2)) < 0.25, margin, -np.inf),
        left=np.where(rng.random((nodes, 2)) < 0.25, margin, np.inf),
    )
    if rng.random() < 0.4:
        choice = choice.near(rng.integers(zones, size=nodes))
    if (kind := rng.integers(4)) == 0:  # a cap on every zone's requirement
        rows = np.kron(rng.random(nodes), np.eye(zones))
        lower, upper = np.full(zones, -np.inf), np.full(zones, 1.3 * rows[0].sum() / zones)
    elif kind == 1:
        rows = rng.normal(size=(2, nodes * zones)) * (rng.random((2, nodes * zones)) < 0.3)
        lower, upper = np.array([0.1, -1]), np.array([np.inf, 1])
    else:
        return replace(choice, allowed=rng.random((nodes, zones)) < (0.85 if kind == 2 else 1))
    return replace(choice, rules=sp.csr_array(rows), lower=lower, upper=upper)


def costs(choice, labels):
    """The cost of each row of ``labels``, by the definition."""
    same = labels[:, :, None] == labels[:, None, :]
    member = labels[:, :, None] == np.arange(choice.zones)
    linked = np.eye(choice.nodes)
    linked[tuple(choice.lines)] = linked[tuple(choice.lines[::-1])] = 1
    sums, sizes = member.reshape(len(labels), -1) @ choice.rules.toarray().T, member.sum(axis=1)
    sound = (
        ((np.linalg.matrix_power(linked * same, choice.nodes) > 0) == same).all(axis=(1, 2))
        & ~(same & (choice.taken[:, None] > choice.left).any(axis=2)).any(axis=(1, 2))
        & ~same[:, *choice.apart].any(axis=1)
        & ((choice.min_size <= sizes) & (sizes <= choice.max_size)).all(axis=1)
        & ((choice.lower <= sums) & (sums <= choice.upper)).all(axis=1)
        & ~(member & ~choice.allowed).any(axis=(1, 2))
    )
    cost = (~same[:, *choice.lines]).sum(axis=1) + (member * choice.moves).sum(axis=(1, 2))
    return np.where(sound, cost, np.inf)


@pytest.mark.parametrize("seed", range(90))
def test_the_sweep_finds_the_best_of_all_labellings(seed):
    choice = random_choice(seed)
    labels = np.array(list(itertools.product(range(choice.zones), repeat=choice.nodes)))
    every = costs(choice, labels)
    found, exact = sweep(choice, 10_000, np.inf, np.inf)
    assert exact
    assert (np.inf if found is None else costs(choice, found[None])[0]) == every.min()
    for at in [*np.flatnonzero(np.isfinite(every))[-2:], *np.random.default_rng(seed).choice(len(every), 5)]:
        assert choice.cost(labels[at]) == every[at]
        if np.isfinite(every[at]):
            assert (redraw(choice, labels[at]) == found).all()  # one map, whatever the start


def mesh(side, zones):
    """A square mesh cut into strips by borders that zigzag, and those strips."""
    node = np.arange(side * side).reshape(side, side)
    lines = [pair for grid in (node, node.T) for pair in zip(grid[:-1].flat, grid[1:].flat, strict=True)]
    row, column = np.divmod(node.ravel(), side)
    return make_choice(lines, zones), np.minimum((column + row % 2) * zones // side, zones - 1)


def test_a_large_grid_gets_straight_borders_and_repeats():
    choice, start = mesh(16, 2)
    choice = clashing(choice, cheap=np.arange(0, 256, 16), dear=np.arange(15, 256, 16))
    found = redraw(replace(choice, min_size=100), start)
    assert choice.nodes > SMALL and choice.cost(start) > 30
    assert choice.cost(found) == 16 and np.bincount(found).min() >= 100
    assert (redraw(replace(choice, min_size=100), start) == found).all()


def test_many_zones_on_a_large_grid_keep_their_limits():
    choice, start = mesh(20, 5)
    choice = replace(choice, min_size=60, max_size=100, apart=choice.lines[:, choice.crossing(start)][:, :2])
    assert choice.cost(redraw(choice, start)) <= 4 * 20 < choice.cost(start) < np.inf


def test_a_large_grid_returns_to_its_reference_as_far_as_it_may():
    choice, start = mesh(16, 2)
    reference = (np.arange(256) % 16 >= 4).astype(int)
    found = redraw(clashing(choice, cheap=[0], dear=[15]).near(reference), start)
    assert (found == reference).all()
    found = redraw(clashing(choice, cheap=[0, 85], dear=[15]).near(reference), start)
    assert np.flatnonzero(found != reference).tolist() == [84, 85]


@pytest.mark.parametrize("side", [6, 16])
def test_a_deadline_that_has_passed_leaves_the_start(side):
    choice, start = mesh(side, 2)
    assert (redraw(choice, start, deadline=0) == start).all()


def cut_after(node):
    return (np.arange(8) > node).astype(int)


def path_blocks(*spans):
    """Blocks on a path of eight nodes, each with its border somewhere between two of them."""
    path = make_choice([(node, node + 1) for node in range(7)], 2)
    return [clashing(path, cheap=[first], dear=[last]) for first, last in spans]


def test_a_day_looks_ahead_for_zones_that_serve_every_block():
    found = steady_partitions(
        path_blocks((0, 5), (1, 7), (4, 6)), [cut_after(0), 1 - cut_after(6), cut_after(5)]
    )
    assert all((each == cut_after(4)).all() for each in found)


def test_a_day_moves_the_fewest_nodes_and_keeps_its_labels():
    found = steady_partitions(
        path_blocks((1, 2), (3, 7), (0, 7)), [cut_after(1), 1 - cut_after(6), cut_after(0)]
    )
    assert np.array_equal(found, [cut_after(1), cut_after(3), cut_after(3)])


def test_a_day_goes_back_to_its_reference_when_it_can():
    choices = [choice.near(cut_after(1)) for choice in path_blocks((3, 7), (0, 7))]
    own = [cut_after(3), cut_after(1)]
    assert np.array_equal(steady_partitions(choices, own), own)
