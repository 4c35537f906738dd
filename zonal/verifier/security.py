"""N-1: the flows after each line outage, and what the result says of them."""

from collections.abc import Iterator

import numpy as np

from zonal.verifier.claims import FLOW, MW, Claims, Violation
from zonal.verifier.grid import INTACT


def overloads(v: Claims, dims: tuple[str, ...], flows: np.ndarray, limit: np.ndarray) -> Iterator[Violation]:
    """Each line that an outage overloads, with the worst one. ``flows`` are (case, line)."""
    lost, after = (found if len(dims) > 1 else found[0] for found in v.grid.worst_outages(flows, limit + MW))
    text = "{} MW flows after the loss of line {}, over the limit of {}"
    return v.where("n-1", lost != INTACT, dims, text, after, v["line"][lost], limit)


def worst_outages(v: Claims, prefix: str, flows: np.ndarray) -> Iterator[Violation]:
    """Each line's stated outage gives the stated flow in some case, and none gives more in any."""
    label, stated, grid = v[f"{prefix}worst_outage"], v[f"{prefix}outage_flow"], v.grid
    named = grid.lines.get_indexer(label)
    studied = np.isin(named, grid.outages)
    text = f"{prefix}worst_outage is {{}}, which is no outage that is studied"
    yield from v.where("outages", ~studied & (label != ""), ("line",), text, label)
    given = (grid.weights(np.arange(len(label)), np.where(studied, named, INTACT)) @ flows.T).T
    each = np.arange(len(label))
    nearest = given[np.abs(given - stated).argmin(axis=0), each]
    text = f"{prefix}outage_flow is {{}} MW, but the injections give {{}}"
    yield from v.where("outages", ~(np.abs(nearest - stated) <= FLOW), ("line",), text, stated, nearest)
    unlimited = np.isinf(v.get("emergency_rating", v["rating"])) & (label == "")
    lost, after = grid.worst_outages(flows, np.where(unlimited, np.inf, np.abs(stated) + FLOW))
    worst = np.abs(after).argmax(axis=0), each
    text = f"{prefix}outage_flow is {{}} MW, but the loss of line {{}} gives {{}}"
    yield from v.where(
        "outages", lost[worst] != INTACT, ("line",), text, stated, v["line"][lost[worst]], after[worst]
    )


def split_lines(v: Claims) -> Iterator[Violation]:
    """A line whose loss is not studied anyway need not be marked."""
    marked, splitting = v["splits_grid"] != 0, v.grid.splitting
    unmarked = ~marked & np.isin(np.arange(len(marked)), v.grid.left_out)
    yield from v.where("outages", marked & ~splitting, ("line",), "its loss would not split the grid")
    yield from v.where("outages", unmarked, ("line",), "its loss would split the grid, and is not so marked")
