"""From a network file or object to a case."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.notices import keeping_notices
from zonal.importers.coupling import with_coupling, with_stores
from zonal.importers.farms import farm_table, farm_units
from zonal.importers.links import with_links
from zonal.importers.network import Network, tidy
from zonal.importers.notes import Notes
from zonal.importers.offers import generator_table, unit_offers
from zonal.importers.options import ImportOptions
from zonal.importers.prices import Costs, with_prices
from zonal.importers.profiles import day_variables
from zonal.importers.sources import read_network
from zonal.importers.topology import connected_grid, with_circuits
from zonal.inputs.case import load_case
from zonal.inputs.schema import as_labels
from zonal.inputs.settings import DEFAULT_COSTS
from zonal.inputs.snapshots import Snapshot

WIND_VARIANCE = (0.0, 0.11, -0.11)


def _variables(dim: str, table: pd.DataFrame) -> dict[str, tuple]:
    columns = {name: column.to_numpy() for name, column in table.items()}
    numbers = {
        name: tidy(values) for name, values in columns.items() if values.dtype == float and dim != "gen"
    }
    return {
        name: (dim, values) for name, values in {dim: as_labels(table.index), **columns, **numbers}.items()
    }


def _penalties(variables: dict[str, tuple], network: Network) -> dict[str, float]:
    dearest = variables.get("cost_profile", variables["cost"])[1].astype(float).max(initial=0)
    costs = DEFAULT_COSTS | {"shed_cost": max(DEFAULT_COSTS["shed_cost"], 100.0 * math.ceil(dearest / 50))}
    per = f"{network.money}/MWh"
    network.notes.add(
        f"Shedding costs {costs['shed_cost']:g} {per}, and curtailment {costs['curtail_cost']:g} {per}."
    )
    return costs


def _correlation(farms: pd.DataFrame, network: Network, options: ImportOptions) -> np.ndarray:
    carrier = farms["carrier"].to_numpy() if "carrier" in farms else np.zeros(len(farms))
    if len(farms):
        network.notes.add(
            "The variance of a farm's per-unit output is 0.11 f (1 - f) at the per-unit forecast f."
        )
    if len(farms) > 1:
        which = " of one carrier, and 0 between carriers" * (len(set(carrier)) > 1)
        network.notes.add(
            f"The rank correlation is {options.wind_correlation:g} between any two farms{which}."
        )
    return np.where(np.eye(len(farms)), 1.0, options.wind_correlation * (carrier[:, None] == carrier))


def _convert(network: Network, options: ImportOptions) -> xr.Dataset:
    notes = network.notes
    chosen = farm_units(network, options)
    farms, taken = farm_table(network, chosen, options), {unit.name for unit in chosen}
    others = [unit for unit in network.units if unit.name not in taken]
    notes.about((unit.name for unit in others if not unit.in_service), "Units out of service are left out")
    demand = network.nodes["demand"]
    notes.about(demand.index[demand < 0], "Negative demand is a fixed injection at nodes")
    offers = unit_offers(network, [unit for unit in others if unit.in_service], options)
    generators = with_coupling(generator_table(offers, options, notes), network, offers, options.simple)
    variables = {"correlation": (("farm", "other_farm"), _correlation(farms, network, options))}
    variables |= day_variables(network, farms, offers)
    for dim, table in {
        "node": network.nodes,
        "line": network.lines,
        "gen": generators,
        "farm": farms,
    }.items():
        variables |= _variables(dim, table)
    attrs = {"name": network.name, "wind_variance": WIND_VARIANCE, **_penalties(variables, network)}
    attrs |= {"currency": network.currency} if network.currency else {}
    return xr.Dataset(variables, attrs={**attrs, "assumptions": notes.lines})


def _read(
    source: Any, snapshot: Snapshot | None, costs: Costs | None, currency: str | None, simple: bool
) -> Network:
    """The priced network. What the readers of files remark is among its notes, or logged before a refusal."""
    notes = Notes()
    with keeping_notices() as remarks:
        try:
            network = read_network(source, snapshot, simple)
            notes, network.currency = network.notes, currency or network.currency
            return with_prices(with_stores(network, simple), costs)
        finally:
            for remark in remarks:
                notes.warn(f"{remark}.")


def _names(given: str | Sequence) -> list[str]:
    return list(as_labels([given] if isinstance(given, str) else given))


def import_case(
    source: Any,
    *,
    snapshot: Snapshot | None = None,
    keep_largest_island: bool = False,
    simple: bool = False,
    reserve_share: float = 0.2,
    reserve_price: float = 0.25,
    response_time: float = 15.0,
    costs: str | Path | Mapping[str, float] | None = None,
    cost_blocks: int = 3,
    relax_p_min: bool = False,
    wind_carriers: Sequence[str] | None = None,
    wind_units: Sequence[str] = (),
    wind_at: Mapping[Any, float] | None = None,
    wind_share: float | None = None,
    wind_sites: int | None = None,
    wind_forecast: float = 0.4,
    wind_correlation: float = 0.5,
    currency: str | None = None,
) -> xr.Dataset:
    """Make a case from a MATPOWER, PyPSA, pandapower, RTS-GMLC, PSS/E, CGMES or UCTE network.

    Every assumption is logged, and recorded in the case's ``assumptions`` attribute.

    Args:
        source: A path, a network of PyPSA, pandapower or pypowsybl, ``CaseFrames`` or a PYPOWER dictionary.
        snapshot: The one snapshot to take. By default the source's time series become profiles.
        keep_largest_island: Drop the other islands instead of refusing the network.
        simple: Make no stores, ramp limits or controllable lines, and leave parallel circuits as one line.
        reserve_share: Reserve offered in each direction, as a share of a unit's capacity.
        reserve_price: Price of reserve, as a share of the unit's energy price.
        response_time: Minutes in which reserve must be delivered. Ramp rates limit the offers to that.
        costs: Energy prices to use instead, by unit or carrier, or a table of ``name`` and ``cost``.
        cost_blocks: Offer blocks for each quadratic cost.
        relax_p_min: Let every unit go down to zero.
        wind_carriers: Carriers whose units become farms. By default wind, and solar that has a forecast.
        wind_units: Further units that become wind farms.
        wind_at: MW of new wind capacity by node. With ``wind_share``, only their proportions count.
        wind_share: Add farms until the wind forecast is this share of demand.
        wind_sites: The number of nodes to choose for those farms (5 by default).
        wind_forecast: The forecast as a share of capacity, where the source has none.
        wind_correlation: The rank correlation between any two farms of one carrier.
        currency: The name of the money that the source's costs are in. Nothing is converted.
    """
    options = ImportOptions(
        reserve_share=reserve_share,
        reserve_price=reserve_price,
        response_time=response_time,
        cost_blocks=int(cost_blocks),
        relax_p_min=relax_p_min,
        simple=simple,
        wind_carriers=None if wind_carriers is None else _names(wind_carriers),
        wind_units=_names(wind_units),
        wind_at=dict(zip(as_labels(wind_at), wind_at.values(), strict=True)) if wind_at else {},
        wind_share=wind_share,
        wind_sites=wind_sites,
        wind_forecast=wind_forecast,
        wind_correlation=wind_correlation,
    )
    try:
        network = _read(source, snapshot, costs, currency, simple)
        network = connected_grid(with_links(with_circuits(network, simple), simple), keep_largest_island)
        return load_case(_convert(network, options))
    except InputError as error:
        if not isinstance(source, str | Path) or str(error).startswith(str(Path(source))):
            raise
        raise InputError(f"{source}: {error}") from error
