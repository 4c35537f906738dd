"""A case's problems, warnings and summary, for `zonal check`."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.files.notices import keeping_notices
from zonal.files.tables import ProblemsError
from zonal.files.text import listing
from zonal.inputs.actuals import doubts
from zonal.inputs.balance import TOLERANCE, ramp_obstacles, regions, snapshot_obstacles
from zonal.inputs.case import load_case
from zonal.inputs.equipment import (
    calendar_days,
    energy,
    has_links,
    has_ramps,
    has_stores,
    is_link,
    is_store,
    ramp,
)
from zonal.inputs.money import currency
from zonal.inputs.scenarios import ScenarioSource, load_scenarios
from zonal.inputs.schema import ACTUALS
from zonal.inputs.settings import VARIANCES
from zonal.inputs.snapshots import snapshot_labels

_SHOWN = 5  # snapshots or days with no plan
_LEAST_EIGENVALUE = -1e-9  # of a matrix that counts as positive semidefinite


@dataclass(frozen=True)
class CaseCheck:
    """``problems`` stop a case from being used and ``warnings`` do not. Printing it gives the report."""

    summary: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = list(self.summary)
        for title, items in (("Warnings", self.warnings), ("Problems", self.problems)):
            lines += [f"{title} ({len(items)}):", *(f"  {item}" for item in items)] if items else []
        return "\n".join(lines if self.problems else [*lines, "No problems found."])


def _summary(case: xr.Dataset) -> Iterator[str]:
    total = {name: f"{case[name].values.sum():,.1f} MW" for name in case if case[name].attrs["units"] == "MW"}
    sizes, cost = case.sizes, case["cost"].values
    areas = f" in {len(set(case['area'].values) - {''})} area(s)" if "area" in case else ""
    yield f"Case {case.attrs['name']}"
    yield f"  Grid     {sizes['node']:,} nodes{areas}, {sizes['line']:,} lines"
    if has_links(case):
        count = max(len(regions(case)) - 1, 1)
        yield f"  Links    {is_link(case).values.sum():,} of the lines, with {count} synchronous area(s)"
    yield f"  Demand   {total['demand']}"
    yield (
        f"  Units    {sizes['gen']:,} offers, from {total['p_min']} to {total['p_max']}, "
        f"at {cost.min():,.2f} to {cost.max():,.2f} {currency(case)}/MWh"
    )
    if has_stores(case):
        held = energy(case).values
        yield f"  Stores   {np.count_nonzero(held):,} of the offers, with {held.sum():,.1f} MWh"
    if has_ramps(case):
        yield f"  Ramps    on {np.isfinite(ramp(case).values).sum():,} of the offers"
    yield f"  Reserve  {total['reserve_up_max']} up and {total['reserve_down_max']} down on offer"
    yield f"  Wind     {sizes['farm']} farm(s), forecast {total['forecast']} of {total['capacity']}"
    if labels := snapshot_labels(case):
        hours = case["duration"].values.sum()
        yield f"  Day      {len(labels):,} snapshots over {hours:g} h, from {labels[0]} to {labels[-1]}"
    for name in (name for name in ACTUALS if name in case):
        known = (~np.isnan(case[name].values)).any(axis=1).sum()
        yield f"  Actuals  {name} at {known:,} of {len(labels):,} snapshots"


def _stranded(case: xr.Dataset) -> np.ndarray:
    """Nodes whose own supply and lines cannot cover their demand, or carry off their minimum output."""
    nodes = case.indexes["node"]

    def at_nodes(where: str, what: str) -> np.ndarray:
        return np.bincount(nodes.get_indexer(case[where].values), case[what].values, len(nodes))

    reach = at_nodes("from_node", "rating") + at_nodes("to_node", "rating") + TOLERANCE
    most = at_nodes("gen_node", "p_max") + at_nodes("farm_node", "forecast") + reach
    return (case["demand"].values > most) | (case["demand"].values < at_nodes("gen_node", "p_min") - reach)


def _warnings(case: xr.Dataset) -> Iterator[str]:
    offered, room = case["reserve_up_max"] + case["reserve_down_max"], case["p_max"] - case["p_min"]
    certain = (case["forecast"] <= 0) | (case["forecast"] >= case["capacity"])
    as_ac = np.isfinite(case["reactance"]) | (case["shift"] != 0)
    as_ac |= case.get("emergency_rating", case["rating"]) != case["rating"]
    for dim, wrong, cause in (
        (
            "gen",
            offered > room + TOLERANCE,
            "the reserve offers together exceed p_max - p_min, so a sequential market may award what "
            "cannot be delivered; scale_overlapping_offers = true in case.toml scales them to fit",
        ),
        ("gen", case["cost"] > case.attrs["shed_cost"], "energy costs more than shedding load"),
        (
            "gen",
            (case["p_min"] < 0) & ~is_store(case) & has_stores(case),
            "has a negative p_min and no energy, so it is no store and never fills up",
        ),
        ("line", is_link(case) & as_ac, "a link's reactance, shift and emergency_rating are not used"),
        ("node", _stranded(case), "its lines are too weak to balance it, so no plan exists"),
        ("farm", certain, "the forecast is zero or full capacity, so drawn scenarios will not vary"),
    ):
        if len(labels := case[dim].values[np.asarray(wrong)]):
            yield f"{dim} {listing(labels)}: {cause}"
    trips = "outage_rate" in case and case["outage_rate"].any()
    if not case.sizes["farm"]:
        if not (trips or case.attrs.get("demand_error_std") or "demand_actual" in case):
            yield (
                "there are no farms, demand error or outage rates, "
                "so only given scenarios or --cover-outages call for reserve"
            )
    elif not case.attrs.keys() & {*VARIANCES}:
        if "wind_actual" not in case:
            yield "there is no [wind_error] variance, so scenarios must come from a file"
    elif np.linalg.eigvalsh(case["correlation"].values)[0] < _LEAST_EIGENVALUE:
        yield "the correlation matrix is not positive semidefinite, so scenarios cannot match it exactly"


def _snapshots(case: xr.Dataset) -> tuple[list[str], list[str]]:
    """Warnings and problems. Ramps are a problem if they leave no day to plan."""
    if "snapshot" not in case.dims:
        return [], []
    unbalanced, ramps = snapshot_obstacles(case), ramp_obstacles(case)
    if len(ramps) == len(calendar_days(case)):
        return _first(unbalanced, "snapshots"), _first(ramps, "days")
    return _first(unbalanced, "snapshots") + _first(ramps, "days"), []


def _first(causes: list[str], what: str) -> list[str]:
    more = len(causes) - _SHOWN
    return causes[:_SHOWN] + [f"{more:,} more {what} have no plan, for such causes"] * (more > 0)


def _problems(error: InputError) -> tuple[str, ...]:
    return tuple(error.problems) if isinstance(error, ProblemsError) else (str(error),)


def check_case(source: str | Path | xr.Dataset, *, scenarios: ScenarioSource | None = None) -> CaseCheck:
    """List every problem of a case at once, or summarise it. ``scenarios`` are checked against it too."""
    summary: tuple[str, ...] = ()
    with keeping_notices() as warnings:
        try:
            case = load_case(source)
            summary = tuple(_summary(case))
            warnings += [*_warnings(case), *(doubts(case) if isinstance(source, xr.Dataset) else ())]
            doubtful, problems = _snapshots(case)
            warnings += doubtful
            if scenarios is not None:
                given = load_scenarios(scenarios, case)
                kind = "wind " * (not given.keys() & {"demand_error", "available"})
                summary += (f"           {given.sizes['scenario']:,} {kind}scenarios",)
        except InputError as error:
            return CaseCheck(summary, _problems(error), tuple(warnings))
    return CaseCheck(summary, tuple(problems), tuple(warnings))
