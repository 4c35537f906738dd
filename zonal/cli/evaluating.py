"""The command evaluate."""

import argparse
import logging

from zonal.cli._options import add_options, add_output, given, print_dataset, written
from zonal.options.groups import UnknownOffers

log = logging.getLogger(__name__)


def register(commands: argparse._SubParsersAction) -> None:
    evaluate = commands.add_parser(
        "evaluate", help="hold a result's plan, and give its cost and risks in other outcomes"
    )
    evaluate.add_argument("result", metavar="RESULT.nc")
    evaluate.add_argument("--design", metavar="NAME", help="of a comparison: the design to evaluate")
    wind = evaluate.add_mutually_exclusive_group()
    wind.add_argument("--scenarios", metavar="FILE", help="what to evaluate on (default: a fresh draw)")
    wind.add_argument("--samples", type=int, metavar="N", help="size of the fresh draw (default: 10000)")
    evaluate.add_argument("--seed", type=int, metavar="N", help="seed of the fresh draw (default: 0)")
    evaluate.add_argument("--case", metavar="OTHER", help="clear the markets on another case for this grid")
    add_options(evaluate, UnknownOffers)
    evaluate.add_argument("--draws", type=int, metavar="N", help="as --offer-draws (default: 200)")
    add_output(evaluate, "EVALUATION.nc")
    evaluate.set_defaults(run=_evaluate)


def _evaluate(args: argparse.Namespace) -> None:
    from zonal.studies.evaluate.run import evaluate

    log.info("Clearing the markets under the plan in %s", args.result)
    print_dataset(written(args.output, lambda: evaluate(**given(args, evaluate))), args.json)
