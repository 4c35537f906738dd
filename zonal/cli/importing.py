"""`zonal import`, `zonal check` and `zonal export`."""

import argparse
from pathlib import Path

from zonal.errors import InputError


def _site(text: str) -> tuple[str, float]:
    node, _, capacity = text.rpartition("=")
    try:
        if node:
            return node, float(capacity)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not NODE=MW")


def _add_import(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "import",
        help="make a case folder from a network in another tool's format",
        description="Write an editable case folder. Each assumption is printed and kept in its case.toml.",
        argument_default=argparse.SUPPRESS,  # import_case holds the defaults
    )
    parser.set_defaults(run=_import)
    add = parser.add_argument
    add(
        "source",
        metavar="FILE",
        help="MATPOWER .m or .mat, PyPSA .nc or CSV folder, pandapower .json, RTS-GMLC folder, "
        "PSS/E .raw, CGMES .zip or folder, or UCTE .uct",
    )
    add(
        "-o", "--output", metavar="FOLDER", type=Path, required=True, help="a folder, or a file ending in .nc"
    )
    add("--force", action="store_true", help="replace a case that is already in the folder")
    add("--snapshot", help="take one snapshot (default: all, with peak demand as the default hour)")
    add("--keep-largest-island", action="store_true", help="drop other islands instead of stopping")
    add("--simple", action="store_true", help="make no stores, ramp limits, links or separate circuits")
    add = parser.add_argument_group("offers").add_argument
    add("--reserve-share", type=float, metavar="X", help="share of capacity offered each way (default 0.2)")
    add("--reserve-price", type=float, metavar="X", help="as a share of the energy price (default 0.25)")
    add(
        "--response-time",
        type=float,
        metavar="MINUTES",
        help="a unit offers no more reserve than it can ramp in this time (default 15; inf for no limit)",
    )
    add("--currency", metavar="NAME", help="the money that the costs are in, such as EUR")
    add("--costs", metavar="FILE", help="energy prices: a table of name (a unit or a carrier) and cost")
    add("--cost-blocks", type=int, metavar="N", help="offer blocks for a quadratic cost (default 3)")
    add("--relax-p-min", action="store_true", help="let every unit go down to zero")
    add = parser.add_argument_group("wind").add_argument
    many = {"action": "extend", "nargs": "+"}
    add("--wind-carrier", dest="wind_carriers", metavar="NAME", help="carriers that are wind farms", **many)
    add("--wind-unit", dest="wind_units", metavar="NAME", help="units that are wind farms", **many)
    add("--wind-at", type=_site, metavar="NODE=MW", help="new farms and their capacities", **many)
    add("--wind-share", type=float, metavar="X", help="add farms until the forecast is this share of demand")
    add("--wind-sites", type=int, metavar="N", help="number of nodes to choose for them (default 5)")
    add("--wind-forecast", type=float, metavar="X", help="as a share of capacity, if unknown (default 0.4)")
    add("--wind-correlation", type=float, metavar="X", help="rank correlation between farms (default 0.5)")


def register(commands: argparse._SubParsersAction) -> None:
    _add_import(commands)
    parser = commands.add_parser("check", help="list all problems of a case, and summarise it")
    parser.set_defaults(run=_check)
    parser.add_argument("case", metavar="CASE", help="a built-in name, folder, workbook or netCDF file")
    parser.add_argument("--scenarios", metavar="FILE", help="also check this scenario set against the case")
    parser = commands.add_parser("export", help="write a result's zones and set-aside to a PyPSA network")
    parser.set_defaults(run=_export)
    parser.add_argument("result", metavar="RESULT.nc")
    parser.add_argument("--network", metavar="FILE", help="the imported network (default: build one)")
    parser.add_argument("--snapshot", help="the snapshot to take from a result for a day")
    parser.add_argument("-o", "--output", metavar="FILE.nc", type=Path, required=True)


def _import(args: argparse.Namespace) -> None:
    from zonal.files.case_folder import case_files
    from zonal.importers.convert import import_case
    from zonal.inputs.check import check_case
    from zonal.inputs.saving import check_case_output, write_case

    options = {key: value for key, value in vars(args).items() if key not in ("run", "output", "force")}
    if "force" not in args and (present := case_files(args.output)):
        raise InputError(f"{args.output}: already holds {present[0].name}; use --force to replace the case")
    check_case_output(args.output, force="force" in args)
    sites = options.get("wind_at", [])
    if len(dict(sites)) < len(sites):
        raise InputError("--wind-at lists a node twice")
    options["wind_at"] = dict(sites)
    case = import_case(**options)
    write_case(case, args.output, force="force" in args)
    print(check_case(case))
    print(f"Wrote {args.output}")


def _check(args: argparse.Namespace) -> int:
    from zonal.inputs.check import check_case

    report = check_case(args.case, scenarios=args.scenarios)
    print(report)
    return 2 if report.problems else 0


def _export(args: argparse.Namespace) -> None:
    from zonal.files.netcdf import netcdf_output
    from zonal.importers.pypsa.export import to_pypsa
    from zonal.importers.pypsa.files import quiet_pypsa

    with netcdf_output(args.output) as temporary, quiet_pypsa():
        to_pypsa(args.result, args.network, snapshot=args.snapshot).export_to_netcdf(temporary)
    print(f"Wrote {args.output}")
