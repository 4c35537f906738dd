"""MATPOWER cases, with the meaning that its DC optimal power flow gives them."""

from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd
from matpowercaseframes.constants import COLUMNS

from zonal.errors import InputError
from zonal.files.limits import check_sizes
from zonal.files.text import listing
from zonal.importers.costs import Cost, Piecewise, Polynomial
from zonal.importers.matpower.matlab import NUMERIC, TEXT
from zonal.importers.network import Link, Network, Unit, numbered_repeats
from zonal.importers.notes import Known, Notes
from zonal.importers.topology import joined, limit_angles
from zonal.inputs.schema import as_labels

_REFERENCE, _ISOLATED = 3, 4
# The format's other columns are about voltage, reactive power or a solution, and cannot affect a DC dispatch.
_READ = {
    "bus": ["BUS_I", "BUS_TYPE", "PD", "GS", "BUS_AREA"],
    "gen": ["GEN_BUS", "GEN_STATUS", "PMAX", "PMIN"],
    "branch": ["F_BUS", "T_BUS", "BR_X", "RATE_A", "TAP", "SHIFT", "BR_STATUS"],
    "dcline": ["F_BUS", "T_BUS", "BR_STATUS", "PF", "PMIN", "PMAX", "LOSS0", "LOSS1"],
}
_OPTIONAL = {"gen": ["RAMP_AGC", "RAMP_10", "RAMP_30"], "branch": ["RATE_B", "RATE_C", "ANGMIN", "ANGMAX"]}
_SOLUTION = ["f", "et", "success", "iterations", "order", "om", "x", "mu", "var", "lin", "nl?", "qdc", "raw"]
_FIELDS = Known([*NUMERIC, *TEXT], ["version", "areas", "bus_name", "branch_name", "name", *_SOLUTION])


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
    whole = pd.DataFrame(values, range(1, len(values) + 1)).rename(columns=dict(enumerate(COLUMNS[name])))
    table = whole.reindex(columns=wanted + _OPTIONAL.get(name, [])).fillna(0)
    for column in {"BUS_I", "BUS_AREA", "GEN_BUS", "F_BUS", "T_BUS"}.intersection(wanted):
        table[column] = as_labels(table[column])
    return table


def _is_empty(value: Any) -> bool:
    if hasattr(value, "shape"):
        return 0 in value.shape
    return value is None or (isinstance(value, Sized) and not len(value))


def _name_the_rest(mpc: Mapping[str, Any], notes: Notes) -> None:
    """Fields such as reserves, interface limits and users' constraints, and columns beyond the format's."""
    notes.unused((name for name in _FIELDS.others(mpc) if not _is_empty(mpc[name])), "the case's fields")
    for name in _READ:
        extra = np.nan_to_num(_array(mpc, name)[:, len(COLUMNS[name]) :])
        rows = np.flatnonzero(extra.any(axis=1)) + 1
        notes.unused(rows, f"the columns of {name} after the {len(COLUMNS[name])} of the format, in rows")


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
    branch = _table(mpc, "branch").rename("L{}".format)
    short, emergency = (branch[name].replace(0, np.nan) for name in ("RATE_B", "RATE_C"))
    live = (_on_live_buses(branch, "branch", bus) & (branch["BR_STATUS"] != 0)).to_numpy()
    lines = pd.DataFrame(
        {
            "from_node": branch["F_BUS"],
            "to_node": branch["T_BUS"],
            "reactance": branch["BR_X"] * branch["TAP"].replace(0, 1) * (100 / base.item()),
            "rating": branch["RATE_A"].replace(0, np.inf),
            "emergency_rating": emergency.fillna(short),
            "shift": branch["SHIFT"],
        }
    )
    notes.about(lines.index[~live], "Branches out of service are left out")
    notes.about(lines.index[~branch["BR_STATUS"].isin([0, 1])], "A BR_STATUS other than 0 counts as 1")
    notes.add(
        "Lines are named L and their row. They are rated at RATE_A, where zero means no limit, and after "
        "an outage at RATE_C, or else RATE_B."
    )
    low, high = branch["ANGMIN"], branch["ANGMAX"]
    limited = (low != 0) | (high != 0)
    return limit_angles(lines[live], low[limited & (low > -360)], high[limited & (high < 360)], notes)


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


def _texts(mpc: Mapping[str, Any], name: str, count: int, notes: Notes, column: int = 0) -> list[str]:
    """A column of a cell array with a row for each unit, or empty strings."""
    given = mpc.get(name)
    given = given.to_numpy() if isinstance(given, pd.DataFrame) else given
    rows = [] if given is None else [[row] if isinstance(row, str) else list(row) for row in given]
    if len(rows) == 1 and len(rows[0]) == count:
        rows = [[cell] for cell in rows[0]]
    if len(rows) != count:
        notes.unused([name] * bool(rows), f"a field with {len(rows)} rows for {count} generators")
        return [""] * count
    return list(as_labels(row[column] if column < len(row) else "" for row in rows))


