"""MATPOWER cases, with the meaning that its DC optimal power flow gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matpowercaseframes.constants import COLUMNS

from zonal.errors import InputError
from zonal.files.limits import check_sizes
from zonal.files.text import listing
from zonal.importers.costs import Cost, Piecewise, Polynomial
from zonal.importers.network import Network, Notes, Unit, numbered_repeats, sum_by_node
from zonal.inputs.schema import as_labels

_ISOLATED = 4
_READ = {
    "bus": ["BUS_I", "BUS_TYPE", "PD", "GS", "BUS_AREA"],
    "gen": ["GEN_BUS", "GEN_STATUS", "PMAX", "PMIN"],
    "branch": ["F_BUS", "T_BUS", "BR_X", "RATE_A", "TAP", "SHIFT", "BR_STATUS"],
    "dcline": ["F_BUS", "T_BUS", "BR_STATUS", "PF", "LOSS0", "LOSS1"],
}
_EXTENSIONS = ("reserves", "if", "A", "N", "softlims")


def _array(mpc: Mapping[str, Any], name: str) -> np.ndarray:
    try:
        return np.atleast_2d(np.real(np.asarray(mpc.get(name, []))).astype(float))
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a table of numbers") from None


def _table(mpc: Mapping[str, Any], name: str) -> pd.DataFrame:
    """The columns that are used, indexed by row number, with bus numbers as labels."""
    values, wanted = _array(mpc, name), _READ[name]
    positions = [COLUMNS[name].index(column) for column in wanted]
    if not values.size:
        values = np.empty((0, max(positions) + 1))
    if values.shape[1] <= max(positions):
        raise InputError(f"{name} has {values.shape[1]} columns, and needs at least {max(positions) + 1}")
    for row, at in np.argwhere(np.isnan(values[:, positions])):
        raise InputError(f"row {row + 1} of {name} has NaN for {wanted[at]}")
    table = pd.DataFrame(values[:, positions], range(1, len(values) + 1), wanted)
    for column in {"BUS_I", "BUS_AREA", "GEN_BUS", "F_BUS", "T_BUS"}.intersection(wanted):
        table[column] = as_labels(table[column])
    return table


def _on_live_buses(table: pd.DataFrame, name: str, bus: pd.DataFrame) -> pd.Series:
    ends = table.filter(["GEN_BUS", "F_BUS", "T_BUS"])
    for row, at in np.argwhere(~ends.isin(set(bus["BUS_I"])).to_numpy(bool)):
        raise InputError(
            f"row {row + 1} of {name} names bus {ends.iloc[row, at]}, which is not in the bus table"
        )
    return ends.isin(set(bus.loc[bus["BUS_TYPE"] != _ISOLATED, "BUS_I"])).all(axis=1)


def _lines(mpc: Mapping[str, Any], bus: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    base = _array(mpc, "baseMVA")
    if base.size != 1 or not base.item() > 0:
        raise InputError("baseMVA must be one number above 0")
    branch = _table(mpc, "branch")
    live = (_on_live_buses(branch, "branch", bus) & (branch["BR_STATUS"] != 0)).to_numpy()
    lines = pd.DataFrame(
        {
            "from_node": branch["F_BUS"],
            "to_node": branch["T_BUS"],
            "reactance": branch["BR_X"] * branch["TAP"].replace(0, 1) * (100 / base.item()),
            "rating": branch["RATE_A"].replace(0, np.inf),
            "shift": branch["SHIFT"],
        }
    ).rename("L{}".format)
    notes.about(lines.index[~live], "Branches out of service are left out")
    notes.add(
        "Lines are named L and their row, and rated at RATE_A. Limits on angle differences are not used."
    )
    return lines[live]


def _cost(row: np.ndarray, number: int) -> Cost:
    if len(row) < 4 or row[0] not in (1, 2) or not 0 <= row[3] <= len(row):
        raise InputError(
            f"row {number} of gencost is neither piecewise linear (1) nor polynomial (2) with n terms"
        )
    count = int(row[3]) * (2 if row[0] == 1 else 1)
    terms = row[4 : 4 + count]
    if len(terms) < count or not np.isfinite(terms).all():
        raise InputError(f"row {number} of gencost needs {count} finite values after its first four")
    if row[0] == 2:
        return Polynomial(tuple(terms))
    if (np.diff(terms[::2]) < 0).any():
        raise InputError(f"row {number} of gencost must list its points by rising power")
    power, first = np.unique(terms[::2], return_index=True)
    return Piecewise(tuple(power), tuple(terms[1::2][first])) if len(power) > 1 else Polynomial(())


def _texts(mpc: Mapping[str, Any], name: str, count: int, column: int = 0) -> list[str]:
    """A column of a cell array with a row for each unit, or empty strings."""
    given = mpc.get(name)
    rows = [] if given is None else [[row] if isinstance(row, str) else list(row) for row in given]
    if len(rows) != count or any(len(row) <= column for row in rows):
        return [""] * count
    return list(as_labels(row[column] for row in rows))


def _units(mpc: Mapping[str, Any], bus: pd.DataFrame) -> list[Unit]:
    gen, gencost = _table(mpc, "gen"), _array(mpc, "gencost")
    if gencost.size and len(gencost) not in (len(gen), 2 * len(gen)):
        raise InputError(f"gencost has {len(gencost)} rows for {len(gen)} generators")
    names = numbered_repeats([name or f"G{n}" for n, name in enumerate(_texts(mpc, "gen_name", len(gen)), 1)])
    kinds = [
        _texts(mpc, name, len(gen), at) for name, at in (("genfuel", 0), ("gen_name", 2), ("gentype", 0))
    ]
    carriers = next((kind for kind in kinds if any(kind)), kinds[0])
    live = _on_live_buses(gen, "gen", bus) & (gen["GEN_STATUS"] > 0)
    return [
        Unit(
            names[at],
            row.GEN_BUS,
            row.PMIN,
            row.PMAX,
            _cost(gencost[at], at + 1) if gencost.size else None,
            carriers[at],
            in_service=bool(live.iloc[at]),
        )
        for at, row in enumerate(gen.itertuples())
    ]


def _nodes(mpc: Mapping[str, Any], bus: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    live = bus[bus["BUS_TYPE"] != _ISOLATED].set_index("BUS_I")
    notes.about(bus.loc[bus["BUS_TYPE"] == _ISOLATED, "BUS_I"], "Isolated buses (type 4) are left out")
    notes.about(live.index[live["GS"] != 0], "Shunt conductance counts as demand at buses")
    links = _table(mpc, "dcline")
    links = links[_on_live_buses(links, "dcline", bus) & (links["BR_STATUS"] > 0)]
    notes.about(
        (f"{link.F_BUS} to {link.T_BUS} ({link.PF:g} MW)" for link in links.itertuples()),
        "HVDC links become fixed injections at their set flow, less losses",
    )
    received = links["PF"] * (1 - links["LOSS1"]) - links["LOSS0"]
    sent = sum_by_node(live.index, links["F_BUS"], links["PF"]) - sum_by_node(
        live.index, links["T_BUS"], received
    )
    return pd.DataFrame({"demand": live["PD"] + live["GS"] + sent, "area": live["BUS_AREA"]})


def from_matpower(mpc: Mapping[str, Any], name: str) -> Network:
    """The network in a MATPOWER struct or a PYPOWER dictionary."""
    if missing := [key for key in ("baseMVA", "bus", "gen", "branch") if key not in mpc]:
        raise InputError(f"is not a whole MATPOWER case, as it has no {listing(missing)}")
    check_sizes(name, {"node": len(mpc["bus"]), "line": len(mpc["branch"]), "gen": len(mpc["gen"])})
    bus, notes = _table(mpc, "bus"), Notes()
    if len(twice := bus.loc[bus["BUS_I"].duplicated(), "BUS_I"]):
        raise InputError(f"bus {listing(twice)} is listed twice")
    notes.about(
        (key for key in _EXTENSIONS if key in mpc), "Fields that extend the optimal power flow are not used"
    )
    return Network(name, _nodes(mpc, bus, notes), _lines(mpc, bus, notes), _units(mpc, bus), notes)
