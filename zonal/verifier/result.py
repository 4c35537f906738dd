"""Verifying a result, of one hour or of many snapshots."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from zonal.inputs.case import load_case
from zonal.inputs.equipment import couples_snapshots
from zonal.inputs.scenarios import load_scenarios
from zonal.inputs.snapshots import snapshot_labels
from zonal.results.layout import load_result, objective
from zonal.results.snapshots import block_numbers, check_day, hour_of, overall, planned, zone_changes
from zonal.verifier.claims import Violation, differ
from zonal.verifier.day import verify_coupling
from zonal.verifier.grid import Grid
from zonal.verifier.hour import bound_violations, verify_hour


def verify(result: str | Path | xr.Dataset) -> list[Violation]:
    """Clear a result's markets again independently, and list what is wrong. Empty means sound.

    A snapshot with no plan counts as a violation.
    """
    result = load_result(result)
    load_scenarios(result, load_case(result))
    if "snapshot" not in result.dims:
        apart = Violation("day-ahead market", "it was cleared with other snapshots; verify their whole day")
        return verify_hour(result) + [apart] * bool(result.attrs.get("coupled"))
    check_day(result)
    grid = Grid(result)
    coupling = verify_coupling(result, grid) if couples_snapshots(result) else []
    return [*_hours(result, grid), *coupling, *_blocks(result), *_totals(result)]


def _hours(result: xr.Dataset, grid: Grid) -> Iterator[Violation]:
    for position, label in enumerate(snapshot_labels(result)):
        if failure := result["failure"].values[position]:
            yield Violation("no plan", f"{label}: {failure}")
        else:
            yield from (violation.at(label) for violation in verify_hour(hour_of(result, position), grid))


def _blocks(result: xr.Dataset) -> Iterator[Violation]:
    hours, block, labels = result.attrs["rezone_every"], result["block"].values, snapshot_labels(result)
    if not hours > 0 or not np.array_equal(block, block_numbers(result["duration"].values, hours)):
        yield Violation("blocks", f"the blocks are not spans of {hours:g} h")
    if "zone_of" not in result:
        return
    kept, changes = np.flatnonzero(planned(result)), zone_changes(result)
    for at in kept[1:][block[kept[1:]] == block[kept[:-1]]]:
        if changes[at].any():
            node = result["node"].values[changes[at]][0]
            yield Violation("blocks", f"{labels[at]}: node {node} changes zone within block {block[at]}")


def _totals(result: xr.Dataset) -> Iterator[Violation]:
    for name, true in overall(result).items():
        stated = float(result[name])
        same = np.array_equal(stated, true, equal_nan=True)  # a bound may be infinite or unknown
        if name != "overall_gap" and not same and (np.isinf(true) or differ(true, stated)):
            amount = f"{stated:,.2f} {result.attrs.get('currency', '$')}"
            yield Violation("cost", f"{name} is {amount}, but the snapshots add up to {true:,.2f}")
    claims = {name: result[f"overall_{name}"] for name in (objective(result), "lower_bound", "gap")}
    yield from (found.at("overall") for found in bound_violations(xr.Dataset(claims, attrs=result.attrs)))
