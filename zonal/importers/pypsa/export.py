"""A result's zones and set-aside, carried over to a PyPSA network."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.netcdf import read_netcdf
from zonal.files.text import listing
from zonal.importers.notes import Notes
from zonal.importers.pypsa.branches import branch_labels
from zonal.importers.pypsa.files import own_copy, quiet_pypsa
from zonal.importers.pypsa.grid import apply_types, nominal
from zonal.inputs import equipment
from zonal.inputs.schema import as_labels
from zonal.inputs.snapshots import Snapshot, at_snapshot


def _add_branches(n: Any, case: xr.Dataset, unlimited: float) -> None:
    """Links, lines, and transformers for a phase shift. On buses of 1 kV, ohms are p.u. on 1 MVA."""
    lines = case[["from_node", "to_node", "reactance", "rating", "shift"]].to_pandas()
    lines = lines.assign(s_nom=lines["rating"].replace(np.inf, unlimited), x=lines["reactance"] / 100)
    lines = lines.rename(columns={"from_node": "bus0", "to_node": "bus1"}).rename_axis(None)
    links = lines[equipment.is_link(case).values]
    n.add("Link", links.index, p_nom=links["s_nom"], p_min_pu=-1.0, **links[["bus0", "bus1"]])
    lines = lines.drop(links.index)
    plain, shifting = lines[lines["shift"] == 0], lines[lines["shift"] != 0]
    n.add("Line", plain.index, **plain[["bus0", "bus1", "x", "s_nom"]])
    shifting = shifting.assign(x=shifting["x"] * shifting["s_nom"], phase_shift=shifting["shift"])
    n.add("Transformer", shifting.index, **shifting[["bus0", "bus1", "x", "s_nom", "phase_shift"]])


def _add_stores(n: Any, case: xr.Dataset, units: pd.DataFrame) -> None:
    """They end the snapshot as they start it. Their day-ahead energy has no price, so ``cost`` goes apart."""
    one_way, level = np.sqrt(equipment.efficiency(case).values), equipment.start_energy(case).values
    stores = units.assign(
        max_hours=equipment.energy(case).values / units["p_nom"],
        efficiency_store=one_way,
        efficiency_dispatch=one_way,
        state_of_charge_initial=level,
        activation_cost=case["cost"].values,
    )[equipment.is_store(case).values]
    ends = pd.DataFrame([stores["state_of_charge_initial"]], n.snapshots)
    n.add("StorageUnit", stores.index, state_of_charge_set=ends, **stores)


def _add_units(n: Any, case: xr.Dataset) -> None:
    low, high = case["p_min"].values, case["p_max"].values
    size = np.maximum(np.abs(low), np.abs(high))
    scale = np.where(size > 0, size, 1)
    limits = {"p_nom": size, "p_min_pu": low / scale, "p_max_pu": high / scale}
    units = pd.DataFrame({"bus": case["gen_node"].values, **limits}, case["gen"].values)
    if equipment.has_ramps(case):
        ramp = case["ramp"].values / scale
        units = units.assign(ramp_limit_up=ramp, ramp_limit_down=ramp)
    if equipment.has_stores(case):
        _add_stores(n, case, units)
    units = units.assign(marginal_cost=case["cost"].values)[~equipment.is_store(case).values]
    n.add("Generator", units.index, **units)


def _add_farms(n: Any, case: xr.Dataset) -> None:
    capacity = case["capacity"].values
    carriers = case["carrier"].values if "carrier" in case else np.full(len(capacity), "wind")
    names = [
        f"{farm} {carrier}" if farm in n.generators.index else farm
        for farm, carrier in zip(case["farm"].values, carriers, strict=True)
    ]
    share = case["forecast"].values / np.where(capacity > 0, capacity, 1)
    n.add("Carrier", sorted({"AC", *carriers}))
    n.add("Generator", names, bus=case["farm_node"].values, p_nom=capacity, p_max_pu=share, carrier=carriers)


def _from_case(pypsa: Any, case: xr.Dataset) -> Any:
    n = pypsa.Network(name=str(case.attrs.get("name", "")))
    nodes = case["node"].values
    n.add("Bus", nodes, **{name: case[name].values for name in ("x", "y", "area") if name in case})
    n.add("Load", nodes, bus=nodes, p_set=case["demand"].values)
    _add_units(n, case)
    _add_farms(n, case)
    power = n.generators["p_nom"].sum() + n.storage_units["p_nom"].sum() + np.abs(case["demand"].values).sum()
    _add_branches(n, case, unlimited=100 * power)
    return n


def _narrow(n: Any, kind: str, limit: str, by: pd.Series) -> None:
    """Move a limit towards zero, in its static values and in its series."""
    table, series = getattr(n, kind), getattr(n, f"{kind}_t").get(limit, {})
    table[limit] = table[limit] - table[limit].clip(-by, by)
    for name in by.index.intersection(list(series)):
        series[name] = series[name] - series[name].clip(-by[name], by[name])


def _by_branch(set_aside: pd.Series, branches: pd.Series) -> pd.Series:
    """The set-aside with parallel circuits as one branch again. They share a flow, so the tightest counts."""
    circuits = set_aside[~set_aside.index.isin(branches)]
    whole = circuits.groupby(circuits.index.str.replace(r"#\d+$", "", regex=True))
    return set_aside.drop(circuits.index).combine_first(whole.max() * whole.size())


def _set_aside(n: Any, set_aside: pd.Series) -> None:
    labels = branch_labels(n)
    set_aside = _by_branch(set_aside, pd.concat(labels.values()))
    if unknown := list(set_aside.index[set_aside > 0].difference(pd.concat(labels.values()))):
        raise InputError(f"line {listing(unknown)} has set-aside in the result, and is not in the network")
    apply_types(n)
    for kind, names in labels.items():
        table = getattr(n, kind)
        if "set_aside" in table and table["set_aside"].any():
            raise InputError("the network's limits are already reduced by a set-aside; give the original")
        table["set_aside"] = set_aside.reindex(names, fill_value=0.0).clip(lower=0).to_numpy()
        size = nominal(table, "p_nom" if kind == "links" else "s_nom", n.is_solved)
        for limit in ("p_min_pu", "p_max_pu") if kind == "links" else ("s_max_pu",):
            _narrow(n, kind, limit, table["set_aside"] / size.where(size > 0, np.inf))
        if kind != "links":
            _narrow(n, kind, "v_ang_max", np.degrees(table["set_aside"] * table["x_pu_eff"].abs()).fillna(0))


def to_pypsa(
    result: xr.Dataset | str | Path, network: Any = None, *, snapshot: Snapshot | None = None
) -> Any:
    """A ``pypsa.Network`` whose buses have a ``zone``, and whose branch limits leave out the set-aside.

    ``network`` is the one that the case was imported from, as an object or a path; a changed copy is
    returned. Without it, one is built from the result's case. A result for a day needs a ``snapshot``.
    """
    result = result if isinstance(result, xr.Dataset) else read_netcdf(result, "result")
    if "zone_of" not in result:
        raise InputError("the result has no zones to export")
    if "snapshot" in result["zone_of"].dims:
        if snapshot is None:
            raise InputError("the result covers a day; pick the snapshot to export with --snapshot")
        result = at_snapshot(result, snapshot)
    elif snapshot is not None:
        raise InputError("the result covers one snapshot, so there is none to pick")
    zones = result["zone_of"].to_series()
    with quiet_pypsa() as pypsa:
        n = _from_case(pypsa, result) if network is None else own_copy(pypsa, network, Notes())
        buses = as_labels(n.buses.index)
        if unknown := list(zones.index.difference(buses)):
            raise InputError(f"node {listing(unknown)} of the result is not a bus of the network")
        n.buses["zone"] = as_labels(zones.astype(object).reindex(buses))
        _set_aside(n, result.get("set_aside", xr.zeros_like(result["rating"])).to_series())
    return n
