"""Which sections a dataset has, and those sections as text or plain data."""

from dataclasses import replace
from textwrap import fill
from typing import Any

import xarray as xr

from zonal.errors import InputError
from zonal.files.netcdf import read_netcdf
from zonal.inputs.money import currency
from zonal.planning.request import Source
from zonal.reports import backtest, data, day, evaluation, result, study
from zonal.reports.section import Section, Table
from zonal.results.layout import load_result
from zonal.results.wording import plain
from zonal.studies.backtest.layout import load_backtest
from zonal.studies.layout import STUDY_KINDS, load_study

KINDS = ("result", "backtest", *STUDY_KINDS)
_WIDTH = 100


def load_reportable(source: Source) -> xr.Dataset:
    """A whole result or study, from a file or a dataset."""
    dataset = source if isinstance(source, xr.Dataset) else read_netcdf(source, KINDS)
    if (kind := dataset.attrs.get("kind")) not in KINDS:
        raise InputError("the dataset is neither a result nor a study")
    return (
        load_result(dataset)
        if kind == "result"
        else {"backtest": load_backtest}.get(kind, load_study)(dataset)
    )


def sections(dataset: xr.Dataset, brief: bool = False) -> list[Section]:
    """``brief`` may leave out what a terminal does not show."""
    dataset = dataset.assign_attrs({key: plain(value) for key, value in dataset.attrs.items()})
    if (kind := dataset.attrs["kind"]) == "result":
        found = day.sections(dataset) if "snapshot" in dataset.dims else result.sections(dataset, brief)
    else:
        found = {"evaluation": evaluation, "backtest": backtest}.get(kind, study).sections(dataset)
    unit = currency(dataset)
    return [replace(each, tables=[table.in_currency(unit) for table in each.tables]) for each in found]


def describe(dataset: xr.Dataset) -> str:
    """The report as a terminal shows it."""
    blocks = []
    for index, section in enumerate(sections(dataset, brief=True)):
        lines = [*section.text, *(f"Warning: {warning}" for warning in section.warnings)]
        body = ["\n".join(fill(line, _WIDTH, break_on_hyphens=False) for line in lines)] * bool(lines)
        body += [_aligned(table) for table in section.shown_tables if table.printed]
        if section.printed and (body or not index):
            blocks += [section.title + ("\n" if index else "\n\n") + "\n\n".join(body)]
    return "\n\n".join(blocks)


def as_data(dataset: xr.Dataset) -> dict[str, Any]:
    """A study has each table that its page shows, as records."""
    if dataset.attrs["kind"] == "result":
        return data.day_data(dataset) if "snapshot" in dataset.dims else data.hour_data(dataset)
    tables = [table for section in sections(dataset) for table in section.tables if table.rows]
    return data.scalars(dataset) | {"tables": {table.name: _records(table) for table in tables}}


def _records(table: Table) -> list[dict[str, Any]]:
    rows = table.frame.itertuples(index=False)
    return [dict(zip(table.header, map(plain, row), strict=True)) for row in rows]


def _aligned(table: Table) -> str:
    """Long text in the last column is wrapped under itself."""
    rows = [table.header, *table.cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if numeric else str.ljust for numeric in table.numeric]
    indent = sum(widths[:-1]) + 2 * len(widths[:-1])
    lines = []
    for row in rows:
        line = "  ".join(
            pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)
        ).rstrip()
        wrap = len(line) > _WIDTH > indent + 30 and not table.numeric[-1]
        lines.append(fill(line, _WIDTH, subsequent_indent=" " * indent) if wrap else line)
    return "\n".join(filter(None, [*lines, table.remainder]))
