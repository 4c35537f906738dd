"""PyPSA's lines and transformers."""

from typing import Any

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.importers.pypsa.grid import Grid, labels_of
from zonal.importers.topology import limit_angles
from zonal.inputs.schema import as_labels


def branch_labels(n: Any) -> dict[str, pd.Series]:
    return labels_of(n, "lines", "transformers", "links")


def _shift(grid: Grid, table: pd.DataFrame, at: int) -> pd.Series:
    """Degrees. A free shifter is held at its optimised angle, or else at the nearest one to its setting."""
    low, high = table["phase_shift_min"], table["phase_shift_max"]
    shift, free = grid.complete("transformers", "phase_shift", table), table.index[low < high]
    unsolved = 0.0 if grid.n.is_solved else shift[free].clip(low[free], high[free], axis=1)
    shift[free] = grid.result("transformers", "phase_shift_opt", table.loc[free]).fillna(unsolved)
    grid.notes.unused(
        (f"{name} (held at {shift[name].iloc[at]:.4g}°)" for name in free),
        "the range from phase_shift_min to phase_shift_max, as a phase shift is fixed here",
    )
    return grid.held(shift, at, "the phase_shift of transformers")


def _passive(grid: Grid, kind: str, at: int) -> pd.DataFrame:
    table = grid.live(kind, "bus0", "bus1")
    size = grid.size(kind, "s_nom", table)
    unbuilt = (size == 0) & table["s_nom_extendable"] & grid.n.is_solved
    grid.notes.about(table.index[unbuilt], f"Extendable {kind} that were not built are left out")
    table, size = table[~unbuilt], size[~unbuilt]
    for name in table.index[~np.isfinite(table["x_pu_eff"])]:
        base = "its s_nom is 0" if kind == "transformers" else "the v_nom of its first bus is 0"
        raise InputError(f"{name!r} in {kind} has no reactance in per unit, as x is not finite or {base}")
    grid.notes.about(
        table.index[table["bus0"].map(grid.n.buses["carrier"]) != "AC"],
        f"Flows follow x, where PyPSA would take r, in {kind} at buses whose carrier is not AC",
    )
    share = grid.constant(kind, "s_max_pu", table, at)
    lines = table[[]].assign(
        from_node=as_labels(table["bus0"]),
        to_node=as_labels(table["bus1"]),
        circuits=table["num_parallel"],
        reactance=100 * table["x_pu_eff"],
        rating=(size * share).mask(share == 0, 0),
        shift=_shift(grid, table, at) if kind == "transformers" else 0.0,
    )
    limit = table["v_ang_max"]
    if kind == "lines":
        other = table["carrier"] != "AC"
        grid.notes.unused(limit.index[other & (limit < np.inf)], "the v_ang_max of lines not marked AC")
        limit = limit.mask(other, np.inf)
    return limit_angles(lines, -limit, limit, grid.notes)


def branch_table(grid: Grid, at: int) -> pd.DataFrame:
    """The case's lines at the snapshot in position ``at``."""
    labels = branch_labels(grid.n)
    return pd.concat([_passive(grid, kind, at).rename(labels[kind]) for kind in ("lines", "transformers")])
