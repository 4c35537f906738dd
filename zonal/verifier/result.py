"""Verifying a result of many snapshots."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from zonal.inputs.snapshots import snapshot_labels
from zonal.results.day import hour_of, zone_changes
from zonal.results.day_layout import block_numbers, check_day, overall, planned
from zonal.verifier.hour import Violation, bound_violations, verify_hour


def verify_day(result: xr.Dataset) -> list[Violation]:
    """Verify each snapshot, the blocks and the totals. A snapshot with no plan counts as a violation."""
    check_day(result)
    return [*_hours(result), *_blocks(result), *_totals(result)]


def _hours(result: xr.Dataset) -> Iterator[Violation]:
    for position, label in enumerate(snapshot_labels(result)):
        if failure := result["failure"].values[position]:
            yield Violation("no plan", f"{label}: {failure}")
        else:
            for violation in verify_hour(hour_of(result, position)):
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
            yield Violation("cost", f"{name} is {stated:,.2f} $, but the snapshots add up to {true:,.2f}")
    claims = {name: result[f"overall_{name}"] for name in ("total_cost", "lower_bound", "gap")}
    for violation in bound_violations(xr.Dataset(claims, attrs=result.attrs)):
        yield Violation(violation.check, f"overall: {violation.message}")
