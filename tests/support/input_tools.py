"""Helpers for the tests of files, inputs and importers."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

import zonal

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the folder ../shared is absent")


def copy_case(name, tmp_path):
    return Path(shutil.copytree(ROOT / "cases" / name, tmp_path / "case"))


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def dc_flows(case, generation):
    """MW on each line by the documented flow equation, given (node, MW) pairs that meet demand."""
    nodes, count = case.indexes["node"], case.sizes["line"]
    injection = -case.demand.values
    for node, power in generation:
        injection[nodes.get_loc(node)] += power
    assert abs(injection.sum()) < 1e-5
    ends = np.concatenate([nodes.get_indexer(case.from_node.values), nodes.get_indexer(case.to_node.values)])
    incidence = coo_array((np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends))).tocsc()
    susceptance, shift = 100 / case.reactance.values, np.radians(case["shift"].values)
    matrix = (incidence.T @ diags_array(susceptance) @ incidence).tocsc()
    angles = np.append(0, spsolve(matrix[1:, 1:], (injection + incidence.T @ (susceptance * shift))[1:]))
    return susceptance * (incidence @ angles - shift)


def day_ahead(case):
    """The result of the day-ahead market alone, at the forecast and with no reserve."""
    forecast = case["forecast"].expand_dims(scenario=["1"])
    return zonal.solve(case, forecast, model="sequential", requirement=(0, 0))


def make_scenarios(wind, farms, probability=None, labels=None):
    """A scenario set from MW by scenario and farm."""
    dataset = xr.Dataset({"wind": (("scenario", "farm"), np.asarray(wind))}, {"farm": list(farms)})
    if probability is not None:
        dataset["probability"] = "scenario", probability
    return zonal.load_scenarios(dataset if labels is None else dataset.assign_coords(scenario=labels))
