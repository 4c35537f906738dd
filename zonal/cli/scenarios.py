"""``zonal scenarios``: generate and reduce scenarios, and fit the wind model."""

import argparse
import logging
from pathlib import Path

from zonal.cli._options import given, written
from zonal.errors import InputError

log = logging.getLogger(__name__)

_KEEP = 100


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("scenarios", help="generate and reduce scenarios, fit the wind model")
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    _register_generate(actions)
    _register_reduce(actions)
    _register_fit(actions)


def _register_generate(actions: argparse._SubParsersAction) -> None:
    parser = actions.add_parser("generate", help="draw scenarios of wind, solar, demand and unit trips")
    parser.add_argument("case", metavar="CASE", help="built-in name, folder, workbook or netCDF case")
    parser.add_argument("--samples", type=int, default=3000, metavar="N", help="draws (default 3000)")
    parser.add_argument(
        "--keep", type=int, metavar="K", help=f"scenarios to keep, besides trips (default {_KEEP})"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="random seed (default 0)")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--errors",
        choices=("beta", "history"),
        help="the case's error model, or its past errors (default: history where the case has actuals)",
    )
    source.add_argument(
        "--quantiles", type=Path, metavar="TABLE", help="draw from forecast quantiles, such as P10 to P90"
    )
    when = parser.add_mutually_exclusive_group()
    when.add_argument("--snapshot", metavar="WHEN", help="draw for one snapshot: a time, or its position")
    when.add_argument("--day", action="store_true", help="draw for every snapshot")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.nc", help="write the scenario set")
    parser.set_defaults(run=_generate)


def _register_reduce(actions: argparse._SubParsersAction) -> None:
    parser = actions.add_parser("reduce", help="keep the scenarios that best stand for a larger set")
    parser.add_argument("scenarios", metavar="SCENARIOS", help="built-in name, table or netCDF set")
    parser.add_argument(
        "--keep",
        type=int,
        default=_KEEP,
        metavar="K",
        help=f"how many, besides trips and firm ones (default {_KEEP})",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.nc", help="write the reduced set")
    parser.set_defaults(run=_reduce)


def _register_fit(actions: argparse._SubParsersAction) -> None:
    parser = actions.add_parser("fit", help="fit the wind model to past forecasts and actuals")
    parser.add_argument("forecasts", type=Path, metavar="FORECASTS", help="table of times by farms, in MW")
    parser.add_argument("actuals", type=Path, metavar="ACTUALS", help="the same, at any resolution")
    parser.add_argument("--case", metavar="CASE", help="take the farms' capacities from this case")
    parser.add_argument(
        "--capacity",
        type=_capacity,
        nargs="+",
        action="extend",
        default=[],
        metavar="FARM=MW",
        help="default: the case's, else the largest value seen",
    )
    parser.add_argument("--months", nargs="+", metavar="MONTH", help="months to fit on, as 7 or 2020-07")
    parser.add_argument(
        "--holdout",
        nargs="+",
        metavar="MONTH",
        help="months to check on, or 'none' (default: the rest, or with no --months every fourth)",
    )
    parser.add_argument("--update", action="store_true", help="write the model into the --case folder")
    parser.add_argument(
        "--save-case", type=Path, metavar="PATH", help="write a copy of --case with the model"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE.nc", help="write the model and its coverage"
    )
    parser.set_defaults(run=_fit)


def _capacity(text: str) -> tuple[str, float]:
    farm, _, value = text.rpartition("=")
    try:
        if farm:
            return farm.strip(), float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not FARM=MW, such as W1=200")


def _generate(args: argparse.Namespace) -> None:
    from zonal.scenarios.generate import generate_scenarios
    from zonal.scenarios.summary import scenario_summary

    options = {"keep": min(_KEEP, args.samples)} | given(args, generate_scenarios)
    print(scenario_summary(written(args.output, lambda: generate_scenarios(**options))))


def _reduce(args: argparse.Namespace) -> None:
    from zonal.scenarios.reduction.reduce import reduce_scenarios
    from zonal.scenarios.summary import scenario_summary

    print(scenario_summary(written(args.output, lambda: reduce_scenarios(args.scenarios, keep=args.keep))))


def _fit(args: argparse.Namespace) -> None:
    from zonal.inputs.case import save_case
    from zonal.inputs.saving import check_case_output
    from zonal.scenarios.fitting.apply import apply_wind_model, update_case_folder
    from zonal.scenarios.fitting.fit import fit_wind
    from zonal.scenarios.summary import fit_summary

    if (args.update or args.save_case) and args.case is None:
        raise InputError("--update and --save-case need --case.")
    if args.update and not Path(args.case).is_dir():
        raise InputError(f"--update edits a case folder, and {args.case} is not one. Use --save-case PATH.")
    if args.save_case:
        check_case_output(args.save_case)
    args.capacity, args.months, args.holdout = (
        dict(args.capacity),
        _months(args.months),
        _months(args.holdout),
    )
    model = written(args.output, lambda: fit_wind(**given(args, fit_wind)))
    if args.save_case:
        save_case(apply_wind_model(args.case, model), args.save_case)
        log.info("Wrote %s", args.save_case)
    if args.update:
        update_case_folder(Path(args.case), model)
    print(fit_summary(model))


def _months(words: list[str] | None) -> list[str] | None:
    if words is None:
        return None
    return [month for month in " ".join(words).replace(",", " ").split() if month.lower() != "none"]
