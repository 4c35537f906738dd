"""The tables of nodes, lines, units and farms. Each column is used or named."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from zonal.errors import InputError
from zonal.files.columns import converted, flags, shown_in_percent
from zonal.files.limits import check_sizes
from zonal.files.notices import notice
from zonal.files.numbers import MISSING, parse_number
from zonal.files.shelf import Shelf
from zonal.files.tables import ProblemsError, Table
from zonal.files.text import fold, listing, nearest
from zonal.files.units import POWER, spelled, split_unit
from zonal.inputs.schema import FIELDS, STORE_DEFAULTS, Field, as_labels, columns_of

TABLES = {"node": "nodes", "line": "lines", "gen": "generators", "farm": "wind"}
# What an empty cell means. In an optional column it is NaN, and in any other a problem.
_BLANKS = {"rating": np.inf, "shift": 0.0, "reactance": np.nan}
_PARTIAL = ("reactance", "ramp", "energy", *STORE_DEFAULTS)  # they do not concern every row
_NOT_APPLICABLE = MISSING - {"#n/a"}  # that one is a formula's error
_FLAGS = ("contingency", "controllable")
_WHOLES = {"forecast": "capacity", "emergency_rating": "rating", "set_aside_max": "rating"}
_SWITCHES = dict.fromkeys(("in_service", "active", "enabled", "online", "status"), 0) | {"out_of_service": 1}
_REMARK = re.compile(r"#|no\.?|(name|id|index|label|note|comment|remark|description|source|unnamed)s?[:\d]*")
_TOTAL = re.compile(r"(grand|sub)?(totals?|totale|sum|summe|gesamt|ialt|\u03c3):?|")
_TOTAL_ROUNDING = 1e-3  # share by which a row of totals may miss the sum
_OTHER_WORDS = {
    "phaseshift": "shift",
    "angle": "shift",
    "zone": "area",
    "region": "area",
    "lon": "x",
    "longitude": "x",
    "lat": "y",
    "latitude": "y",
    "ratec": "emergency_rating",
    "n1": "contingency",
    "for": "outage_rate",
    "plant": "unit",
    "type": "carrier",
    "technology": "carrier",
    "fuel": "carrier",
    "hvdc": "controllable",
    "dc": "controllable",
    "link": "controllable",
    "storage": "energy",
    "maxhours": "energy",
    "soc": "start_level",
    "initialsoc": "start_level",
}


def _is_total(table: Table, row: int, dim: str) -> bool:
    """Whether a row is labelled as a total, or not at all, and is at no node or adds up those above."""
    label = fold(table.columns[table.find(dim, units=True) or 0][row])
    if not _TOTAL.fullmatch(label):
        return False
    ends = [table.find(f.column, units=True) for f in columns_of(dim) if f.name.endswith("_node")]
    if ends and (label or any(table.columns[at or 0][row] for at in ends)):
        return not any(table.columns[at or 0][row] for at in ends)
    size = table.find("demand", "rating", "p_max", "capacity", units=True) or 0
    values = table.numbers([size], gaps=True)[0][:, 0]
    return row > 1 and bool(np.isclose(values[row], np.nansum(values[:row]), rtol=_TOTAL_ROUNDING))


def _without_totals(table: Table, dim: str) -> Table:
    labels = table.labels(dim)
    totals = [row for row, label in enumerate(labels) if _TOTAL.fullmatch(fold(label))]
    totals = [row for row in totals if (labels[row] or row == len(labels) - 1) and _is_total(table, row, dim)]
    for row in totals:
        notice(f"{table.where(row)}: is a row of totals, and is left out")
    return table.keeping([row for row in range(len(labels)) if row not in totals]) if totals else table


def _with_blanks(table: Table) -> Table:
    """Empty the cells that say "n/a" or the like, in the columns where that means "does not apply"."""
    columns = list(table.columns)
    for at in (table.find(name, units=True) for name in _PARTIAL):
        if at is not None:
            columns[at] = ["" if cell.lower() in _NOT_APPLICABLE else cell for cell in columns[at]]
    return replace(table, columns=columns)


def _check_unit_column(table: Table) -> int | None:
    """The position of a column ``unit`` that says MW, and so names no generating unit."""
    at = table.find("unit", "units")
    cells = set() if at is None else {spelled(cell) for cell in table.columns[at] if cell}
    if not cells or not cells <= {*POWER, "pu"} - {"w"}:
        return None
    if cells != {"mw"}:
        raise InputError(f"{table.source}: has a column of units; put them in the headers, as in p_max (kW)")
    return at


def _name_unused(table: Table, dim: str, used: set[int | None]) -> None:
    ours = [f.column for f in columns_of(dim)]
    absent = [name for name in (*ours, "in_service") if table.find(name, units=True) is None]
    names = []
    for at, title in enumerate(table.header):
        if at in used or not any(table.columns[at]) or _REMARK.fullmatch(fold(title)):
            continue
        if not title:
            names += [f"{at + 1} (it has no header)"] * (
                at > 0 and parse_number(table.columns[at][0]) is not None
            )
            continue
        bare = split_unit(title)[0]
        within = (name for name in absent if len(name) > 3 and fold(name) in fold(bare))
        meant = nearest(bare, absent) or next(within, _OTHER_WORDS.get(fold(bare)))
        homes = [
            TABLES[f.dims[0]]
            for f in FIELDS
            if f.dims[-1] in TABLES and f.dims[1:] == () and fold(f.name) == fold(bare)
        ]
        hint = f" (is it {meant}?)" if meant in absent else f" (it belongs in {homes[0]})" if homes else ""
        names.append(title[:30] + hint)
    if names:
        notice(f"{table.source}: these columns are not used: {listing(names, 30)}")


@dataclass
class Elements:
    """What the four tables hold, gathered as they are read. Nodes come first."""

    shelf: Shelf
    problems: list[str]
    tables: dict[str, Table] = field(default_factory=dict)
    variables: dict[str, tuple] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)  # what is out of service, by dimension
    currencies: dict[str, str] = field(default_factory=dict)  # each with a place that names it

    def read(self, dim: str) -> None:
        required = [dim, *(f.column for f in columns_of(dim) if f.default is None and not f.optional)]
        table = self.shelf.table(TABLES[dim], hints=required)
        if table is None:
            if dim == "farm":
                return
            raise InputError(f"{self.shelf.path}: has no {self.shelf.spelled(TABLES[dim])}")
        if dim == "line" and table.find("controllable", units=True) is not None:
            required.remove("reactance")
        if missing := [name for name in required if table.find(name, units=True) is None]:
            raise InputError(
                f"{table.source}: no column {listing(missing, 12)}; "
                f"the header has {listing(filter(None, table.header), 12)}"
            )
        check_sizes(table.source, {dim: len(table.rows)})
        table, switches = self._in_service(_without_totals(_with_blanks(table), dim), dim)
        says_mw = _check_unit_column(table)
        present = {
            f: at
            for f in columns_of(dim)
            if (at := table.find(f.column, units=True)) not in (None, says_mw) and at is not None
        }
        _name_unused(table, dim, {table.find(dim, units=True), says_mw, *switches, *present.values()})
        columns = {dim: as_labels(table.labels(dim)), **self._values(table, present)}
        self.variables |= {name: (dim, values) for name, values in columns.items()}
        self.tables[dim] = table

    def _in_service(self, table: Table, dim: str) -> tuple[Table, list[int]]:
        """The rows that are in service and at nodes that are, and the columns that said so."""
        out, switches = np.zeros(len(table.rows), bool), []
        for name, off in _SWITCHES.items():
            if (at := table.find(name, units=True)) is not None:
                values, problems = flags(table, at)
                if problems and name.endswith("service"):
                    raise ProblemsError(problems)
                if not problems:
                    out |= values == off
                    switches.append(at)
        for end in (f.column for f in columns_of(dim) if f.name.endswith("_node")):
            out |= np.isin(np.array(table.labels(end), object), self.left_out.get("node", []))
        if not out.any():
            return table, switches
        self.left_out[dim] = np.array(table.labels(dim), object)[out].tolist()
        notice(f"{table.source}: left out, as not in service: {dim} {listing(self.left_out[dim])}")
        return table.keeping(np.flatnonzero(~out).tolist()), switches

    def _values(self, table: Table, present: dict[Field, int]) -> dict[str, np.ndarray]:
        columns = {f.name: as_labels(table.labels(f.column)) for f in present if f.text}
        numeric = {f: at for f, at in present.items() if not f.text and f.name not in _FLAGS}
        blank = [at for f, at in numeric.items() if f.optional or f.name in _BLANKS]
        values, unreadable = table.numbers(list(numeric.values()), blank=blank)
        self.problems += unreadable
        for (f, at), column in zip(numeric.items(), values.T, strict=True):
            place = f"{table.source}, column {table.header[at]}"
            unit = "" if f.name in ("x", "y") else split_unit(table.header[at])[1]
            whole = (_WHOLES[f.name], columns[_WHOLES[f.name]]) if f.name in _WHOLES else None
            column, money = converted(column * shown_in_percent(table, at), unit, f.units, place, whole)
            columns[f.name] = np.where(np.isnan(column), _BLANKS.get(f.name, np.nan), column)
            if money:
                self.currencies.setdefault(money, place)
        for f, at in present.items():
            if f.name in _FLAGS:
                columns[f.name], unreadable = flags(table, at)
                self.problems += unreadable
        return columns
