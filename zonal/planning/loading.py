"""The case and the scenarios to plan on."""

import xarray as xr

from zonal.errors import InputError
from zonal.inputs.scenarios import load_scenarios
from zonal.model.request import Source


def horizon_scenarios(case: xr.Dataset, source: Source | None, seed: int) -> xr.Dataset:
    """Scenarios for each snapshot. One hour's set serves all only where the forecast never changes."""
    if source is None:
        from zonal.wind.generate import generate_scenarios

        return generate_scenarios(case, seed=seed, day=True)
    scenarios = load_scenarios(source, case)
    if "snapshot" in scenarios.dims:
        return scenarios
    if (case["forecast_profile"] != case["forecast"]).any():
        raise InputError(
            "the scenarios are for one hour, and the wind forecast changes over the day; give scenarios "
            "for each snapshot, or none to have them drawn"
        )
    repeated = scenarios.expand_dims(snapshot=case["snapshot"].values)
    return repeated.assign_attrs({key: case.attrs[key] for key in case.attrs.keys() & {"timezone"}})
