"""The command evaluate."""

import argparse
import logging

from zonal.cli._options import add_output, given, print_dataset

log = logging.getLogger(__name__)


def register(commands: argparse._SubParsersAction) -> None:
    evaluate = commands.add_parser(
        "evaluate", help="hold a result's plan, and clear the markets on other wind"
    )
    evaluate.add_argument("result", metavar="RESULT.nc")
    wind = evaluate.add_mutually_exclusive_group()
    wind.add_argument("--scenarios", metavar="FILE", help="the wind to evaluate on (default: a fresh draw)")
    wind.add_argument("--samples", type=int, metavar="N", help="size of the fresh draw (default: 10000)")
    evaluate.add_argument("--seed", type=int, metavar="N", help="seed of the fresh draw (default: 0)")
    add_output(evaluate, "EVALUATION.nc")
    evaluate.set_defaults(run=_evaluate)


def _evaluate(args: argparse.Namespace) -> int:
    from zonal.files.netcdf import check_netcdf_output, write_netcdf
    from zonal.studies.evaluate import evaluate

    check_netcdf_output(args.output)
    log.info("Clearing the markets under the plan in %s", args.result)
    evaluation = evaluate(**given(args, evaluate))
    if args.output:
        write_netcdf(evaluation, args.output)
    print_dataset(evaluation, args.json)
    return 1 if evaluation["total_cost"].isnull().all() else 0
