"""Everything that makes a well-formed case impossible, found in one pass."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from zonal.files.tables import Table
from zonal.files.text import listing
from zonal.inputs.balance import TOLERANCE, islands, regions
from zonal.inputs.equipment import is_link, is_store
from zonal.inputs.schema import ACTUALS, ELEMENTS, FIELDS, PROFILES, STORE_DEFAULTS, fields_of
from zonal.inputs.snapshots import snapshot_label

_CORRELATION_ROUNDING = 1e-6
_PAST_ONE = 1e-9  # by which a correlation may exceed 1


@dataclass(frozen=True)
class _Subject:
    """A case, with the tables it was read from so that a problem can name its row."""

    case: xr.Dataset
    source: str
    tables: Mapping[str, Table]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.case.variables[name].values

    def place(self, dim: str, at: int | np.integer) -> str:
        return self.tables[dim].where(int(at)) if dim in self.tables else self.source

    def blank(self, dim: str, name: str) -> np.ndarray:
        """Where a value is not given. A table has already reported the cells that it could not read."""
        table = self.tables.get(dim)
        if table and (at := table.find(name, units=True)) is not None:
            return np.array([not cell for cell in table.columns[at]], bool)
        return np.isnan(self[name]) if name in self.case else np.ones(self.case.sizes[dim], bool)

    def flag(self, dim: str, wrong: np.ndarray, cause: str, *shown: np.ndarray) -> Iterator[str]:
        for at in np.flatnonzero(wrong).tolist():
            place = self.place(dim, at)
            yield f"{place}: {dim} {self[dim][at]!r} {cause.format(*(values[at] for values in shown))}"


def _labels(it: _Subject) -> Iterator[str]:
    for dim in ELEMENTS:
        empty = it[dim] == ""
        yield from it.flag(dim, empty, "has no label; name it, or remove the row if it is no " + dim)
        yield from it.flag(dim, it.case.indexes[dim].duplicated() & ~empty, "is listed twice")


def _finite(it: _Subject) -> Iterator[str]:
    for dim in ELEMENTS:
        for field in fields_of(dim):
            if field.text or field.name == "reactance":
                continue
            if dim not in it.tables:  # a table has reported its own unreadable cells
                yield from it.flag(dim, np.isnan(it[field.name]), f"has NaN for {field.name}")
            if field.name != "rating":
                yield from it.flag(dim, np.isinf(it[field.name]), f"has an infinite {field.name}")


def _references(it: _Subject) -> Iterator[str]:
    nodes = set(it["node"])
    for field in FIELDS:
        if field.name.endswith("_node"):
            unknown = np.array([node not in nodes for node in it[field.name]], dtype=bool)
            cause = f"has the unknown {field.column} {{!r}}"
            yield from it.flag(field.dims[0], unknown, cause, it[field.name])


def _ranges(it: _Subject) -> Iterator[str]:
    yield from it.flag(
        "line",
        (it["from_node"] == it["to_node"]) & (it["to_node"] != ""),
        "starts and ends at {!r}",
        it["to_node"],
    )
    cause = "has rating {:g}; it must be above 0, or left empty for no limit"
    yield from it.flag("line", it["rating"] <= 0, cause, it["rating"])
    low, high = it["p_min"], it["p_max"]
    yield from it.flag("gen", low > high, "has p_min {:g} above p_max {:g}", low, high)
    for field in fields_of("gen") + fields_of("farm"):
        if field.name.startswith("reserve") or field.name in ("capacity", "forecast"):
            values = it[field.name]
            yield from it.flag(field.dims[0], values < 0, f"has a negative {field.name}, {{:g}}", values)
    forecast, capacity = it["forecast"], it["capacity"]
    cause = "has forecast {:g} above capacity {:g}"
    yield from it.flag("farm", forecast > capacity + TOLERANCE, cause, forecast, capacity)


def _optional(it: _Subject) -> Iterator[str]:
    for name, dim, allowed, rule in (
        ("set_aside_max", "line", lambda x: x >= 0, "at least 0, or left empty for no limit"),
        ("emergency_rating", "line", lambda x: (x > 0) | (x == it["rating"]), "above 0, or left empty"),
        ("contingency", "line", lambda x: (x == 0) | (x == 1), "0 or 1"),
        ("controllable", "line", lambda x: (x == 0) | (x == 1), "0 or 1"),
        ("ramp", "gen", lambda x: x >= 0, "at least 0, or left empty for no limit"),
        ("energy", "gen", lambda x: (x > 0) & (x < np.inf), "above 0 and finite for a store, or left empty"),
        ("efficiency", "gen", lambda x: (x > 0) & (x <= 1), "above 0 and at most 1 (0.85 is 85%)"),
        ("sustain", "gen", lambda x: (x >= 0) & (x < np.inf), "a finite number of hours, at least 0"),
        ("start_level", "gen", lambda x: (x >= 0) & (x <= 1), "a share of its energy, from 0 to 1"),
        ("outage_rate", "gen", lambda x: (x >= 0) & (x < 1), "a probability, at least 0 and below 1"),
    ):
        if name in it.case:
            wrong = ~allowed(it[name]) & ~np.isnan(it[name])
            yield from it.flag(dim, wrong, f"has {name} {{:g}}; it must be {rule}", it[name])


def _links(it: _Subject) -> Iterator[str]:
    link, reactance = is_link(it.case).values, it["reactance"]
    for wrong, cause in (
        (~link & (reactance == 0), "has zero reactance; give a small one, such as 0.0001"),
        (~link & np.isinf(reactance), "has an infinite reactance"),
        (~link & it.blank("line", "reactance"), "has no reactance; give one, or set controllable to 1"),
        (link & np.isinf(it["rating"]), "is a link, and needs a finite rating"),
    ):
        yield from it.flag("line", wrong, cause)


def _stores(it: _Subject) -> Iterator[str]:
    """A store's column may hold its default on any other unit."""
    for name in (name for name in STORE_DEFAULTS if name in it.case):
        stray = it.blank("gen", "energy") & ~np.isnan(it[name])
        stray &= (it[name] != STORE_DEFAULTS[name]) | (it["p_min"] < 0)
        cause = f"has {name} {{:g}} but no energy; give the MWh of a store, or leave {name} empty"
        yield from it.flag("gen", stray, cause, it[name])
    store = is_store(it.case).values
    cause = "is a store with p_min {:g}; give its charging limit as a negative p_min"
    yield from it.flag("gen", store & (it["p_min"] >= 0), cause, it["p_min"])
    cause = "is a store with p_max {:g}; give its discharging limit, of at least 0"
    yield from it.flag("gen", store & (it["p_max"] < 0), cause, it["p_max"])


