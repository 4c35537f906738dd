"""The lines, transformers and tie lines of a pypowsybl network, in the DC approximation."""

from typing import Any

import numpy as np
import pandas as pd

from zonal.importers.network import numbered_repeats
from zonal.importers.notes import Notes
from zonal.inputs.schema import as_labels

_SIDES = {"1": "ONE", "2": "TWO", "3": "THREE"}
_PERMANENT = -1  # as a limit's acceptable duration
_NO_LIMIT = 1e9
_RATINGS = ["rating", "emergency_rating"]


def labels(table: pd.DataFrame) -> pd.Series:
    """Each element's name. Its identifier stands in for a missing one, and is added to one that repeats."""
    keys = pd.Series(as_labels(table.index), table.index, dtype=object)
    names = pd.Series(as_labels(table["name"]), table.index, dtype=object)
    names = names.where(names != "", keys)
    names = names.where(~names.duplicated(keep=False), names + " (" + keys + ")")
    return pd.Series(numbered_repeats(list(names)), table.index, dtype=object)


class _Ends:
    """Nominal voltages and limits at the ends of branches."""

    def __init__(self, grid: Any) -> None:
        self.kilovolts = grid.get_voltage_levels()["nominal_v"]
        limits = grid.get_loading_limits().reset_index()
        limits = limits[limits["value"] < _NO_LIMIT]
        keys, permanent = ["element_id", "side", "type"], limits["acceptable_duration"] == _PERMANENT
        normal, brief = (limits[rows].groupby(keys)["value"].min() for rows in (permanent, ~permanent))
        self.limits = pd.concat([normal, brief], axis=1, keys=_RATINGS)
        self.limits["emergency_rating"] = self.limits["emergency_rating"].fillna(self.limits["rating"])

    def voltage(self, table: pd.DataFrame, end: str) -> pd.Series:
        return table[f"voltage_level{end}_id"].map(self.kilovolts).astype(float)

    def ratings(self, table: pd.DataFrame, *ends: str) -> pd.DataFrame:
        """The tightest limit in MW at any of these ends. Currents count at nominal voltage."""
        least = np.full((len(table), 2), np.inf)
        for end in ends:
            per_ampere = np.sqrt(3) * self.voltage(table, end).to_numpy()[:, None] / 1000
            for kind, factor in {"CURRENT": per_ampere, "APPARENT_POWER": 1, "ACTIVE_POWER": 1}.items():
                keys = pd.MultiIndex.from_product([table.index, [_SIDES.get(end, "NONE")], [kind]])
                least = np.fmin(least, self.limits.reindex(keys).to_numpy(float) * factor)
        return pd.DataFrame(least, table.index, _RATINGS)


def _branches(
    name: pd.Series, start: Any, end: Any, x: pd.Series, shift: Any, ratings: pd.DataFrame
) -> pd.DataFrame:
    """``x`` is in ohms over the product of the kV at both ends, which is per unit on 1 MVA."""
    return ratings.assign(name=name, from_node=start, to_node=end, reactance=100 * x, shift=shift)


def _two_ended(table: pd.DataFrame, ends: _Ends) -> pd.DataFrame:
    """Lines, or transformers at their present taps."""
    x = table.get("x_at_current_tap", table["x"]) / table.get("rho", 1.0)
    x = x / ends.voltage(table, "1") / ends.voltage(table, "2")
    shift, ratings = 0.0 - table.get("alpha", 0.0), ends.ratings(table, "1", "2")
    return _branches(table["name"], table["bus1_id"], table["bus2_id"], x, shift, ratings)


def _leg(table: pd.DataFrame, end: str, ends: _Ends) -> pd.DataFrame:
    """One winding of each three-winding transformer, from its bus to the star point."""
    x = table[f"x{end}_at_current_tap"] / table[f"rho{end}"] / ends.voltage(table, end) / table["rated_u0"]
    name, shift = labels(table) + f" winding {end}", 0.0 - table[f"alpha{end}"]
    leg = _branches(name, table[f"bus{end}_id"], table.index, x, shift, ends.ratings(table, end))
    return leg.rename(lambda key: f"{key} {end}")


def _ties(grid: Any, ends: _Ends) -> pd.DataFrame:
    """Each pair of half lines that meet at a border node, as one line."""
    ties, halves = grid.get_tie_lines(), grid.get_boundary_lines()
    halves = halves.join(ends.ratings(halves, "")).assign(kv=ends.voltage(halves, ""))
    one, two = (halves.loc[ties[f"boundary_line{end}_id"]].set_axis(ties.index) for end in "12")
    x, ratings = (one["x"] + two["x"]) / one["kv"] / two["kv"], np.minimum(one[_RATINGS], two[_RATINGS])
    return _branches(ties["name"], one["bus_id"], two["bus_id"], x, 0.0, ratings)


def read_lines(grid: Any, nodes: pd.Series, notes: Notes) -> pd.DataFrame:
    """The case's lines. ``nodes`` gives the label of each bus and star point by its identifier."""
    ends, stars = _Ends(grid), grid.get_3_windings_transformers(all_attributes=True)
    parts = [
        _two_ended(grid.get_lines(), ends),
        _ties(grid, ends),
        _two_ended(grid.get_2_windings_transformers(all_attributes=True), ends),
        *(_leg(stars, end, ends) for end in _SIDES),
    ]
    lines = pd.concat([part for part in parts if len(part)] or parts[:1])
    names = labels(lines)
    lines = lines.drop(columns="name").set_axis(pd.Index(names.to_numpy(), dtype=object))
    for end in ("from_node", "to_node"):
        lines[end] = lines[end].map(nodes).astype(object)
    live = lines[["from_node", "to_node"]].notna().all(axis=1)
    notes.about(lines.index[~live], "Branches that are open at either end are left out")
    notes.add(
        "A rating is a branch's tightest permanent limit, with currents at nominal voltage and MVA as MW. "
        "After an outage it is the lowest temporary limit."
    )
    notes.about(lines.index[live & np.isinf(lines["rating"])], "Branches have no limit")
    shifters = grid.get_phase_tap_changers().index.unique()
    notes.unused(
        (names.get(key, nodes.get(key, key)) for key in shifters),
        "the range of phase shifters, which stay at their present tap",
    )
    return lines[live]
