"""Reserve zones, requirements and cross-zonal set-aside for grids with uncertain wind.

The names in ``__all__`` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import Any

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
        "importers.pypsa_export": ["to_pypsa"],
        "wind.generate": ["generate_scenarios"],
        "wind.reduce": ["reduce_scenarios"],
        "wind.fit": ["fit_wind"],
        "wind.apply": ["apply_wind_model"],
        "results.layout": ["load_result"],
        "api": ["solve", "build_model", "solve_model", "verify", "save"],
        "planning.horizon": ["solve_day"],
        "studies.evaluate": ["evaluate"],
        "studies.comparison": ["compare", "sweep"],
        "studies.stability": ["stability"],
        "reports.output": ["report", "plot", "export_tables"],
    }.items()
    for name in names
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'zonal' has no attribute {name!r}")
    return getattr(import_module(f"zonal.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
