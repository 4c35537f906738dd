"""What a release wrote still opens whole, and programs written against it still run."""

import argparse
import inspect
import json
import shutil

import pytest
import xarray as xr
from input_tools import DATA

import zonal
from zonal.cli import _parser, main

FIRST, SECOND = RELEASES = [DATA / "release-1", DATA / "release-2"]
INTERFACES = {release: json.loads((release / "interface.json").read_text()) for release in RELEASES}
RESULTS = ["result", "stochastic", "sequential", "risks", "rules", "day"]
STUDIES = ["evaluation", "day-evaluation", "comparison", "sweep", "stability", "backtest"]


def short(value):
    return f"{value.parent.name}/{value.name}" if hasattr(value, "parent") else None


def files(*names):
    """Run a test on each of these files that a release wrote."""
    paths = [release / (name if "." in name else f"{name}.nc") for release in RELEASES for name in names]
    return pytest.mark.parametrize("path", [path for path in paths if path.exists()], ids=short)


def interface(part):
    listed = [(name, entry) for each in INTERFACES.values() for name, entry in each[part].items()]
    return pytest.mark.parametrize(("name", "released"), listed, ids=[name for name, _ in listed])


def assert_whole(opened, path):
    for variable, values in xr.load_dataset(path).variables.items():
        xr.testing.assert_equal(opened[variable].variable, values)


@interface("python")
def test_functions_keep_their_arguments(name, released):
    today = getattr(zonal, name)
    if inspect.isclass(today):
        assert set(released) <= {base.__name__ for base in today.__mro__}
        return
    parameters = inspect.signature(today).parameters
    for position, (argument, kind, default) in enumerate(released):
        now = parameters[argument]
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (list(parameters).index(argument), now.kind.name) == (position, kind)
        assert default in ("required", repr(now.default))
    required = {p.name for p in parameters.values() if p.default is p.empty and p.kind != p.VAR_KEYWORD}
    assert required <= {argument for argument, _, default in released if default == "required"}


@interface("commands")
def test_commands_keep_their_flags(name, released):
    parser = _parser()
    for word in name.split()[1:]:
        (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
        parser = commands.choices[word]
    today = {flag for action in parser._actions for flag in action.option_strings or [action.dest.upper()]}
    assert set(released) <= today


@files("case", "case.xlsx")
def test_a_stored_case_opens_whole(path):
    opened, stored = zonal.load_case(path), xr.load_dataset(path.with_suffix(".nc"))
    for variable, values in stored.variables.items():
        same = xr.testing.assert_allclose if path.suffix == ".xlsx" else xr.testing.assert_equal
        same(opened[variable].variable, values)


@pytest.mark.parametrize("release", RELEASES, ids=short)
def test_a_stored_case_folder_opens_whole(release):
    assert_whole(zonal.load_case(release / "case-folder"), release / "case.nc")


@files("scenarios", "day-scenarios")
def test_stored_scenarios_open_whole(path):
    case, stored = zonal.load_case(path.with_name("case.nc")), xr.load_dataset(path)
    if "snapshot" in stored.dims:
        case = case.sel(snapshot=stored["snapshot"].values)
    opened = zonal.load_scenarios(path, case)
    for variable in ("wind", "probability"):
        xr.testing.assert_equal(opened[variable], stored[variable])


@files(*RESULTS)
def test_a_stored_result_opens_whole_and_verifies(path):
    assert_whole(zonal.load_result(path), path)
    assert zonal.verify(path) == []


@files("result")
def test_stored_inputs_give_the_stored_costs(path):
    scenarios, cost = path.with_name("scenarios.nc"), float(xr.load_dataset(path)["total_cost"])
    result = zonal.solve(path.with_name("case.nc"), scenarios, zones=2, chi=0.5)
    assert float(result["total_cost"]) == pytest.approx(cost, rel=1e-3)
    assert float(zonal.evaluate(path, scenarios)["total_cost"]) == pytest.approx(cost)


@files(*RESULTS, *STUDIES)
def test_stored_files_are_shown_and_reported(path, tmp_path, capsys):
    assert main(["show", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)
    assert main(["report", str(path), "-o", str(tmp_path / "page.html")]) == 0
    assert "</html>" in (tmp_path / "page.html").read_text(encoding="utf-8")


@files("wind-model")
def test_a_stored_wind_model_applies(path):
    case = zonal.apply_wind_model(path.with_name("case.nc"), path)
    assert list(case.attrs["wind_variance"]) == list(xr.load_dataset(path).attrs["wind_variance"])


def test_a_stored_checkpoint_resumes_a_day(tmp_path):
    folder, when = shutil.copytree(SECOND / "day.checkpoint", tmp_path / "saved"), "2021-02-08"
    day = zonal.solve_day(
        SECOND / "case.nc", zones=2, workers=1, compare=True, from_=when, to=when, checkpoint=folder
    )
    xr.testing.assert_equal(day["total_cost"], xr.load_dataset(SECOND / "day.nc")["total_cost"])
