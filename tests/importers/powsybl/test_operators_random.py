"""Our DC flows against those that follow from the numbers written into RAW and UCTE files."""

import pytest
from input_tools import dc_flows
from random_operators import RandomRaw, RandomUcte

import zonal

pytest.importorskip("pypowsybl")


def check(written, path):
    path.write_text(written.text)
    case, truth = zonal.import_case(path, simple=True), written.truth
    assert case["gen_node"].to_series().to_dict() == truth.units
    share = sum(truth.demand.values()) / len(truth.units)
    flows = dc_flows(case, [(node, share) for node in truth.units.values()])
    assert dict(zip(case["line"].values, flows, strict=True)) == pytest.approx(truth.flows(), abs=1e-4)
    for column, name in enumerate(["rating", "emergency_rating"]):
        ratings = case.get(name, case["rating"]).to_series().to_dict()
        assert ratings == pytest.approx({line: both[column] for line, both in truth.ratings.items()})


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_raw(version, tmp_path):
    check(RandomRaw(version, version), tmp_path / "grid.raw")


@pytest.mark.parametrize("seed", range(2))
def test_ucte(seed, tmp_path):
    check(RandomUcte(seed), tmp_path / "grid.uct")
