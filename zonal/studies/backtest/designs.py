"""The market designs that a backtest compares."""

import logging
from dataclasses import replace

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.options.backtest import DESIGNS, Backtest
from zonal.options.checks import check_choice
from zonal.options.groups import Practice, Risks
from zonal.planning.day.zonings import Design, asked_design
from zonal.planning.request import Request
from zonal.studies.backtest.publishing import TUNED

log = logging.getLogger(__name__)

NO_SET_ASIDE = ", no set-aside"
_DEFAULT = ("sequential", TUNED, "areas", "daily")
_HOURS = {"daily": np.inf, "hourly": 1.0}  # a day is planned alone, and may have 25 hours
_USED_BY = {
    ("sequential",): ("quantile", "quantile_down", "requirement"),
    ("areas", TUNED): ("partition",),
    ("areas", *_HOURS): ("chi",),
    tuple(_HOURS): ("zones", "min_size", "max_size", "near", "max_moves"),
}


def compared_designs(case: xr.Dataset, options: Backtest) -> list[Design]:
    """The designs asked for, the most rigid first. All stand the same risks.

    With set-aside, each optimised design is also planned without any, which shows what that saves.
    """
    names, request, designs = _names(options), Request.of(options), []
    plain = asked_design(
        case, Request.of(Practice.of(options), **vars(Risks.of(options)), model="sequential"), np.inf
    )
    if "sequential" in names:
        designs.append(plain)
    fixed = _fixed(case, options, wanted="areas" in names)
    if TUNED in names:
        designs.append(replace(plain, name=TUNED, zoning=(fixed or plain).zoning))
    optimised = [fixed] if fixed and "areas" in names else []
    free = replace(request, partition=None, **vars(Practice()))
    if fixed and fixed.zoning.zones > 1 and free.zones is None and free.near is None:
        free = replace(free, zones=fixed.zoning.zones)
    for name in (name for name in _HOURS if name in names):
        optimised.append(replace(asked_design(case, free, _HOURS[name]), name=f"{name} zones"))
    for design in optimised if options.chi else ():
        bare = replace(design.request, chi=0.0), replace(design.zoning, chi=0.0)
        designs.append(Design(design.name + NO_SET_ASIDE, *bare, design.hours))
    designs += optimised
    if "stochastic" in names:
        designs.append(asked_design(case, request.risks_only(model="stochastic"), np.inf))
    return designs


def _names(options: Backtest) -> list[str]:
    given = _DEFAULT if options.designs is None else options.designs
    if not (names := list(given) if isinstance(given, list | tuple | set) else [given]):
        raise InputError(f"designs must name at least one of {', '.join(DESIGNS)}")
    for name in names:
        check_choice("designs", name, DESIGNS)
    for users, settings in _USED_BY.items():
        for setting in () if set(users) & set(names) else settings:
            if (value := getattr(options, setting)) is not None and (setting != "chi" or value):
                raise InputError(f"{setting} applies to {' or '.join(users)}, which is not among the designs")
    return [str(name) for name in names]


def _fixed(case: xr.Dataset, options: Backtest, wanted: bool) -> Design | None:
    """The given partition, or the case's areas. Only the default designs do without unusable areas."""
    partition = "areas" if options.partition is None else options.partition
    try:
        return asked_design(
            case, Request.of(options).risks_only(partition=partition, chi=options.chi), np.inf
        )
    except InputError as error:
        if (wanted and options.designs is not None) or options.partition is not None:
            raise
        log.log(logging.WARNING if wanted else logging.DEBUG, "The fixed areas are left out: %s", error)
        return None
