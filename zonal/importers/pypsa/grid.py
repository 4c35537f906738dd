"""A PyPSA network's AC buses, and its attributes over the snapshots that are imported."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.limits import MAX_TABLE_CELLS, check_sizes
from zonal.importers.network import numbered_repeats
from zonal.importers.notes import Notes
from zonal.inputs.schema import as_labels
from zonal.inputs.snapshots import Snapshot, snapshot_position


def nominal(table: pd.DataFrame, size: str, solved: bool) -> pd.Series:
    """Installed capacity. An extendable component has its optimised one, or else the nearest allowed."""
    allowed = table[size].clip(table[f"{size}_min"], table[f"{size}_max"])
    built = table[f"{size}_opt"] if solved else table[f"{size}_set"].fillna(allowed)
    return table[size].where(~table[f"{size}_extendable"], built)


def varies(values: pd.DataFrame) -> pd.Index:
    """The columns that are not the same in every snapshot."""
    return values.columns[((values != values.iloc[0]) & values.notna().any()).any()]


def labels_of(n: Any, *kinds: str) -> dict[str, pd.Series]:
    """Case labels by kind and name: the names, numbered where components of these kinds share one."""
    names = {kind: getattr(n, kind).index for kind in kinds}
    labels = iter(numbered_repeats([label for index in names.values() for label in as_labels(index)]))
    return {kind: pd.Series([next(labels) for _ in index], index, object) for kind, index in names.items()}


@dataclass(frozen=True)
class Grid:
    """``n`` is the ``pypsa.Network``. A kind is the name of one of its tables, such as ``lines``."""

    n: Any
    buses: pd.Index
    snapshots: pd.Index
    notes: Notes

    def live(self, kind: str, *ends: str) -> pd.DataFrame:
        """The active components of a kind that have all their ``ends`` on the grid."""
        table = getattr(self.n, kind)
        for end in ends:
            for name, bus in table.loc[~table[end].isin(self.n.buses.index), end].items():
                raise InputError(f"{name!r} in {kind} is at bus {bus!r}, which is not among the buses")
        on_grid = table[list(ends)].isin(set(self.buses)).all(axis=1)
        self.notes.about(table.index[~table["active"]], f"Inactive {kind} are left out")
        self.notes.unused(table.index[table["active"] & ~on_grid], f"the {kind} at buses that are not AC")
        return table[table["active"] & on_grid]

    def size(self, kind: str, size: str, table: pd.DataFrame) -> pd.Series:
        """Installed capacity, with a note of the components for which PyPSA would choose it."""
        solved, extendable = self.n.is_solved, table[f"{size}_extendable"]
        if solved:
            self.notes.about(table.index[extendable], f"Extendable {kind} have their {size}_opt")
        else:
            self.notes.unused(
                table.index[extendable & table[f"{size}_set"].isna()],
                f"the expansion of extendable {kind}, which keep their {size} as the network is not solved "
                "(optimise it in PyPSA first)",
            )
        return nominal(table, size, solved)

    def series(self, kind: str, attribute: str, table: pd.DataFrame) -> pd.DataFrame:
        """An attribute by snapshot and component: its time series where it has one, else its static value."""
        static = table[attribute].to_numpy(float) if attribute in table else np.full(len(table), np.nan)
        values = np.tile(static, (len(self.snapshots), 1))
        varying = getattr(self.n, f"{kind}_t").get(attribute, pd.DataFrame())
        if len(shared := table.index.intersection(varying.columns)):
            values[:, table.index.get_indexer(shared)] = varying.loc[self.snapshots, shared].to_numpy(float)
        return pd.DataFrame(values, self.snapshots, table.index)

    def complete(self, kind: str, attribute: str, table: pd.DataFrame) -> pd.DataFrame:
        """The series of an attribute that needs a value in every snapshot."""
        values = self.series(kind, attribute, table)
        for row, column in np.argwhere(values.isna().to_numpy()):
            raise InputError(f"{table.index[column]!r} in {kind} has no {attribute} at {self.snapshots[row]}")
        return values

    def held(self, values: pd.DataFrame, at: int, what: str) -> pd.Series:
        """The values at the snapshot in position ``at``, for what cannot change in a case."""
        self.notes.unused(varies(values), f"the change in time of {what}, which keeps its default snapshot's")
        return values.iloc[at]

    def constant(self, kind: str, attribute: str, table: pd.DataFrame, at: int) -> pd.Series:
        return self.held(self.complete(kind, attribute, table), at, f"the {attribute} of {kind}")

    def result(self, kind: str, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """An output by snapshot and component, with NaN where none is stored."""
        return self.series(kind, name, table.drop(columns=name, errors="ignore"))

    def operation(self, kind: str, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """The stored result if there is one, else the set point, else NaN."""
        return self.result(kind, name, table).fillna(self.series(kind, "p_set", table))

    def by_bus(self, power: pd.DataFrame, buses: pd.Series) -> pd.DataFrame:
        return power.T.groupby(buses.to_numpy()).sum().T.reindex(columns=self.buses, fill_value=0.0)

    @cached_property
    def durations(self) -> pd.Series:
        """Hours: the snapshots' weights, or the step between them where the weights are left at 1."""
        weights = self.n.snapshot_weightings["objective"]
        if isinstance(weights.index, pd.DatetimeIndex) and (weights == 1).all():
            step = weights.index.sort_values().to_series().diff().min() / pd.Timedelta(hours=1)
            if step < 1:
                self.notes.add(
                    f"The snapshot weightings are all 1, so each lasts the {step:g} h between snapshots."
                )
                weights = weights * step
        return weights[self.snapshots]


