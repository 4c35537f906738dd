"""Small seeded grids, and an enumeration of their partitions that uses no code of the package."""

import itertools

import numpy as np
import xarray as xr

import zonal


def make_case(demand, lines, gens, farms, **attrs):
    """A case from rows: lines (from, to, x, rating), units (node, p_min, p_max, cost, up, down, up $, down $)
    and farms (node, capacity, forecast). Nodes are numbered from 0."""

    def columns(dim, names, rows):
        values = np.array(rows, dtype=float).reshape(len(rows), len(names)).T
        return {
            name: (dim, np.array([f"n{int(v)}" for v in value], dtype=object) if "node" in name else value)
            for name, value in zip(names, values, strict=True)
        }

    offers = ["reserve_up_max", "reserve_down_max", "reserve_up_cost", "reserve_down_cost"]
    variables = {
        "demand": ("node", np.array(demand, dtype=float)),
        **columns("line", ["from_node", "to_node", "reactance", "rating"], lines),
        **columns("gen", ["gen_node", "p_min", "p_max", "cost", *offers], gens),
        **columns("farm", ["farm_node", "capacity", "forecast"], farms),
    }
    sizes = {"node": len(demand), "line": len(lines), "gen": len(gens), "farm": len(farms)}
    coords = {dim: np.array([f"{dim[0]}{k}" for k in range(n)], dtype=object) for dim, n in sizes.items()}
    settings = {"name": "grid", "shed_cost": 200.0, "curtail_cost": 10.0} | attrs
    return zonal.load_case(xr.Dataset(variables, coords, settings))


def make_wind(case, wind, probability=None):
    variables = {"wind": (("scenario", "farm"), np.array(wind, dtype=float))}
    if probability is not None:
        variables["probability"] = ("scenario", probability)
    return zonal.load_scenarios(xr.Dataset(variables, {"farm": case["farm"].values}), case)


def random_grid(seed, nodes=5, units=5):
    """A congested meshed grid with a parallel line, equal offers, and nodes that have no unit."""
    rng = np.random.default_rng(seed)
    links = [(int(rng.integers(node)), node) for node in range(1, nodes)]
    links += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(nodes // 2)]
    links.append(links[int(rng.integers(len(links)))])
    lines = [(a, b, rng.choice([0.05, 0.1, 0.2]), rng.choice([25, 40, 60, 90, np.inf])) for a, b in links]
    hosts = rng.choice(nodes, nodes - 2, replace=False)
    gens = [
        (
            rng.choice(hosts),
            rng.choice([0, 0, 10]),
            rng.choice([70, 100, 140]),
            rng.choice([10, 20, 20, 30, 45]),
            *rng.choice([0, 20, 35, 50], 2),
            *rng.choice([0, 2, 4, 4, 7], 2),
        )
        for _ in range(units)
    ]
    farms = [(node, 90, 45) for node in rng.choice(nodes, 2, replace=False)]
    case = make_case(rng.choice([20, 35, 50], nodes), lines, gens, farms)
    return case, make_wind(case, rng.uniform(0, 90, (5, 2)).round(), rng.dirichlet(np.full(5, 4.0)))


def contiguous_partitions(case, zones, min_size=1, max_size=None):
    """Every partition as a mapping from node to zone, found by trying all labellings."""
    nodes = list(case["node"].values)
    links = list(zip(case["from_node"].values, case["to_node"].values, strict=True))

    def connected(members):
        reached = {min(members)}
        for _ in members:
            reached |= {n for link in links if set(link) <= members and set(link) & reached for n in link}
        return reached == members

    for labels in itertools.product(range(zones), repeat=len(nodes)):
        if list(dict.fromkeys(labels)) != list(range(zones)):
            continue
        groups = [{n for n, label in zip(nodes, labels, strict=True) if label == z} for z in range(zones)]
        if all(min_size <= len(group) <= (max_size or len(nodes)) and connected(group) for group in groups):
            yield dict(zip(nodes, labels, strict=True))
