"""What the operator publishes for one hour, and that hour's reserve and day-ahead markets."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import xarray as xr

from zonal.errors import InfeasibleError
from zonal.files.text import listing
from zonal.grid.limits import TIGHT
from zonal.markets.clearing import PRICED, Clearing
from zonal.markets.hour import HourMarkets
from zonal.markets.schedule import Schedule
from zonal.model.problem import DIRECTIONS, Zoning

NOTICEABLE = 1e-3  # MW of shortage or overload that is more than rounding
EASED = 10 * TIGHT  # MW less set aside, as a plan may leave the market exactly one schedule


@dataclass(frozen=True)
class Published:
    """Each node's zone by position, the requirements (direction, zone) and each line's set-aside."""

    zones: Sequence[str]
    zone_of: np.ndarray
    requirement: np.ndarray
    set_aside: np.ndarray

    @classmethod
    def of(cls, result: xr.Dataset) -> "Published":
        zones = result.indexes["zone"]
        requirement = np.stack([result[f"requirement_{d}"].values for d in DIRECTIONS])
        return cls(
            list(zones), zones.get_indexer(result["zone_of"].values), requirement, result["set_aside"].values
        )

    @classmethod
    def plain(cls, hour: HourMarkets, zoning: Zoning, requirement: np.ndarray) -> "Published":
        """On fixed zones, with nothing set aside."""
        assert zoning.fixed is not None
        return cls(zoning.labels, zoning.fixed, requirement, np.zeros(hour.limits.lines))

    @classmethod
    def buying(
        cls, hour: HourMarkets, zone_of: np.ndarray, reserve: np.ndarray, aside: np.ndarray
    ) -> "Published":
        """Each of the hour's zones requires what ``reserve`` (direction, gen) has in it."""
        labels = hour.problem.zoning.labels
        requirement = reserve @ (zone_of[hour.problem.gen_node][:, None] == np.arange(len(labels)))
        return cls(labels, zone_of, requirement, aside)

    def on_offer(self, hour: HourMarkets) -> np.ndarray:
        """As (direction, zone)."""
        return hour.merit.offer @ (self.zone_of[hour.merit.node][:, None] == np.arange(len(self.zones)))


class Stage(Enum):
    RESERVE = auto()
    UNIT_RANGE = auto()
    DAY_AHEAD = auto()


class Uncleared(InfeasibleError):
    """A market has no outcome under what was published."""

    def __init__(self, message: str, stage: Stage = Stage.DAY_AHEAD) -> None:
        super().__init__(message)
        self.stage = stage


@dataclass(frozen=True)
class DayAhead:
    """One of the market's cheapest schedules, with the units' reduced costs and the duals behind them."""

    output: np.ndarray
    reduced: np.ndarray
    area_prices: np.ndarray
    priced: np.ndarray
    rents: np.ndarray
    stored: np.ndarray | None = None

    def prices(self, hour: HourMarkets) -> np.ndarray:
        by_port = self.area_prices @ hour.network.balance - self.rents @ hour.limits.ptdf(self.priced)
        return by_port[: hour.network.size]


def eased(set_aside: np.ndarray) -> np.ndarray:
    """What the markets clear under. An outcome states this, as the difference shows at steep prices."""
    return (set_aside - EASED).clip(min=0)


def shortage(hour: HourMarkets, published: Published) -> str:
    """Which zone requires more than is on offer in it, if any does."""
    zones, offered = published.zones, published.on_offer(hour)
    for way, zone in np.argwhere(published.requirement > offered + NOTICEABLE):
        asked = f"{published.requirement[way, zone]:,.1f} MW of {DIRECTIONS[way]}ward reserve is required"
        where = f" in zone {zones[zone]}" * (len(zones) > 1)
        return f"{asked}{where}, and {offered[way, zone]:,.1f} MW is on offer"
    return ""


def award(hour: HourMarkets, published: Published, towards: Schedule | None = None) -> np.ndarray:
    """The reserve market. A zone that requires more than is on offer in it gets all there is."""
    merit, zones = hour.merit, len(published.zones)
    awards = merit.awards(published.requirement, published.zone_of)
    if towards is None:
        return awards
    # Among equal offers, what that schedule has is taken first, and the rest pro rata.
    kept, group = towards.reserve.clip(0, merit.offer), published.zone_of[merit.node]
    own_level = group, [[0], [1]], merit.level
    sold, first, whole = (merit.by_level(v, group, zones)[own_level] for v in (awards, kept, merit.offer))
    return kept * _share(sold, first) + (merit.offer - kept) * _share(sold - first, whole - first)


def unit_ranges(hour: HourMarkets, reserve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each unit may sell day-ahead. Raises Uncleared if its awards leave nothing."""
    low, high = hour.ranges(reserve)
    if (low > high + TIGHT).any():
        gen = int(np.argmax(low - high))
        raise Uncleared(
            f"unit {hour.problem.case['gen'].values[gen]} is awarded {reserve[0, gen]:g} MW up and "
            f"{reserve[1, gen]:g} MW down, but has a range of only {hour.most[gen] - hour.least[gen]:g} MW",
            Stage.UNIT_RANGE,
        )
    return low, high


def clear_day_ahead(
    hour: HourMarkets, reserve: np.ndarray, aside: np.ndarray | None = None, market: Clearing | None = None
) -> DayAhead:
    """The day-ahead market, with these awards held and this capacity set aside. Raises Uncleared."""
    low, high = unit_ranges(hour, reserve)
    market = market or hour.day_ahead_market()
    found = market.solve(low[: hour.gens], high[: hour.gens], aside=aside)
    reduced = found.reduced[0]
    if not found.feasible[0]:
        around = " around these reserves" * bool(reserve.any())
        cause = because(market.blockers(reduced[market.flow_columns]))
        raise Uncleared(f"the day-ahead market cannot clear{around}, as {cause}")
    on_units = reduced[hour.unit_columns]
    return DayAhead(
        found.x[0, hour.unit_columns],
        np.where(np.abs(on_units) > PRICED, on_units, 0),
        reduced[market.balance_columns],
        *market.priced(reduced[market.flow_columns]),
    )


def because(lines: list[str]) -> str:
    """Why an energy market fails, given the limits that block it."""
    return (
        f"line {listing(lines, 5)} would be overloaded" if lines else "supply cannot be made to match demand"
    )


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0).clip(0, 1)
