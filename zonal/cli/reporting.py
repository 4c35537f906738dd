"""The commands report and plot."""

import argparse
import logging

from zonal.errors import InputError

log = logging.getLogger(__name__)


def register(commands: argparse._SubParsersAction) -> None:
    report = commands.add_parser("report", help="write a result or a study as one offline page, or as tables")
    report.add_argument("source", metavar="FILE.nc")
    report.add_argument("-o", "--output", metavar="REPORT.html", help="write the page here")
    report.add_argument("--csv", metavar="FOLDER", help="write each table as a CSV file here")
    report.add_argument("--xlsx", metavar="TABLES.xlsx", help="write the tables as one workbook")
    report.set_defaults(run=_report)

    plot = commands.add_parser("plot", help="draw a result or a study as PNG, SVG or PDF")
    plot.add_argument("source", metavar="FILE.nc")
    plot.add_argument("-o", "--output", metavar="PICTURE", required=True, help="a .png, .svg or .pdf file")
    plot.add_argument(
        "--kind",
        help="map, prices, costs, convergence, tail, designs, zones, chi and more (default: the first)",
    )
    plot.add_argument("--design", metavar="NAME", help="map this design of a study, named as in its table")
    plot.set_defaults(run=_plot)


def _report(args: argparse.Namespace) -> None:
    if not (args.output or args.csv or args.xlsx):
        raise InputError("give -o REPORT.html, --csv FOLDER or --xlsx TABLES.xlsx")
    if args.xlsx and not args.xlsx.lower().endswith(".xlsx"):
        raise InputError(f"{args.xlsx}: the name must end in .xlsx")
    if args.csv and args.csv.lower().endswith(".xlsx"):
        raise InputError(f"{args.csv}: --csv takes a folder; --xlsx writes a workbook")
    from zonal.reports.contents import load_reportable
    from zonal.reports.output import export_tables, report

    dataset = load_reportable(args.source)
    if args.output:
        report(dataset, args.output)
        log.info("Wrote %s", args.output)
    if args.csv:
        log.info("Wrote %d tables to %s", len(export_tables(dataset, args.csv)), args.csv)
    if args.xlsx:
        log.info("Wrote %s", *export_tables(dataset, args.xlsx))


def _plot(args: argparse.Namespace) -> None:
    from zonal.reports.output import plot

    plot(args.source, args.output, kind=args.kind, design=args.design)
    log.info("Wrote %s", args.output)