def _correlations(it: _Subject) -> Iterator[str]:
    matrix, farms = it["correlation"], it["farm"]
    source = it.tables["other_farm"].source if "other_farm" in it.tables else it.source
    faults = {
        "must lie between -1 and 1": ~(np.abs(matrix) <= 1 + _PAST_ONE),
        "differs from its mirror image": np.triu(np.abs(matrix - matrix.T) > _CORRELATION_ROUNDING),
        "must be 1": np.diag(np.abs(np.diag(matrix) - 1) > _CORRELATION_ROUNDING),
    }
    for cause, wrong in faults.items():
        for one, other in np.argwhere(wrong):
            pair = f"{farms[one]!r} and {farms[other]!r}"
            yield f"{source}: the correlation of {pair}, {matrix[one, other]:g}, {cause}"


def _is_singular(size: int, start: np.ndarray, end: np.ndarray, susceptance: np.ndarray) -> bool:
    graph = coo_array((susceptance, (start, end)), (size, size))
    free = np.concatenate([area[1:] for area in islands(size, start, end)])
    try:
        splu(laplacian(graph + graph.T).tocsc()[free][:, free])
    except RuntimeError:
        return True
    return False


def _connected(it: _Subject) -> Iterator[str]:
    nodes = pd.Index(it["node"], dtype=object).unique()
    start, end = nodes.get_indexer(it["from_node"]), nodes.get_indexer(it["to_node"])
    known = (start >= 0) & (end >= 0)
    for island in islands(len(nodes), start[known], end[known])[1:]:
        place = it.place("node", (it["node"] == nodes[island[0]]).argmax())
        yield f"{place}: no line joins the island of node {listing(nodes[island])} to the main grid"
    ac = ~is_link(it.case).values
    reactance = it["reactance"][ac]
    sound = known.all() and (np.abs(reactance) > 0).all()
    if sound and (reactance < 0).any() and _is_singular(len(nodes), start[ac], end[ac], 1 / reactance):
        negative = listing(it["line"][ac][reactance < 0])
        yield f"{it.source}: the negative reactance of line {negative} cancels others, so flows are undefined"


