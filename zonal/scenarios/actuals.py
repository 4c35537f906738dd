"""What really happened in a snapshot, and how to hold it against that snapshot's scenarios."""

import numpy as np
import xarray as xr

from zonal.inputs.schema import ACTUALS
from zonal.scenarios.outcomes import Outcomes, weighted_quantile


def has_actuals(case: xr.Dataset) -> bool:
    return any(name in case and not np.isnan(case[name].values).all() for name in ACTUALS)


def actual_outcome(case: xr.Dataset, position: int) -> xr.Dataset | None:
    """The snapshot at this position from 0 as a set of one scenario, or None if it has no actuals.

    A series with no actual stays at its forecast. The attribute ``unknown`` counts those that have actuals
    at other times, and a forecast other than 0.
    """
    values, unknown, known = {}, 0, 0
    for name, profile in {"wind_actual": "forecast_profile", "demand_actual": "demand_profile"}.items():
        forecast = values[name] = case[profile].values[position]
        if name in case:
            missing = np.isnan(case[name].values[position])
            values[name] = np.where(missing, forecast, case[name].values[position])
            unknown += (~np.isnan(case[name].values[:, missing & (forecast != 0)])).any(axis=0).sum()
            known += (~missing).sum()
    if not known:
        return None
    wind = values["wind_actual"].clip(0.0, case["capacity"].values)
    error = values["demand_actual"] - case["demand_profile"].values[position]
    outcome = Outcomes.equally_likely(wind[None], error[None] if "demand_actual" in case else None)
    return outcome.dataset(case).assign_attrs(unknown=int(unknown))


def net_load(hour: xr.Dataset, scenarios: xr.Dataset) -> np.ndarray:
    """Demand less wind and solar in each scenario, in MW."""
    return hour["demand"].values.sum() + Outcomes.of(scenarios).net_load()


def net_load_interval(hour: xr.Dataset, scenarios: xr.Dataset, level: float) -> tuple[float, float]:
    """The central interval that holds this share of the scenarios' net load."""
    tails = [(1 - level) / 2, (1 + level) / 2]
    low, high = weighted_quantile(net_load(hour, scenarios), scenarios["probability"].values, tails)
    return float(low), float(high)
