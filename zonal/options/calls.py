"""The options of each function that plans, and of its command. Later bases come first in the help."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from zonal.options import groups
from zonal.options.declare import Flag, Options

if TYPE_CHECKING:
    import linopy
    import xarray as xr

_CHIS = Flag("X", "shares of a cross-zonal line that may be set aside", type=float, nargs="+")


@dataclass(frozen=True, kw_only=True)
class _Problem(groups.DualCap, groups.UnknownOffers, groups.MarketDesign, groups.OneHour):
    pass


@dataclass(frozen=True, kw_only=True)
class BuildModel(_Problem):
    day: "bool | groups.Day" = False


@dataclass(frozen=True, kw_only=True)
class Solve(groups.Start, groups.Method, _Problem):
    pass


@dataclass(frozen=True)
class SolveModel(groups.Start, groups.Method, groups.UnknownOffers):
    model: "linopy.Model"


@dataclass(frozen=True, kw_only=True)
class SolveDay(
    groups.Saving, groups.Parallel, groups.Effort, groups.UnknownOffers, groups.MarketDesign, groups.Window
):
    rezone_every: Annotated[float, Flag("H", "hours for which the zones hold", type=float)] = 24.0
    compare: Annotated[bool, Flag(None, "also cost hourly zones, daily zones, the areas and one zone")] = (
        False
    )
    time_limit: Annotated[
        float | None,
        Flag(
            "SECONDS",
            "for each block, or each snapshot of fixed zones (default: 6 for each snapshot in it)",
            type=float,
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Study(
    groups.Parallel, groups.TimeLimit, groups.UnknownOffers, groups.Risks, groups.Borders, groups.OneHour
):
    pass


@dataclass(frozen=True, kw_only=True)
class Compare(Study):
    zones: Annotated[
        int | Sequence[int] | None,
        Flag("Z", "numbers of zones (default: those from 1 to 4 that fit)", type=int, nargs="+"),
    ] = None
    chi: Annotated[float | Sequence[float], _CHIS] = (0.0, 1.0)
    quantiles: Annotated[
        float | Sequence[float], Flag("Q", "quantiles of the sequential model", type=float, nargs="*")
    ] = (0.01, 0.03, 0.05, 0.1)
    quantile_down: Annotated[
        float | None, Flag("Q", "their downward quantile, where it differs", type=float)
    ] = None
    baselines: Annotated[bool, Flag(None, "leave out the fixed areas and the PTDF clusters")] = True


@dataclass(frozen=True, kw_only=True)
class Sweep(Study):
    zones: Annotated[int | Sequence[int], Flag("Z", "numbers of zones", type=int, nargs="+")] = 2
    chi: Annotated[float | Sequence[float], _CHIS] = tuple(step / 10 for step in range(11))


@dataclass(frozen=True, kw_only=True)
class Sets(Options):
    sets: Annotated[int, Flag("N", "fresh scenario sets", type=int)] = 10
    samples: Annotated[int, Flag("N", "draws for each set", type=int)] = 3000
    keep: Annotated[int, Flag("K", "scenarios kept in each set", type=int)] = 100


@dataclass(frozen=True)
class Stability(groups.Parallel, groups.Seed, Sets):
    comparison: "str | Path | xr.Dataset"
