"""What a network file does not say, and the user may."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from zonal.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """The options of ``import_case``, which documents them."""

    reserve_share: float
    reserve_price: float
    response_time: float
    cost_blocks: int
    relax_p_min: bool
    simple: bool
    wind_carriers: Sequence[str] | None
    wind_units: Sequence[str]
    wind_at: Mapping[str, float]
    wind_share: float | None
    wind_sites: int | None
    wind_forecast: float
    wind_correlation: float

    def __post_init__(self) -> None:
        ranges = {
            "reserve_share": (0, 1),
            "reserve_price": (0, 100),
            "response_time": (0, math.inf),
            "cost_blocks": (1, 100),
            "wind_share": (0.001, 2),
            "wind_sites": (1, 2000),
            "wind_forecast": (0.01, 1),
            "wind_correlation": (0, 1),
        }
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name.replace('_', ' ')} must be from {low} to {high}, not {value}")
        for node, capacity in self.wind_at.items():
            if not 0 < capacity < math.inf:
                raise InputError(f"the wind capacity at node {node} must be above 0 MW, not {capacity}")
        if self.wind_sites is not None and (self.wind_share is None or self.wind_at):
            raise InputError("a number of wind sites goes with a wind share, and not with listed sites")
