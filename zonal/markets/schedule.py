"""What the reserve and day-ahead markets decide."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from zonal.inputs.equipment import has_links, is_link
from zonal.markets.hour import HourMarkets
from zonal.model.problem import DIRECTIONS


@dataclass(frozen=True)
class Schedule:
    """Reserve awards as (direction, gen), and the day-ahead ``output`` of the units.

    In a coupled day, ``stored`` is the MWh in each generator at the end of the hour.
    """

    reserve: np.ndarray
    output: np.ndarray
    stored: np.ndarray | None = None

    @classmethod
    def of(cls, result: xr.Dataset, case: xr.Dataset | None = None) -> "Schedule":
        """One hour of a result. ``case`` says which lines are links, if the result does not hold it."""
        case = result if case is None else case
        links = result["flow"].values[is_link(case).values] if has_links(case) else []
        output = np.concatenate([result["dispatch"].values, result["wind_dispatch"].values, links])
        return cls(np.stack([result[f"reserve_{d}"].values for d in DIRECTIONS]), output)

    @property
    def dispatch(self) -> np.ndarray:
        return self.output[: self.reserve.shape[1]]

    @property
    def key(self) -> bytes:
        """Equal for schedules that differ only by rounding, and so need settling only once."""
        return (np.append(self.reserve, self.output).round(4) + 0.0).tobytes()

    def reserve_cost(self, hour: HourMarkets) -> float:
        return float((hour.problem.offer_price * self.reserve).sum())

    def day_ahead_cost(self, hour: HourMarkets) -> float:
        return float(hour.day_ahead.cost[hour.unit_columns] @ self.output)
