"""A result in words and small tables, and as plain data for JSON."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr

_STAGES = {
    "reserve_cost": "Reserve",
    "day_ahead_cost": "Day-ahead",
    "balancing_cost": "Balancing (expected)",
    "total_cost": "Total",
}
_ZONAL = ("requirement_up", "requirement_down", "reserve_price_up", "reserve_price_down")
_NODES_SHOWN = 80


def table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Columns lined up: the first ``text_columns`` to the left, and the numbers after them to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    aligned = (
        [
            cell.ljust(width) if at < text_columns else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        for row in (header, *rows)
    )
    return "\n".join("  ".join(cells).rstrip() for cells in aligned)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def title(result: xr.Dataset) -> str:
    attrs = result.attrs
    parts = [f"{attrs['model']} model"]
    if attrs["model"] == "zonal":
        parts += [
            counted(attrs["zones"], "given zone" if attrs.get("partition") == "given" else "zone"),
            f"chi {attrs['chi']:g}",
        ]
    if "quantile" in attrs:
        parts.append(f"quantile {attrs['quantile']:g}")
    when = f" at {attrs['snapshot']}" if "snapshot" in attrs else ""
    return f"{attrs['name']}{when}: {', '.join(parts)}, {counted(result.sizes['scenario'], 'scenario')}"


def cost_table(result: xr.Dataset) -> str:
    return table(
        ["Stage", "Cost $"], [[label, f"{float(result[name]):,.2f}"] for name, label in _STAGES.items()]
    )


def quality(result: xr.Dataset) -> str:
    """The distance from the stochastic ideal, and what is proven."""
    attrs, total, lines = result.attrs, float(result["total_cost"]), []
    if "stochastic_cost" in result:
        ideal = float(result["stochastic_cost"])
        excess = max(total - ideal, 0) / max(abs(ideal), 1)
        lines.append(f"Stochastic ideal {ideal:,.2f} $: this plan costs {excess:.3%} more.")
    if np.isfinite(bound := float(result["lower_bound"])):
        lines.append(f"Lower bound {bound:,.2f} $: the proven gap is {float(result['gap']):.3%}.")
    else:
        lines.append("No lower bound was proven.")
    if attrs["bound_assumption"]:
        lines.append(f"The bound assumes that {attrs['bound_assumption']}.")
    stopped = f", stopped by {attrs['stopped_by']}" if attrs.get("stopped_by") else ""
    seconds = attrs.get("solve_seconds", 0)
    lines.append(f"Status {attrs['status']} (method {attrs['method']}, {seconds:.1f} s{stopped}).")
    return "\n".join(lines)


def zone_members(zone_of: xr.DataArray, zones: Sequence[str]) -> str:
    paragraphs = []
    for zone in zones:
        nodes = list(zone_of["node"].values[zone_of.values == zone])
        more = f" and {len(nodes) - _NODES_SHOWN} more" if len(nodes) > _NODES_SHOWN else ""
        paragraphs.append(
            fill(f"Zone {zone}: {', '.join(nodes[:_NODES_SHOWN])}{more}", 100, subsequent_indent="  ")
        )
    return "\n".join(paragraphs)


def _zones(result: xr.Dataset) -> str:
    rows = [
        [
            zone,
            str(int((result["zone_of"] == zone).sum())),
            *(f"{result[name].values[at]:,.2f}" for name in _ZONAL),
        ]
        for at, zone in enumerate(result["zone"].values)
    ]
    return table(["Zone", "Nodes", "Up MW", "Down MW", "Up $/MW", "Down $/MW"], rows)


def _set_aside(result: xr.Dataset) -> str:
    v = {name: result[name].values for name in ("line", "from_node", "to_node", "set_aside", "rating")}
    rows = [
        [
            v["line"][at],
            v["from_node"][at],
            v["to_node"][at],
            f"{v['set_aside'][at]:,.2f}",
            f"{v['rating'][at]:,.2f}",
        ]
        for at in np.flatnonzero(v["set_aside"] > 0)
    ]
    return (
        table(["Line", "From", "To", "Set aside MW", "Rating MW"], rows, 3)
        if rows
        else "No line capacity is set aside."
    )


def describe(result: xr.Dataset) -> str:
    if "zone_of" in result:
        least, most = float(result["price"].min()), float(result["price"].max())
        prices = f"Day-ahead prices run from {least:,.2f} to {most:,.2f} $/MWh."
        members = (
            [zone_members(result["zone_of"], list(result["zone"].values))] if result.sizes["zone"] > 1 else []
        )
        body = [_zones(result), *members, _set_aside(result), prices]
    else:
        up, down = float(result["reserve_up"].sum()), float(result["reserve_down"].sum())
        body = [f"Reserve: {up:,.2f} MW up, {down:,.2f} MW down."]
    return "\n\n".join([title(result), *body, cost_table(result), quality(result)])


def plain(value: Any) -> Any:
    """A value that JSON can hold. Infinities and NaN become null."""
    value = np.asarray(value).tolist()
    if isinstance(value, list):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def as_data(result: xr.Dataset) -> dict[str, Any]:
    """The attributes, the scalars, and the operator's decisions by label, under their own names."""
    data = {key: plain(value) for key, value in result.attrs.items()}
    data |= {str(name): plain(variable.values) for name, variable in result.items() if not variable.ndim}
    for name in ("zone_of", *_ZONAL, "set_aside"):
        if name in result:
            variable = result[name].transpose(..., *result[name].dims[:-1])
            pairs = zip(variable[variable.dims[0]].values, variable.values, strict=True)
            data[name] = {
                label: plain(value) for label, value in pairs if name != "set_aside" or np.any(value)
            }
    return data