def _balance(it: _Subject) -> Iterator[str]:
    for dim in ("node", "gen"):
        if not it.case.sizes[dim]:
            yield f"{it.source}: has no {ELEMENTS[dim]}s"
    for region in regions(it.case):
        if cause := region.imbalance(it["demand"], it["forecast"], it["p_min"], it["p_max"]):
            yield f"{it.place('node', region.nodes.argmax()) if region.where else it.source}: {cause}"


def _wrong_by_snapshot(it: _Subject) -> Iterator[tuple[str, np.ndarray, str]]:
    for name in (name for name in (*PROFILES, *ACTUALS) if name in it.case):
        values = it[name]
        if name in ("forecast_profile", "wind_actual"):
            wrong, cause = (values < 0) | (values > it["capacity"] + TOLERANCE), "outside 0 to its capacity"
        else:
            wrong, cause = np.isinf(values), "not finite"
        yield name, wrong if name in ACTUALS else wrong | np.isnan(values), cause
    for name, sign, side in (("p_min_profile", 1, "above"), ("p_max_profile", -1, "below")):
        if name in it.case:
            yield name, is_store(it.case).values & (sign * it[name] > 0), f"{side} 0 for a store"
    low, high = (
        it[name if name in it.case else PROFILES[name]] for name in ("p_min_profile", "p_max_profile")
    )
    if "p_min_profile" in it.case:
        yield "p_min_profile", low > high + TOLERANCE, "above its p_max at that time"
    elif "p_max_profile" in it.case:
        yield "p_max_profile", low > high + TOLERANCE, "below its p_min; lower that too, in p_min_profile"


def _day(it: _Subject) -> Iterator[str]:
    if "snapshot" not in it.case.dims:
        return
    for at in np.flatnonzero(~(np.isfinite(it["duration"]) & (it["duration"] > 0)))[:20]:
        yield f"{it.source}: the duration of snapshot {snapshot_label(it.case, at)} must be above 0"
    for name, wrong, cause in _wrong_by_snapshot(it):
        dim = str(it.case[name].dims[1])
        source = it.tables[name].source if name in it.tables else it.source
        for column in np.flatnonzero(wrong.any(axis=0) & ~np.isnan(it[(PROFILES | ACTUALS)[name]])):
            at = wrong[:, column].argmax()
            yield (
                f"{source}: {name} of {dim} {it[dim][column]!r} at {snapshot_label(it.case, at)} "
                f"is {it[name][at, column]:g}, which is {cause}"
            )


def find_problems(
    case: xr.Dataset, source: str, tables: Mapping[str, Table] | None = None, *, whole: bool = True
) -> list[str]:
    """Every reason why a normalised case cannot be used. ``tables`` are its sources, by dimension.

    Where a table could not be read, the case is not ``whole``, and only single rows are judged.
    """
    subject = _Subject(case, source, tables or {})
    checks = [_labels, _finite, _references, _ranges, _optional, _links, _stores, _correlations, _day]
    if whole:
        checks += [_connected, _balance]
    with np.errstate(invalid="ignore"):
        return [problem for check in checks for problem in check(subject)]
