"""The lines, transformers and tie lines of a pypowsybl network, in the DC approximation."""

from typing import Any

import numpy as np
import pandas as pd

from zonal.importers.powsybl.borders import SPOKE, TIE
from zonal.importers.powsybl.source import Source, labels, leg_key

_SIDES = {"1": "ONE", "2": "TWO", "3": "THREE"}
_PERMANENT = -1  # as a limit's acceptable duration
_NO_LIMIT = 1e9
_RATINGS = ["rating", "emergency_rating"]


class _Ends:
    """Nominal voltages and limits at the ends of branches."""

    def __init__(self, source: Source) -> None:
        self.source = source
        limits = source.grid.get_loading_limits().reset_index()
        limits = limits[limits["value"] < _NO_LIMIT]
        keys, permanent = ["element_id", "side", "type"], limits["acceptable_duration"] == _PERMANENT
        normal, brief = (limits[rows].groupby(keys)["value"].min() for rows in (permanent, ~permanent))
        self.has_temporary = len(brief) > 0
        self.limits = pd.concat([normal, brief], axis=1, keys=_RATINGS)
        self.limits["emergency_rating"] = self.limits["emergency_rating"].fillna(self.limits["rating"])

    def voltage(self, table: pd.DataFrame, end: str) -> pd.Series:
        return self.source.kilovolts(table[f"voltage_level{end}_id"])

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
    leg["from_node"] = leg["from_node"].mask(leg.index.isin(ends.source.out_of_service))
    return leg.rename(lambda key: leg_key(key, end))


def _ties(halves: pd.DataFrame, ends: _Ends) -> pd.DataFrame:
    """Each pair of half lines that meet at a border node, as one line."""
    ties = ends.source.grid.get_tie_lines(attributes=["name", "boundary_line1_id", "boundary_line2_id"])
    ties = ties[ties["boundary_line1_id"].isin(halves.index[halves["role"] == TIE])]
    halves = halves.join(ends.ratings(halves, "")).assign(kv=ends.voltage(halves, ""))
    one, two = (halves.loc[ties[f"boundary_line{end}_id"]].set_axis(ties.index) for end in "12")
    x, ratings = (one["x"] + two["x"]) / one["kv"] / two["kv"], np.minimum(one[_RATINGS], two[_RATINGS])
    return _branches(ties["name"], one["bus_id"], two["bus_id"], x, 0.0, ratings)


def _spokes(halves: pd.DataFrame, ends: _Ends) -> pd.DataFrame:
    """The half lines to border nodes that are kept."""
    halves = halves[halves["role"] == SPOKE]
    x, ratings = halves["x"] / ends.voltage(halves, "") ** 2, ends.ratings(halves, "")
    return _branches(halves.index, halves["bus_id"], halves["pairing_key"], x, 0.0, ratings)


def _name_the_rest(source: Source, tables: list[pd.DataFrame], names: pd.Series) -> None:
    """``names`` has the labels of lines and of star points."""
    conducting = (table.index[table.filter(regex=r"^g\d?$").fillna(0).any(axis=1)] for table in tables)
    source.notes.unused(
        (names[key] for keys in conducting for key in keys if key in names),
        "the conductance of branches to ground",
    )
    shifters = source.grid.get_phase_tap_changers()
    source.notes.unused(
        (names.get(key, key) for key in shifters.index[shifters["step_count"] > 1].unique()),
        "the range of phase shifters, which stay at their present tap",
    )


def read_lines(source: Source, halves: pd.DataFrame, nodes: pd.Series) -> pd.DataFrame:
    """The case's lines. ``nodes`` gives the label of each bus, star point and border node by its key."""
    grid, notes, ends = source.grid, source.notes, _Ends(source)
    plain, transformers = grid.get_lines(), grid.get_2_windings_transformers(all_attributes=True)
    stars = grid.get_3_windings_transformers(all_attributes=True)
    parts = [
        _two_ended(plain, ends),
        _ties(halves, ends),
        _spokes(halves, ends),
        _two_ended(transformers, ends),
    ]
    parts += [_leg(stars, end, ends) for end in _SIDES]
    lines = pd.concat([part for part in parts if len(part)] or parts[:1])
    lines["reactance"] *= pd.Series(source.reactance_factors, dtype=float).reindex(lines.index, fill_value=1)
    given = pd.Series(source.emergency_ratings, dtype=float).reindex(lines.index)
    lines["emergency_rating"] = given.fillna(lines["emergency_rating"])
    for end in ("from_node", "to_node"):
        lines[end] = lines[end].map(nodes).astype(object)
    live = lines[["from_node", "to_node"]].notna().all(axis=1) & ~lines.index.isin(source.out_of_service)
    names = labels(lines)
    notes.about(names[~live], "Branches that are out of service or open at either end are left out")
    notes.add(
        "A rating is a branch's tightest permanent limit, with currents at nominal voltage and MVA as MW."
    )
    if ends.has_temporary:
        notes.add("After an outage, a branch has its lowest temporary limit, if it has one.")
    notes.about(names[live & np.isinf(lines["rating"])], "Branches have no limit")
    _name_the_rest(source, [plain, transformers, stars], names[live].combine_first(nodes))
    return lines.drop(columns="name").set_axis(pd.Index(names.to_numpy(), dtype=object))[live.to_numpy()]
