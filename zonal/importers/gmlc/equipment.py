"""The stores and DC links of a folder in the RTS-GMLC layout."""

from pathlib import Path

import pandas as pd

from zonal.errors import InputError
from zonal.importers.gmlc.tables import Layout, check_labels, read_rows
from zonal.importers.network import Link, Store
from zonal.importers.notes import Notes

PUMP, ROUND_TRIP = "Pump Load MW", "Storage Roundtrip Efficiency"
_VOLUME, _INITIAL = "Max Volume GWh", "Initial Volume GWh"
_RESERVOIR = Layout(
    ["Storage", "GEN UID"],
    optional_labels=["position"],
    optional_numbers=[_VOLUME, _INITIAL],
    harmless=["Start Energy", "Inflow Limit GWh", "Rating MVA"],  # of reservoirs, which are named as a whole
)
_LINK = Layout(
    ["UID", "From Bus", "To Bus"],
    ["MW Load"],
    ["Control Mode"],
    ["R Line"],
    ["V Mag kV", "R Compound", "Margin", "Metered end", "Line *", "MTTR *", "From *", "To *"],
)


def read_links(folder: Path, buses: pd.Index, notes: Notes) -> list[Link]:
    """The layout gives a link no limit but its MW Load, and no direction."""
    rows = read_rows(folder, "dc_branch.csv", _LINK, notes, optional=True)
    check_labels(rows, buses, "From Bus", "To Bus")
    for _, row in rows[~rows["Control Mode"].str.lower().isin(["", "power"])].iterrows():
        notes.unused([row["UID"]], f"DC links whose Control Mode is {row['Control Mode']}, and not Power")
        rows = rows.drop(row["UID"])
    notes.about(rows.index, "The limit of a DC link is its MW Load, in either direction")
    return [
        Link(row["UID"], row["From Bus"], row["To Bus"], -size, size, lossy=row["R Line"] > 0)
        for size, (_, row) in zip(rows["MW Load"].abs(), rows.iterrows(), strict=True)
    ]


def read_reservoirs(folder: Path, notes: Notes) -> pd.DataFrame:
    return read_rows(folder, "storage.csv", _RESERVOIR, notes, optional=True)


def _efficiency(row: pd.Series) -> float:
    """The layout has per cent. No store is as poor as 1%, so a number up to 1 is a share."""
    given = row[ROUND_TRIP]
    if given < 0 or given > 100:
        raise InputError(f"{row['where']}: {ROUND_TRIP} is {given:g}, and must be from 0 to 100%")
    return given / 100 if given > 1 else given if given > 0 else 1.0


def stores_of(units: pd.DataFrame, reservoirs: pd.DataFrame, notes: Notes) -> dict[str, Store]:
    """A store for each of these units that has a head reservoir. Other reservoirs are named."""
    upper = (reservoirs["position"].str.lower() != "tail") & (reservoirs[_VOLUME] > 0)
    heads = reservoirs[upper & reservoirs["GEN UID"].isin(units.index)]
    notes.unused(reservoirs.index.drop(heads.index), "reservoirs, but for the head of a store")
    for where in heads["where"][(heads[_INITIAL] < 0) | (heads[_INITIAL] > heads[_VOLUME])]:
        raise InputError(f"{where}: {_INITIAL} must be from 0 to {_VOLUME}")
    notes.about(heads.index[heads[_INITIAL].isna()], f"Reservoirs with no {_INITIAL} start half full")
    filled = heads.assign(**{_INITIAL: heads[_INITIAL].fillna(heads[_VOLUME] / 2)})
    volumes = filled.groupby("GEN UID", sort=False)[[_VOLUME, _INITIAL]].sum()
    units = units.loc[volumes.index]
    notes.about(units.index[~(units[ROUND_TRIP] > 0)], f"Stores with no {ROUND_TRIP} lose nothing")
    notes.about(units.index[~(units[PUMP] > 0)], f"Stores with no {PUMP} charge at up to PMax MW")
    return {
        name: Store(1000 * most, _efficiency(units.loc[name]), initial / most)
        for name, most, initial in volumes.itertuples()
    }