def _carriers(mpc: Mapping[str, Any], count: int, notes: Notes) -> list[str]:
    """Each unit's fuel, or its type where the file does not know the fuel."""
    places = (("genfuel", 0), ("gen_name", 2), ("gentype", 0))
    return [
        next((kind for kind in kinds if kind.lower() not in ("", "unknown", "other")), kinds[0])
        for kinds in zip(*(_texts(mpc, name, count, notes, at) for name, at in places), strict=True)
    ]


def _ramp_rates(gen: pd.DataFrame, notes: Notes) -> np.ndarray:
    """MW per minute. Some files repeat the rate per minute in the columns that are meant to hold MW."""
    given = gen[_OPTIONAL["gen"]].where(gen[_OPTIONAL["gen"]] > 0)
    ten, thirty = (given[name].mask(given[name] == given["RAMP_AGC"]) for name in ("RAMP_10", "RAMP_30"))
    if given.notna().any(axis=None):
        notes.add(
            "Ramp rates are RAMP_10 over 10 minutes, or RAMP_30 over 30, "
            "or RAMP_AGC where those are zero or only repeat it."
        )
    return (ten / 10).fillna(thirty / 30).fillna(given["RAMP_AGC"]).fillna(np.inf).to_numpy()


def _units(mpc: Mapping[str, Any], bus: pd.DataFrame, notes: Notes) -> list[Unit]:
    gen, gencost = _table(mpc, "gen"), _array(mpc, "gencost")
    if gencost.size and len(gencost) not in (len(gen), 2 * len(gen)):
        raise InputError(f"gencost has {len(gencost)} rows for {len(gen)} generators")
    given = _texts(mpc, "gen_name", len(gen), notes)
    names = numbered_repeats([name or f"G{n}" for n, name in enumerate(given, 1)])
    carriers, ramps = _carriers(mpc, len(gen), notes), _ramp_rates(gen, notes)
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
            ramp_up=ramps[at],
            ramp_down=ramps[at],
        )
        for at, row in enumerate(gen.itertuples())
    ]


def _nodes(bus: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    live = bus[bus["BUS_TYPE"] != _ISOLATED].set_index("BUS_I")
    notes.about(bus.loc[bus["BUS_TYPE"] == _ISOLATED, "BUS_I"], "Isolated buses (type 4) are left out")
    notes.about(live.index[live["GS"] != 0], "Shunt conductance counts as demand at buses")
    return pd.DataFrame({"demand": live["PD"] + live["GS"], "area": live["BUS_AREA"]})


def _links(mpc: Mapping[str, Any], bus: pd.DataFrame, notes: Notes) -> list[Link]:
    table = _table(mpc, "dcline").rename("DC{}".format)
    live = _on_live_buses(table, "dcline", bus) & (table["BR_STATUS"] > 0)
    notes.about(table.index[~live], "HVDC links out of service are left out")
    for row in np.flatnonzero(live & (table["PMIN"] > table["PMAX"])):
        raise InputError(f"row {row + 1} of dcline has PMIN above PMAX")
    sent = table["PF"].clip(table["PMIN"], table["PMAX"])
    links = table[["F_BUS", "T_BUS", "PMIN", "PMAX"]].assign(
        sent=sent,
        received=sent * (1 - table["LOSS1"]) - table["LOSS0"],
        lossy=table[["LOSS0", "LOSS1"]].any(axis=1),
    )
    return [Link(*row) for row in links[live].itertuples()]


def from_matpower(mpc: Mapping[str, Any], name: str) -> Network:
    """The network in a MATPOWER struct or a PYPOWER dictionary."""
    if missing := [key for key in ("baseMVA", "bus", "gen", "branch") if key not in mpc]:
        raise InputError(f"is not a whole MATPOWER case, as it has no {listing(missing)}")
    check_sizes(name, {"node": len(mpc["bus"]), "line": len(mpc["branch"]), "gen": len(mpc["gen"])})
    bus, notes = _table(mpc, "bus"), Notes()
    if len(twice := bus.loc[bus["BUS_I"].duplicated(), "BUS_I"]):
        raise InputError(f"bus {listing(twice)} is listed twice")
    _name_the_rest(mpc, notes)
    nodes, lines, units = _nodes(bus, notes), _lines(mpc, bus, notes), _units(mpc, bus, notes)
    network = Network(name, nodes, lines, units, notes, links=_links(mpc, bus, notes))
    references = list(bus.loc[bus["BUS_TYPE"] == _REFERENCE, "BUS_I"])
    notes.unused(joined(references, network), "the fixed angles between several reference buses")
    return network
