"""Reserve zones, requirements and cross-zonal set-aside for grids with uncertain wind.

The names in ``__all__`` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zonal.api import build_model, save, solve, solve_model
    from zonal.errors import InfeasibleError, InputError, NoPlanError
    from zonal.importers.convert import import_case
    from zonal.importers.pypsa.export import to_pypsa
    from zonal.inputs.case import load_case, save_case
    from zonal.inputs.check import check_case
    from zonal.inputs.scenarios import load_scenarios
    from zonal.planning.day.horizon import solve_day
    from zonal.reports.output import export_tables, plot, report
    from zonal.results.layout import load_result
    from zonal.scenarios.fitting.apply import apply_wind_model
    from zonal.scenarios.fitting.fit import fit_wind
    from zonal.scenarios.generate import generate_scenarios
    from zonal.scenarios.reduction.reduce import reduce_scenarios
    from zonal.studies.backtest.run import backtest
    from zonal.studies.compare.comparison import compare, sweep
    from zonal.studies.compare.stability import stability
    from zonal.studies.evaluate.run import evaluate
    from zonal.studies.extract import extract
    from zonal.verifier.result import verify

__version__ = "0.1.0"

# Loaded on first use, so that the command starts without the scientific stack.
_HOMES = {
    name: module
    for module, names in {
        "errors": ["InputError", "NoPlanError", "InfeasibleError"],
        "inputs.case": ["load_case", "save_case"],
        "inputs.check": ["check_case"],
        "inputs.scenarios": ["load_scenarios"],
        "importers.convert": ["import_case"],
        "importers.pypsa.export": ["to_pypsa"],
        "scenarios.generate": ["generate_scenarios"],
        "scenarios.reduction.reduce": ["reduce_scenarios"],
        "scenarios.fitting.fit": ["fit_wind"],
        "scenarios.fitting.apply": ["apply_wind_model"],
        "results.layout": ["load_result"],
        "api": ["solve", "build_model", "solve_model", "save"],
        "verifier.result": ["verify"],
        "planning.day.horizon": ["solve_day"],
        "studies.backtest.run": ["backtest"],
        "studies.evaluate.run": ["evaluate"],
        "studies.extract": ["extract"],
        "studies.compare.comparison": ["compare", "sweep"],
        "studies.compare.stability": ["stability"],
        "reports.output": ["report", "plot", "export_tables"],
    }.items()
    for name in names
}

__all__ = [
    "InfeasibleError",
    "InputError",
    "NoPlanError",
    "apply_wind_model",
    "backtest",
    "build_model",
    "check_case",
    "compare",
    "evaluate",
    "export_tables",
    "extract",
    "fit_wind",
    "generate_scenarios",
    "import_case",
    "load_case",
    "load_result",
    "load_scenarios",
    "plot",
    "reduce_scenarios",
    "report",
    "save",
    "save_case",
    "solve",
    "solve_day",
    "solve_model",
    "stability",
    "sweep",
    "to_pypsa",
    "verify",
]


if not TYPE_CHECKING:  # so that a checker notices a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'zonal' has no attribute {name!r}")
        return getattr(import_module(f"zonal.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
