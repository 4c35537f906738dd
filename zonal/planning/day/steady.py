"""Keeping a day's zones still: a node moves only where a block's awards need it."""

import logging
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import linear_sum_assignment

from zonal.inputs.snapshots import at_snapshot
from zonal.markets.schedule import Schedule
from zonal.model.problem import Problem, Zoning
from zonal.planning.day.hours import coupled_days
from zonal.planning.hour.zone_markets import zone_variables
from zonal.results.snapshots import fill_hours, planned
from zonal.scenarios.offers import OfferModel
from zonal.solvers.borders.choice import Choice
from zonal.solvers.borders.held import choice_for
from zonal.solvers.borders.redraw import redraw
from zonal.solvers.core.progress import Plan
from zonal.verifier.hour import verify_zones

log = logging.getLogger(__name__)

_EFFORT = 0.25  # of a block's own search for borders


def steady_zones(
    case: xr.Dataset, zoning: Zoning, plans: xr.Dataset, spans: list[slice], offers: OfferModel | None
) -> None:
    """Redraw each block's zones in ``plans``, in place, so that the fewest nodes leave those before it."""
    kept = np.flatnonzero(planned(plans))
    blocks = [hours for span in spans if len(hours := kept[(span.start <= kept) & (kept < span.stop)])]
    if zoning.fixed is not None or zoning.zones == 1 or len(blocks) < 2:
        return
    days = coupled_days(case)
    problems = {
        at: Problem(at_snapshot(case, int(at) + 1), xr.Dataset(), zoning, day=days[at], offers=offers)
        for at in kept
    }
    held = {
        at: replace(_plan(plans.isel(snapshot=at), case, zoning), pinned=bool(offers or days[at]))
        for at in kept
    }
    choices = [reduce(Choice.also, (choice_for(problems[at], held[at]) for at in hours)) for hours in blocks]
    partitions = steady_partitions(choices, [held[hours[0]].zone_of for hours in blocks])
    for hours, zone_of in zip(blocks, partitions, strict=True):
        if (zone_of == held[hours[0]].zone_of).all():
            continue
        restated = {
            at: xr.Dataset(zone_variables(problems[at], replace(held[at], zone_of=zone_of))) for at in hours
        }
        faults = [
            fault
            for at in hours
            for fault in verify_zones(_hour(problems[at], plans.isel(snapshot=at, drop=True), restated[at]))
        ]
        if faults:
            log.warning("Steadier zones failed verification and were not used: %s", faults[0])
            continue
        for at in hours:
            fill_hours(plans, at, restated[at])


def steady_partitions(choices: list[Choice], own: list[np.ndarray]) -> list[np.ndarray]:
    """A partition for each block, given one of its ``own``. Better if it serves the next ones too."""
    steady: list[np.ndarray] = []
    while (first := len(steady)) < len(choices):
        choice = choices[first].near(steady[-1]) if steady else choices[first]
        zone_of = redraw(choice, _start(choice, [own[first]]), effort=_EFFORT) if steady else own[first]
        steady.append(zone_of)
        for at in range(first + 1, len(choices)):
            choice = choice.also(choices[at])
            found = zone_of
            if not choice.admits(found):
                found = redraw(choice, _start(choice, own[first : at + 1]), effort=_EFFORT)
            if (
                not choice.admits(found)
                or choice.moved(found) > choice.moved(zone_of)
                or choices[at].moved(found) > choices[at].moved(own[at])
            ):
                break
            zone_of = found
            steady[first:] = [zone_of] * (at + 1 - first)
    return steady


def _start(choice: Choice, partitions: list[np.ndarray]) -> np.ndarray:
    """The best of these partitions, each with the labels that move the fewest nodes."""
    relabelled = [
        linear_sum_assignment(np.eye(choice.zones)[each].T @ choice.moves)[1][each] for each in partitions
    ]
    return min(partitions + relabelled, key=choice.cost)


def _plan(hour: xr.Dataset, case: xr.Dataset, zoning: Zoning) -> Plan:
    zone_of = pd.Index(zoning.labels).get_indexer(hour["zone_of"].values)
    schedule = Schedule.of(hour, case)
    return Plan(
        zone_of, schedule.reserve, schedule.output, hour["set_aside"].values.copy(), float(hour["total_cost"])
    )


def _hour(problem: Problem, planned_hour: xr.Dataset, restated: xr.Dataset) -> xr.Dataset:
    """What the verifier needs to check one snapshot's zones."""
    zoning = problem.zoning
    attrs = {name: getattr(zoning, name) for name in ("zones", "min_size", "max_size", "chi")}
    if zoning.max_moves is not None:
        attrs["max_moves"] = zoning.max_moves
    return (
        problem.case.assign(planned_hour)
        .assign(restated)
        .assign_attrs(attrs, model="zonal", coupled=int(problem.day is not None))
    )
