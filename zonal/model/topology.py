"""The network's matrices with the case's labels, for blocks to multiply their variables by."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr

from zonal.grid.network import Network, node_positions
from zonal.model.algebra import GridMatrix


def node_of(case: xr.Dataset, variable: str) -> GridMatrix:
    """For each unit, farm or line end named by ``variable``, a row with a one at its node."""
    ones = sp.eye_array(case.sizes["node"], format="csr")[node_positions(case, variable)]
    return GridMatrix(ones, case.indexes[case[variable].dims[0]], case.indexes["node"])


def per_snapshot(case: xr.Dataset, *indexes: pd.Index) -> list[pd.Index]:
    """A variable's coordinates: these, and before them the snapshots if the case is a day."""
    return [case.indexes["snapshot"], *indexes] if "snapshot" in case.dims else list(indexes)


class Topology:
    """``leaving`` and ``branch`` are (line, node). ``rated``, ``links`` and ``free`` pick lines and nodes.

    ``area`` is (synchronous_area, node), with each area named after its first node.
    """

    def __init__(self, case: xr.Dataset, network: Network) -> None:
        nodes, lines = case.indexes["node"], case.indexes["line"]
        self.leaving = GridMatrix(network.leaving, lines, nodes)
        self.branch = GridMatrix(network.branch, lines, nodes)
        self.pushed = xr.DataArray(network.pushed, [lines])
        self.rated = GridMatrix.picking(lines, network.limited)
        self.links = GridMatrix.picking(lines, network.links)
        self.free = GridMatrix.picking(nodes, network.free)
        self.rating = case["rating"][network.limited]
        areas = nodes.delete(network.free).rename("synchronous_area")
        inside = network.area == np.arange(len(areas))[:, None]
        self.area = GridMatrix(sp.csr_array(inside, dtype=float), areas, nodes)
