"""The options of a backtest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from zonal.options import groups
from zonal.options.declare import Flag

DESIGNS = ("sequential", "tuned", "areas", "daily", "hourly", "stochastic")
SECONDS_PER_SNAPSHOT = 1.0  # the default time limit, on grids of up to NODES_AT_DEFAULT nodes
NODES_AT_DEFAULT = 100
DRAWS = 6  # of the offers, that each snapshot is planned on


@dataclass(frozen=True, kw_only=True)
class Backtest(
    groups.Saving,
    groups.Parallel,
    groups.Effort,
    groups.UnknownOffers,
    groups.Risks,
    groups.Practice,
    groups.Zones,
    groups.Window,
):
    designs: Annotated[
        str | Sequence[str] | None,
        Flag(
            None, "the designs to compare (default: sequential tuned areas daily)", choices=DESIGNS, nargs="+"
        ),
    ] = None
    zones: Annotated[
        int | None,
        Flag("Z", "number of redrawn zones (default: as many as the fixed ones, else 2)", type=int),
    ] = None
    keep: Annotated[
        int | None, Flag("K", "drawn scenarios for each snapshot, besides trips (default: 100)", type=int)
    ] = None
    time_limit: Annotated[
        float | None,
        Flag(
            "SECONDS",
            f"for each snapshot and design; a day's zones get their sum (default: {SECONDS_PER_SNAPSHOT:g})",
            type=float,
        ),
    ] = None
