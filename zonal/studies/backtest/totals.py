"""A backtest's totals, savings and coverage, from its snapshots."""

import numpy as np
import pandas as pd
import xarray as xr

from zonal.inputs.schema import label_coordinate
from zonal.inputs.snapshots import days_of
from zonal.studies.backtest.interval import margin
from zonal.studies.backtest.layout import RATES, TOTALS
from zonal.studies.layout import variables

_ROUNDING = 1e-3  # MW


def with_totals(hours: xr.Dataset) -> xr.Dataset:
    """All designs are summed over the same snapshots. One with no plan at all is left out, as NaN."""
    settled = ~np.isnan(hours["realised_cost"].values)
    present = settled.any(axis=1)
    compared = settled[present].all(axis=0) & present.any()
    day = pd.factorize(days_of(hours))[0] + 1
    duration = hours["duration"].values[compared]
    left_out = np.where(present & compared.any(), 0.0, np.nan)

    rates = {name: hours[name].values[:, compared] for name in RATES}
    totals = {f"overall_{name}": rate @ duration + left_out for name, rate in rates.items()}
    served = (rates["realised_shedding"] <= _ROUNDING) & (np.abs(rates["stand_in"]) <= _ROUNDING)
    daily = pd.DataFrame((rates["realised_cost"] * duration).T).groupby(day[compared]).sum().to_numpy()
    saving, half = _differences(totals["overall_realised_cost"]), margin(_differences(daily))
    fell = hours["fallback"].values[:, compared] == 1
    by_snapshot = _differences((rates["realised_cost"] * duration).T)
    unserved = totals["overall_realised_shedding"] + totals["overall_stand_in"]
    found = variables(
        TOTALS,
        day=day,
        compared=compared,
        **totals,
        covered=served @ (duration / duration.sum()) + left_out,
        coverage=_coverage(hours),
        saving=saving,
        saving_low=saving - half,
        saving_high=saving + half,
        fallback_hours=fell @ duration + left_out,
        fallback_saving=(by_snapshot * (fell.T[:, None] | fell.T[:, :, None])).sum(axis=0) + 0 * saving,
        shedding_saving=hours.attrs["shed_cost"] * _differences(unserved),
        expected_saving=_differences(totals["overall_expected_cost"]),
    )
    baseline = label_coordinate("baseline", hours["design"].values, "design that is compared against")
    return hours.assign_coords(baseline=baseline).assign(found)


def _differences(cost: np.ndarray) -> np.ndarray:
    """From costs by design on the last axis to savings by design and baseline."""
    return cost[..., None, :] - cost[..., :, None]


def _coverage(hours: xr.Dataset) -> np.ndarray:
    """A gap counts as its forecast, which would flatter the intervals, so snapshots with one are left out."""
    whole = hours["missing_actuals"].values == 0
    actual = hours["net_load"].values[whole, None]
    low, high = (hours[name].values[whole] for name in ("net_load_low", "net_load_high"))
    inside = (low - _ROUNDING <= actual) & (actual <= high + _ROUNDING)
    return inside.mean(axis=0) if whole.any() else np.full(hours.sizes["level"], np.nan)
