"""What a release wrote still opens whole, and programs written against it still run."""

import argparse
import inspect
import json
from pathlib import Path

import pytest
import xarray as xr

import zonal
from zonal.cli import _parser, main

RELEASE = Path(__file__).parent / "data" / "release-1"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
RESULTS = ["result", "stochastic", "day"]
STUDIES = ["evaluation", "day-evaluation", "comparison", "sweep", "stability"]


def stored(name):
    return xr.load_dataset(RELEASE / f"{name}.nc")


def assert_whole(opened, name):
    for variable, values in stored(name).variables.items():
        xr.testing.assert_equal(opened[variable].variable, values)


@pytest.mark.parametrize("name", INTERFACE["python"])
def test_functions_keep_their_arguments(name):
    released, today = INTERFACE["python"][name], getattr(zonal, name)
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


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_commands_keep_their_flags(command):
    parser = _parser()
    for word in command.split()[1:]:
        (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
        parser = commands.choices[word]
    today = {flag for action in parser._actions for flag in action.option_strings or [action.dest.upper()]}
    assert set(INTERFACE["commands"][command]) <= today


@pytest.mark.parametrize("source", ["case.nc", "case-folder"])
def test_a_stored_case_opens_whole(source):
    assert_whole(zonal.load_case(RELEASE / source), "case")


@pytest.mark.parametrize("name", ["scenarios", "day-scenarios"])
def test_stored_scenarios_open_whole(name):
    opened = zonal.load_scenarios(RELEASE / f"{name}.nc", zonal.load_case(RELEASE / "case.nc"))
    for variable in ("wind", "probability"):
        xr.testing.assert_equal(opened[variable], stored(name)[variable])


@pytest.mark.parametrize("name", RESULTS)
def test_a_stored_result_opens_whole_and_verifies(name):
    assert_whole(zonal.load_result(RELEASE / f"{name}.nc"), name)
    assert zonal.verify(RELEASE / f"{name}.nc") == []


def test_stored_inputs_give_the_stored_costs():
    result = zonal.solve(RELEASE / "case.nc", RELEASE / "scenarios.nc", zones=2, chi=0.5)
    assert float(result["total_cost"]) == pytest.approx(float(stored("result")["total_cost"]), rel=1e-3)
    again = zonal.evaluate(RELEASE / "result.nc", RELEASE / "scenarios.nc")
    assert float(again["total_cost"]) == pytest.approx(float(stored("result")["total_cost"]))


@pytest.mark.parametrize("name", RESULTS + STUDIES)
def test_stored_files_are_shown_and_reported(name, tmp_path, capsys):
    path = str(RELEASE / f"{name}.nc")
    assert main(["show", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)
    assert main(["report", path, "-o", str(tmp_path / "page.html")]) == 0
    assert "</html>" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_stored_wind_model_applies():
    case = zonal.apply_wind_model(RELEASE / "case.nc", RELEASE / "wind-model.nc")
    assert list(case.attrs["wind_variance"]) == list(stored("wind-model").attrs["wind_variance"])
