"""Reserve requirements from quantiles of the total imbalance, as the sequential model sets them."""

from functools import lru_cache

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.scenarios.models.correlation import copula_correlation, even_normals
from zonal.scenarios.models.stated import MANY_FARMS, ErrorModel, at_scores
from zonal.scenarios.notices import Notices
from zonal.scenarios.outcomes import Outcomes, weighted_quantile

_POINTS = 2**18
_POINTS_WITH_MANY_FARMS = 4000
_SCORES = np.linspace(-5.5, 5.5, 2049)


def quantile_requirements(
    case: xr.Dataset, scenarios: xr.Dataset, quantile: float, quantile_down: float | None = None
) -> tuple[float, float]:
    """Upward and downward requirements in MW that leave ``quantile`` of the imbalances uncovered each way.

    ``quantile_down`` is the downward share, where it differs. The upward requirement is at least the net
    shortfall of every firm scenario, and so the largest unit where trips are to be covered.
    """
    both = np.array([quantile, quantile if quantile_down is None else quantile_down])
    up, down = requirement_table(case, scenarios, both)[:, :, 0].diagonal()
    return float(up), float(down)


def requirement_table(
    case: xr.Dataset, scenarios: xr.Dataset, quantiles: np.ndarray, zone_of: np.ndarray | None = None
) -> np.ndarray:
    """Requirements (direction, quantile, zone). Each zone covers its own errors, and its own units' trips."""
    for quantile in quantiles[~((quantiles > 0) & (quantiles <= 0.5))]:
        raise InputError(
            f"The quantile must be above 0 and at most 0.5, not {quantile:g}. "
            "It is the share of outcomes left uncovered on each side: 0.03 for 3%."
        )
    if "snapshot" in scenarios.dims:
        raise InputError("Quantile requirements are set for one snapshot, and these scenarios cover several.")
    if zone_of is None or not zone_of.any():
        return _requirements(case, scenarios, quantiles)[:, :, None]
    zones, nodes = [], case.indexes["node"]
    farm, gen = (zone_of[nodes.get_indexer(case[name].values)] for name in ("farm_node", "gen_node"))
    for zone in range(zone_of.max() + 1):
        inside = {
            "node": zone_of == zone,
            "gen": gen == zone,
            "farm": farm == zone,
            "other_farm": farm == zone,
        }
        own = (data.isel(inside, missing_dims="ignore") for data in (case, scenarios))
        zones.append(_requirements(next(own), next(own), quantiles))
    return np.stack(zones, axis=2)


def _requirements(case: xr.Dataset, scenarios: xr.Dataset, quantiles: np.ndarray) -> np.ndarray:
    outcomes, levels = Outcomes.of(scenarios), np.stack([quantiles, 1 - quantiles])
    source = scenarios.attrs.get("errors")
    notice = Notices(silent=True) if source == "beta" else _notices_of(case)  # a draw has given its own
    model = ErrorModel(case, notice)
    wind_only = source in (None, "beta") and outcomes.demand_error is None
    drawn_demand = source == "beta" and outcomes.demand_error is not None and model.demand_std > 0
    if model.modelled.all() and (drawn_demand or (wind_only and case.sizes["farm"])):
        low, high = np.quantile(
            _predictive_surplus(case, model, drawn_demand, notice), levels, method="hazen"
        )
    elif not wind_only:
        low, high = weighted_quantile(-outcomes.imbalance(case), outcomes.probability, levels)
    else:
        total = outcomes.wind.sum(axis=1)
        low, high = weighted_quantile(total, outcomes.probability, levels) - outcomes.probability @ total
    firm = 0.0 if outcomes.firm is None else outcomes.shortfall(case)[outcomes.firm].max(initial=0.0)
    return np.stack([np.maximum(-low, firm), high]).clip(min=0) + 0.0


def _notices_of(case: xr.Dataset) -> Notices:
    """One record for all hours of a case, as each is solved alone."""
    model = (case.attrs.get(name) for name in ("name", "wind_variance", "solar_variance"))
    return _record(str([*model, *case["farm"].values]))


@lru_cache(maxsize=1)
def _record(_case: str) -> Notices:
    return Notices()


def _predictive_surplus(
    case: xr.Dataset, model: ErrorModel, with_demand: bool, notice: Notices
) -> np.ndarray:
    """Equally likely MW by which net load is below its forecast, from fixed points: no seed enters."""
    from scipy.special import ndtr, ndtri

    farms = case.sizes["farm"]
    if farms > MANY_FARMS:
        wind = model.wind(case, _POINTS_WITH_MANY_FARMS, seed=0).sum(axis=1)
    elif farms:
        table = (
            model.marginals(case, model.modelled).quantile(ndtr(_SCORES)[:, None]) * case["capacity"].values
        )
        blocks = even_normals(copula_correlation(case["correlation"].values, notice), _POINTS)
        wind = np.concatenate([at_scores(table, _SCORES, scores.T).sum(axis=1) for scores in blocks])
    else:
        wind = np.zeros(_POINTS)
    if with_demand:
        normals = ndtri((np.random.default_rng(0).permutation(len(wind)) + 0.5) / len(wind))
        wind -= model.total_demand_std(case) * normals
    return wind - case["forecast"].values.sum()
