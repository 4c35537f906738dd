"""Which sections a dataset has, and those sections as text or plain data."""

from textwrap import fill
from typing import Any

import xarray as xr

from zonal.errors import InputError
from zonal.files.netcdf import read_netcdf
from zonal.model.request import Source
from zonal.reports import day_summary, evaluation, result, study, summary
from zonal.reports.section import Section, Table
from zonal.reports.summary import plain
from zonal.results.layout import load_result
from zonal.studies.layout import STUDY_KINDS, load_study

KINDS = ("result", *STUDY_KINDS)


def load_reportable(source: Source) -> xr.Dataset:
    """A whole result or study, from a file or a dataset."""
    dataset = source if isinstance(source, xr.Dataset) else read_netcdf(source, KINDS)
    if dataset.attrs.get("kind") not in KINDS:
        raise InputError("the dataset is neither a result nor a study")
    return load_result(dataset) if dataset.attrs["kind"] == "result" else load_study(dataset)


def sections(dataset: xr.Dataset) -> list[Section]:
    dataset = dataset.assign_attrs({key: plain(value) for key, value in dataset.attrs.items()})
    if dataset.attrs["kind"] == "evaluation":
        return evaluation.sections(dataset)
    if dataset.attrs["kind"] != "result":
        return study.sections(dataset)
    if "snapshot" in dataset.dims:
        from zonal.reports import day

        return day.sections(dataset)
    return result.sections(dataset)


def describe_study(dataset: xr.Dataset) -> str:
    """A study as a terminal shows it."""
    blocks = []
    for index, section in enumerate(sections(dataset)):
        body = [fill(paragraph, 100) for paragraph in section.text]
        body += [_aligned(table) for table in section.shown_tables if table.printed]
        if body or not index:
            blocks += [section.title, *body]
    return "\n\n".join(blocks)


def study_data(dataset: xr.Dataset) -> dict[str, Any]:
    """A study for JSON: its attributes, its scalars, and each table that a page shows, as records."""
    data = {key: plain(value) for key, value in dataset.attrs.items()}
    data |= {str(name): plain(variable.values) for name, variable in dataset.items() if not variable.ndim}
    tables = [table for section in sections(dataset) for table in section.tables if table.rows]
    return data | {"tables": {table.name: _records(table) for table in tables}}


def _records(table: Table) -> list[dict[str, Any]]:
    rows = table.frame.itertuples(index=False)
    return [dict(zip(table.header, map(plain, row), strict=True)) for row in rows]


def _aligned(table: Table) -> str:
    rows = [table.header, *table.cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if numeric else str.ljust for numeric in table.numeric]
    lines = [
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
        for row in rows
    ]
    return "\n".join(line.rstrip() for line in [*lines, table.remainder] if line)


def describe(dataset: xr.Dataset) -> str:
    if dataset.attrs["kind"] != "result":
        return describe_study(dataset)
    return day_summary.describe_day(dataset) if "snapshot" in dataset.dims else summary.describe(dataset)


def as_data(dataset: xr.Dataset) -> dict[str, Any]:
    if dataset.attrs["kind"] != "result":
        return study_data(dataset)
    return day_summary.day_data(dataset) if "snapshot" in dataset.dims else summary.as_data(dataset)
