"""Verifying a result, of one hour or of many snapshots."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from zonal.inputs.case import load_case
from zonal.inputs.scenarios import load_scenarios
from zonal.inputs.snapshots import snapshot_labels
from zonal.results.layout import load_result
from zonal.results.snapshots import block_numbers, check_day, hour_of, overall, planned, zone_changes
from zonal.verifier.claims import Violation
from zonal.verifier.grid import Grid
from zonal.verifier.hour import bound_violations, verify_hour


def verify(result: str | Path | xr.Dataset) -> list[Violation]:
    """Clear a result's markets again independently, and list what is wrong. Empty means sound.

    A snapshot with no plan counts as a violation.
    """
    result = load_result(result)
    load_scenarios(result, load_case(result))
    if "snapshot" not in result.dims:
        return verify_hour(result)
    check_day(result)
    return [*_hours(result), *_blocks(result), *_totals(result)]


def _hours(result: xr.Dataset) -> Iterator[Violation]:
    grid = Grid(result)
    for position, label in enumerate(snapshot_labels(result)):
        if failure := result["failure"].values[position]:
            yield Violation("no plan", f"{label}: {failure}")
        else:
            for violation in verify_hour(hour_of(result, position), grid):
                yield Violation(violation.check, f"{label}: {violation.message}")


def _blocks(result: xr.Dataset) -> Iterator[Violation]:
    hours, block, labels = result.attrs["rezone_every"], result["block"].values, snapshot_labels(result)
    if not hours > 0 or not np.array_equal(block, block_numbers(result["duration"].values, hours)):
        yield Violation("blocks", f"the blocks are not spans of {hours:g} h")
    kept, changes = np.flatnonzero(planned(result)), zone_changes(result)
    for at in kept[1:][block[kept[1:]] == block[kept[:-1]]]:
        if changes[at].any():
            node = result["node"].values[changes[at]][0]
            yield Violation("blocks", f"{labels[at]}: node {node} changes zone within block {block[at]}")


def _totals(result: xr.Dataset) -> Iterator[Violation]:
    for name, true in overall(result).items():
        stated = float(result[name])
        if name != "overall_gap" and not np.isclose(stated, true, rtol=2e-7, atol=0.01, equal_nan=True):
            amount = f"{stated:,.2f} {result.attrs.get('currency', '$')}"
            yield Violation("cost", f"{name} is {amount}, but the snapshots add up to {true:,.2f}")
    claims = {name: result[f"overall_{name}"] for name in ("total_cost", "lower_bound", "gap")}
    for violation in bound_violations(xr.Dataset(claims, attrs=result.attrs)):
        yield Violation(violation.check, f"overall: {violation.message}")
