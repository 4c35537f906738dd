"""A pypowsybl network, with what its file says and the library has lost."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from zonal.importers.network import numbered_repeats
from zonal.importers.notes import Notes
from zonal.inputs.schema import as_labels


def labels(table: pd.DataFrame) -> pd.Series:
    """Each element's name. Its identifier stands in for a missing one, and is added to one that repeats."""
    keys = pd.Series(as_labels(table.index), table.index, dtype=object)
    names = pd.Series(as_labels(table["name"]), table.index, dtype=object)
    names = names.where(names != "", keys)
    names = names.where(~names.duplicated(keep=False), names + " (" + keys + ")")
    return pd.Series(numbered_repeats(list(names)), table.index, dtype=object)


def leg_key(transformer: str, winding: int | str) -> str:
    """The identifier of one winding of a three-winding transformer."""
    return f"{transformer} {winding}"


@dataclass
class Source:
    """All but ``grid`` and ``notes`` is keyed by the identifiers of the grid's elements, buses and legs."""

    grid: Any
    notes: Notes = field(default_factory=Notes)
    out_of_service: set[str] = field(default_factory=set)
    bus_names: dict[str, str] = field(default_factory=dict)
    bus_areas: dict[str, str] = field(default_factory=dict)
    carriers: dict[str, str] = field(default_factory=dict)
    emergency_ratings: dict[str, float] = field(default_factory=dict)
    reactance_factors: dict[str, float] = field(default_factory=dict)
    set_at_inverter: set[str] = field(default_factory=set)

    def elements(self, kind: str, *columns: str) -> pd.DataFrame:
        """A table of elements at one bus, with labels as names. One that is out of service has no bus."""
        table = getattr(self.grid, f"get_{kind}")(attributes=["name", "voltage_level_id", "bus_id", *columns])
        bus = table["bus_id"].astype(object).mask(table.index.isin(self.out_of_service), "")
        return table.assign(name=labels(table), bus_id=bus)

    def kilovolts(self, levels: pd.Series) -> pd.Series:
        """The nominal voltages of these voltage levels."""
        return levels.map(self.grid.get_voltage_levels()["nominal_v"]).astype(float)
