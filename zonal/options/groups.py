"""The options that several functions and commands share, in groups."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

from zonal.options.declare import Flag, Options

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from zonal.inputs.offers import OfferSource
    from zonal.inputs.partition import PartitionSource
    from zonal.inputs.scenarios import ScenarioSource
    from zonal.inputs.snapshots import Snapshot

Source: TypeAlias = "str | Path | xr.Dataset"
Day: TypeAlias = str | date
Scheduler: TypeAlias = "str | Client | None"

MODELS = ("zonal", "stochastic", "sequential")
METHODS = ("auto", "milp", "benders")
ERRORS = ("beta", "history")


@dataclass(frozen=True, kw_only=True)
class Seed(Options):
    seed: Annotated[int, Flag("N", "seed of the search and of drawn scenarios", type=int)] = 0


@dataclass(frozen=True)
class Inputs(Seed):
    case: Annotated[
        "str | Path | xr.Dataset",
        Flag("CASE", "a built-in name (rts24, rts96, ...), a case folder, a workbook or a netCDF case"),
    ]
    scenarios: Annotated[
        "ScenarioSource | None",
        Flag("FILE", "the scenarios to plan on (default: the shipped set, or a draw)"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Draw(Inputs):
    errors: Annotated[
        str | None,
        Flag(None, "the source of drawn scenarios (default: history if there are actuals)", choices=ERRORS),
    ] = None


@dataclass(frozen=True, kw_only=True)
class OneHour(Draw):
    snapshot: Annotated[
        "Snapshot | None", Flag("WHEN", "an hour of the case's day: a timestamp, HH:MM or a position from 1")
    ] = None


@dataclass(frozen=True, kw_only=True)
class Window(Draw):
    from_: Annotated[Day | None, Flag("DAY", "the first day to plan, such as 2020-07-01")] = None
    to: Annotated[Day | None, Flag("DAY", "the last day to plan, included")] = None


@dataclass(frozen=True, kw_only=True)
class Risks(Options):
    n_1: Annotated[bool, Flag(None, "stay within emergency ratings after the loss of any one line")] = False
    cover_outages: Annotated[bool, Flag(None, "cover the trip of any one unit with no shedding")] = False
    cover: Annotated[
        float | None, Flag("P", "shed no load with this probability, such as 0.99", type=float)
    ] = None


@dataclass(frozen=True, kw_only=True)
class UnknownOffers(Options):
    offer_noise: Annotated[
        float | None, Flag("X", "each reserve price is times exp(X N(0, 1)), such as 0.1", type=float)
    ] = None
    energy_noise: Annotated[float | None, Flag("X", "the same for each energy price", type=float)] = None
    offers: Annotated[
        "OfferSource | None", Flag("FILE", "your own draws of the offers: a table by draw and gen")
    ] = None
    offer_draws: Annotated[int | None, Flag("N", "how many draws of the offers", type=int)] = None

    @property
    def unknown(self) -> bool:
        return any(value is not None for value in (self.offer_noise, self.energy_noise, self.offers))


@dataclass(frozen=True, kw_only=True)
class Borders(Options):
    min_size: Annotated[int | None, Flag("N", "fewest nodes in a zone", type=int)] = None
    max_size: Annotated[int | None, Flag("N", "most nodes in a zone", type=int)] = None
    near: Annotated[
        "PartitionSource | None",
        Flag("areas|FILE", "reference zones: of equally cheap plans, move the fewest nodes from these"),
    ] = None
    max_moves: Annotated[int | None, Flag("K", "most nodes that may leave the zones of --near", type=int)] = (
        None
    )


@dataclass(frozen=True, kw_only=True)
class Zones(Borders):
    zones: Annotated[int | None, Flag("Z", "number of zones (default: 2)", type=int)] = None
    chi: Annotated[
        float, Flag("X", "share of a cross-zonal line that may be set aside, 0 to 1", type=float)
    ] = 0.0
    partition: Annotated[
        "PartitionSource | None",
        Flag("areas|FILE", "keep these zones: the case's areas, a node,zone table or a result"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Practice(Options):
    quantile: Annotated[
        float | None,
        Flag("Q", "sequential: share of outcomes left uncovered on each side (default: 0.03)", type=float),
    ] = None
    quantile_down: Annotated[
        float | None, Flag("Q", "sequential: that share downwards, where it differs", type=float)
    ] = None
    requirement: Annotated[
        tuple[float, float] | None,
        Flag(("UP", "DOWN"), "sequential: reserve to buy, in MW", type=float, nargs=2),
    ] = None


@dataclass(frozen=True, kw_only=True)
class MarketDesign(Risks, Practice, Zones):
    model: Annotated[str, Flag(None, "the market design", choices=MODELS)] = "zonal"


@dataclass(frozen=True, kw_only=True)
class Effort(Seed):
    gap: Annotated[float, Flag("G", "stop at this proven relative gap", type=float)] = 1e-3
    threads: Annotated[int | None, Flag("N", "cores for one solve (default: those available)", type=int)] = (
        None
    )


@dataclass(frozen=True, kw_only=True)
class TimeLimit(Effort):
    time_limit: Annotated[float, Flag("SECONDS", "stop a solve with its best plan so far", type=float)] = (
        120.0
    )


@dataclass(frozen=True, kw_only=True)
class DualCap(Options):
    dual_cap: Annotated[
        float | None, Flag("M", "milp and benders: the first cap on day-ahead duals", type=float)
    ] = None


@dataclass(frozen=True, kw_only=True)
class Method(TimeLimit):
    method: Annotated[str, Flag(None, "auto is fast; the others are the paper's", choices=METHODS)] = "auto"
    solver: Annotated[str, Flag("NAME", "milp: a solver that linopy knows")] = "highs"


@dataclass(frozen=True, kw_only=True)
class Start(Options):
    start: Annotated[
        "str | Path | xr.Dataset | None",
        Flag("RESULT.nc", "auto: go on from an earlier result on the same grid"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Parallel(Options):
    workers: Annotated[
        int | None, Flag("N", "local processes to run on (default: one for each core)", type=int)
    ] = None
    scheduler: Annotated["str | Client | None", Flag("ADDRESS", "run on this Dask cluster instead")] = None


@dataclass(frozen=True, kw_only=True)
class Saving(Options):
    checkpoint: Annotated[
        str | Path | None,
        Flag("FOLDER", "keep finished work here (default: the output's name + .checkpoint)"),
    ] = None
    output: str | Path | None = None
