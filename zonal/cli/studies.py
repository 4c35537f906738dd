"""The commands compare, sweep and stability."""

import argparse
import logging
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from zonal.cli._options import add_options, add_output, given, print_dataset, written
from zonal.errors import InputError
from zonal.options.calls import Compare, Sets, Stability, Sweep

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)


def register(commands: argparse._SubParsersAction) -> None:
    compare = commands.add_parser(
        "compare", help="set market designs side by side: cost by stage and by zone"
    )
    add_options(compare, Compare)
    add_output(compare, "STUDY.nc")
    compare.set_defaults(run=_run, study=_compare)

    sweep = commands.add_parser("sweep", help="find the zonal model's cost as chi rises")
    add_options(sweep, Sweep)
    add_output(sweep, "STUDY.nc")
    sweep.set_defaults(run=_run, study=_sweep)

    stability = commands.add_parser(
        "stability",
        help="hold each design's plan, and balance it on fresh scenario sets",
        epilog="CASE may also be the file of a comparison or a sweep, whose plans are then used as they are.",
    )
    add_options(stability, Compare, Stability)
    add_output(stability, "STUDY.nc")
    stability.set_defaults(run=_run, study=_stability)

    extract = commands.add_parser("extract", help="take one design out of a comparison, as a result")
    extract.add_argument("source", metavar="STUDY.nc")
    extract.add_argument("--design", metavar="NAME", required=True, help="as in its table, or a row from 1")
    add_output(extract, "RESULT.nc")
    extract.set_defaults(run=_run, study=_extract)


def _run(args: argparse.Namespace) -> int:
    study = written(args.output, lambda: args.study(args))
    print_dataset(study, args.json)
    if study.attrs.get("stopped_by") == "interrupt":
        return 130
    return 1 if study["total_cost"].isnull().all() else 0


def _compare(args: argparse.Namespace) -> "xr.Dataset":
    from zonal.studies.compare.comparison import compare

    return compare(**given(args, compare))


def _sweep(args: argparse.Namespace) -> "xr.Dataset":
    from zonal.studies.compare.comparison import sweep

    return sweep(**given(args, sweep))


def _extract(args: argparse.Namespace) -> "xr.Dataset":
    from zonal.studies.extract import extract

    return extract(args.source, args.design)


def _stability(args: argparse.Namespace) -> "xr.Dataset":
    from zonal.files.netcdf import check_netcdf, is_netcdf
    from zonal.inputs.case import load_case
    from zonal.scenarios.generate import generate_scenarios
    from zonal.studies.compare.comparison import compare
    from zonal.studies.compare.stability import PLANNED_KINDS, check_draws, stability

    path, options = Path(args.case), given(args, stability)
    if is_netcdf(path) and check_netcdf(path).get("kind") in PLANNED_KINDS:
        if unused := sorted(given(args, compare).keys() - options.keys() - {"case"}):
            raise InputError(f"{path}: already holds its plans, so {', '.join(unused)} cannot apply")
        return stability(path, **options)
    # Refuse now what would otherwise fail only after all the solves.
    check_draws(Sets(**given(args, Sets)))
    generate_scenarios(load_case(args.case), samples=1, keep=1)
    comparison = _compare(args)
    with suppress(KeyboardInterrupt):
        if "stopped_by" not in comparison.attrs:
            return stability(comparison, **options)
    log.warning("Interrupted: only the comparison is kept. Give its file to stability to go on")
    return comparison.assign_attrs(stopped_by="interrupt")
