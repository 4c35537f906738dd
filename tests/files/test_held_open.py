"""Files that the user holds open in xarray. Where this fails, it may well crash the interpreter."""

import shutil

import pytest
import xarray as xr
from input_tools import DATA

import zonal

STORED = DATA / "release-2"
READERS = [
    ("result", zonal.verify),
    ("result", zonal.load_result),
    ("case", zonal.load_case),
    ("scenarios", lambda source: zonal.reduce_scenarios(source, keep=2)),
    ("comparison", lambda source: zonal.extract(source, "Stochastic")),
    ("wind-model", lambda source: zonal.apply_wind_model(STORED / "case.nc", source)),
]


@pytest.mark.parametrize(("name", "read"), READERS)
def test_it_is_read_again_and_again(tmp_path, name, read):
    path = shutil.copy(STORED / f"{name}.nc", tmp_path)
    with xr.open_dataset(path) as held:
        first, again, lazy = read(path), read(path), read(held)
        assert first == again == lazy == [] if read is zonal.verify else first.equals(again)
        assert held.load().sizes


def test_it_is_replaced_by_a_changed_copy_of_itself(tmp_path):
    path = shutil.copy(STORED / "result.nc", tmp_path)
    with xr.open_dataset(path) as held:
        for name in ("once", "twice"):
            zonal.save(held.assign_attrs(name=name), path)
            assert zonal.load_result(path).attrs["name"] == name
        assert zonal.verify(path) == zonal.verify(held) == []