def _chosen(snapshots: pd.Index, snapshot: Snapshot | None) -> pd.Index:
    if snapshot is None:
        return snapshots
    if isinstance(snapshots, pd.DatetimeIndex):
        return snapshots[[snapshot_position(snapshots, snapshot)]]
    named = np.flatnonzero(as_labels(snapshots) == str(snapshot))
    if not len(named):
        raise InputError(f"no snapshot {snapshot}: they run from {snapshots[0]} to {snapshots[-1]}")
    return snapshots[named]


def ac_buses(n: Any) -> pd.Index:
    """The buses that carry AC by name, or that lines and transformers join."""
    ends = [bus for table in (n.lines, n.transformers) for end in ("bus0", "bus1") for bus in table[end]]
    wired = n.buses.index.isin(ends) & (n.buses["carrier"] != "DC")
    return n.buses.index[n.buses["carrier"].str.lower().isin(["ac", "", "electricity"]) | wired]


def apply_types(n: Any) -> None:
    """Let PyPSA work out impedances and sizes from the standard types."""
    for kind, types in (("lines", n.line_types), ("transformers", n.transformer_types)):
        given = getattr(n, kind)["type"]
        for name, missing in given[(given != "") & ~given.isin(types.index)].items():
            raise InputError(f"{name!r} in {kind} has the type {missing!r}, which is not defined")
    n.calculate_dependent_values()


def grid_of(n: Any, snapshot: Snapshot | None, notes: Notes) -> Grid:
    if isinstance(n.snapshots, pd.MultiIndex) or n.has_scenarios:
        raise InputError("networks with investment periods or scenarios are not read; export a single one")
    for repeat in n.snapshots[n.snapshots.duplicated()]:
        raise InputError(f"snapshot {repeat} is listed twice")
    grid = Grid(n, ac_buses(n), _chosen(n.snapshots, snapshot), notes)
    check_sizes("the network", {"node": len(grid.buses), "snapshot": len(grid.snapshots)})
    if len(grid.snapshots) * (len(grid.buses) + 2) > MAX_TABLE_CELLS:
        raise InputError(
            f"its time series are above the limit of {MAX_TABLE_CELLS:,} values; pick one with --snapshot"
        )
    notes.about(n.buses.index.drop(grid.buses), "Buses of other carriers than AC are left out")
    apply_types(n)
    return grid
