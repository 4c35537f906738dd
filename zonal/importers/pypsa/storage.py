"""PyPSA's storage: the units that become stores, and what the rest injects."""

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.importers.costs import Polynomial
from zonal.importers.network import Store, Unit
from zonal.importers.pypsa.grid import Grid, nominal
from zonal.importers.pypsa.units import Series, changing, unit_labels
from zonal.inputs.schema import STORE_DEFAULTS, as_labels

_KIND = "storage_units"
_EFFICIENCIES = ("efficiency_store", "efficiency_dispatch")


def chosen_storage(grid: Grid, simple: bool) -> pd.Index:
    """The storage units that can charge, hold energy and discharge, and that no set point holds."""
    table = grid.live(_KIND, "bus")
    if simple:
        return table.index[:0]
    given = {
        name: grid.series(_KIND, f"p_{name}", table).notna() for name in ("set", "dispatch_set", "store_set")
    }
    held = (given["set"] | given["dispatch_set"] & given["store_set"]).all()
    energy = nominal(table, "p_nom", grid.n.is_solved) * table["max_hours"]
    able = (energy > 0) & np.isfinite(energy) & (table["sign"] == 1)
    able &= (grid.series(_KIND, "p_min_pu", table) < 0).any()
    for name in _EFFICIENCIES:
        able &= (grid.series(_KIND, name, table) > 0).all()
    grid.notes.unused(
        table.index[~able & ~held],
        "the freedom of storage units that cannot charge, have no finite energy or have another sign than 1",
    )
    return table.index[able & ~held]


def _start_levels(grid: Grid, table: pd.DataFrame, energy: pd.Series) -> pd.Series:
    """The share of its energy that each unit starts with. A cyclic one starts as it is set to end."""
    notes, cyclic = grid.notes, table["cyclic_state_of_charge"]
    wanted = grid.series(_KIND, "state_of_charge_set", table)
    start = table["state_of_charge_initial"].mask(cyclic, wanted.iloc[-1])
    notes.about(table.index[start.isna()], "Cyclic storage, whose level PyPSA would choose, starts half full")
    notes.about(table.index[(start < 0) | (start > energy)], "The initial state of charge is cut to fit")
    notes.about(
        table.index[~cyclic & ~np.isclose(start, wanted.iloc[-1])],
        "Storage must end each day at its state_of_charge_initial, which PyPSA does not ask of",
    )
    notes.unused(
        table.index[(wanted.notna() & ~np.isclose(wanted, start)).any() | wanted.iloc[:-1].notna().any()],
        "a state_of_charge_set before the last snapshot, or at another level than the start",
    )
    return (start / energy).clip(0, 1).fillna(STORE_DEFAULTS["start_level"])


def _stores(grid: Grid, table: pd.DataFrame, energy: pd.Series, at: int) -> list[Store]:
    """Counting the energy in another unit makes two efficiencies equal, and changes no schedule."""
    efficiencies = {name: grid.constant(_KIND, name, table, at) for name in _EFFICIENCIES}
    for attribute, values in efficiencies.items():
        for name, value in values[values > 1].items():
            raise InputError(f"{name!r} in {_KIND} has {attribute} {value:g}, which is above 1")
    charging, discharging = efficiencies.values()
    grid.notes.about(
        table.index[charging != discharging],
        "Unequal efficiencies become one of the round trip, with the energy scaled to deliver the same",
    )
    scaled, levels = energy * np.sqrt(discharging / charging), _start_levels(grid, table, energy)
    return [Store(*row) for row in zip(scaled, charging * discharging, levels, strict=True)]


def _prices(grid: Grid, table: pd.DataFrame, at: int) -> pd.Series:
    price = grid.constant(_KIND, "marginal_cost", table, at)
    curves = grid.n.components["StorageUnit"].piecewise.get("marginal_cost", ())
    grid.notes.unused((name for name in table.index if name in curves), f"piecewise costs of {_KIND}")
    grid.notes.unused(
        table.index[price != 0], f"the marginal_cost of {_KIND} day-ahead, as it prices only their activation"
    )
    return price


def storage_of(grid: Grid, names: pd.Index, at: int) -> tuple[list[Unit], Series]:
    """These storage units at the snapshot in position ``at``, and the series of limits that change."""
    table, labels = grid.n.storage_units.loc[names], unit_labels(grid.n)[_KIND]
    size = grid.size(_KIND, "p_nom", table)
    low = (grid.complete(_KIND, "p_min_pu", table) * size).clip(upper=0)
    high = (grid.complete(_KIND, "p_max_pu", table) * size).clip(lower=0)
    hours = grid.n.snapshot_weightings["stores"][grid.snapshots]
    if (hours != grid.durations).any():
        grid.notes.unused(names, "the stores' snapshot weightings, which differ from the durations, for")
    rows = table[["carrier"]].assign(
        label=labels[names],
        node=as_labels(table["bus"]),
        low=low.iloc[at].where(low.iloc[at] < 0, low.min()),  # a store's default hour must allow charging
        high=high.iloc[at],
        price=_prices(grid, table, at),
        store=_stores(grid, table, size * table["max_hours"], at),
    )
    units = [
        Unit(s.label, s.node, s.low, s.high, Polynomial((s.price, 0.0)), s.carrier, store=s.store)
        for s in rows.itertuples()
    ]
    return units, changing({"available": high, "minimum": low}, labels)


def storage_injections(grid: Grid, kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """MW by snapshot and bus. ``kind`` is ``storage_units`` or ``stores``."""
    given, taken = (grid.series(kind, f"p_{way}_set", table).fillna(0) for way in ("dispatch", "store"))
    grid.notes.about(table.index, "Storage becomes a fixed injection at its result, else p_set, else zero")
    grid.notes.unused(table.index[grid.series(kind, "inflow", table).any()], f"the inflow of fixed {kind}")
    power = grid.operation(kind, "p", table).fillna(given - taken)
    return grid.by_bus(power * table["sign"], table["bus"])
