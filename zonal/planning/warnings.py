"""What a user must know beside a plan: prices far outside the offers, and outages left out."""

import logging

import numpy as np
import xarray as xr

from zonal.files.text import listing
from zonal.inputs.equipment import is_link
from zonal.inputs.snapshots import snapshot_labels

log = logging.getLogger(__name__)

FAR = 3.0  # a price is far when it lies this many times the largest offer outside the offers


def with_warnings(result: xr.Dataset) -> xr.Dataset:
    """Log what is fragile in an hour's or a day's result, and keep it in ``warnings``, a line each."""
    lines = _far_prices(result) if "price" in result else []
    lines += _splitting_lines(result) if "splits_grid" in result else []
    for line in lines:
        log.warning("%s", line)
    kept = [line for line in result.attrs.get("warnings", "").splitlines() if line not in lines]
    return result.assign_attrs(warnings="\n".join(kept + lines)) if lines else result


def _splitting_lines(result: xr.Dataset) -> list[str]:
    marked, link = (np.atleast_2d(result["splits_grid"].values) == 1).any(axis=0), is_link(result).values
    grid, found = "a synchronous area" if link.any() else "the grid", []
    if len(lines := result["line"].values[marked & ~link]):
        found.append(
            f"N-1 leaves out line{'s' * (len(lines) > 1)} {listing(lines)}, whose loss would split {grid}."
        )
    if len(links := result["line"].values[marked & link]):
        found.append(f"N-1 leaves out the loss of link{'s' * (len(links) > 1)} {listing(links)}.")
    return found


def _far_prices(result: xr.Dataset) -> list[str]:
    """A line for the lowest price and one for the highest, each only if it is far."""
    day = "snapshot" in result["price"].dims
    price, held = (np.atleast_2d(result[name].values) for name in ("price", "set_aside"))
    offers = result["cost_profile" if day and "cost_profile" in result else "cost"].values.ravel()
    offers = np.append(offers, np.zeros(result.sizes["farm"]))
    lowest, highest = offers.min(), offers.max()
    margin, currency = FAR * max(-lowest, highest, 1.0), result.attrs.get("currency", "$")
    lines, most_held = [], 0.0
    for beyond in (lowest - margin - price, price - highest - margin):
        if not (far := beyond > 0).any():
            continue
        at, node = np.unravel_index(np.nanargmax(beyond), beyond.shape)
        others, snapshots = far[at].sum() - 1, far.any(axis=1).sum()
        lines.append(
            f"The day-ahead price at node {result['node'].values[node]} is {price[at, node]:,.0f} "
            f"{currency}/MWh{f' at {snapshot_labels(result)[at]}' if day else ''}, far outside the offers "
            f"({lowest:,.0f} to {highest:,.0f})"
            + f", as at {others} other node{'s' * int(others > 1)}" * int(others > 0)
            + f", and {snapshots} snapshots have such prices" * int(snapshots > 1)
            + "."
        )
        most_held = max(most_held, held[at].sum())
    if lines:
        lines[-1] += f" {_remedy(most_held)}"
    return lines


def _remedy(held: float) -> str:
    if held > 0:
        return (
            f"With {held:,.0f} MW set aside, a small change in the offers may leave the market unable to "
            "clear: limit it with set_aside_max or a lower chi."
        )
    return "No capacity is set aside, so the cause is congestion: check the ratings of the lines near it."
