"""Which sections a dataset has."""

from dataclasses import replace

import xarray as xr

from zonal.errors import InputError
from zonal.files.netcdf import read_netcdf
from zonal.inputs.money import currency
from zonal.planning.request import Source
from zonal.reports.kinds import backtest, day, evaluation, hour, study
from zonal.reports.section import Section
from zonal.results.layout import load_result
from zonal.results.wording import plain
from zonal.studies.backtest.layout import load_backtest
from zonal.studies.layout import STUDY_KINDS, load_study

KINDS = ("result", "backtest", *STUDY_KINDS)


def load_reportable(source: Source) -> xr.Dataset:
    """A whole result or study, from a file or a dataset."""
    dataset = source if isinstance(source, xr.Dataset) else read_netcdf(source, KINDS)
    if (kind := dataset.attrs.get("kind")) not in KINDS:
        raise InputError("the dataset is neither a result nor a study")
    return {"result": load_result, "backtest": load_backtest}.get(kind, load_study)(dataset)


def sections(dataset: xr.Dataset, brief: bool = False) -> list[Section]:
    """``brief`` may leave out what a terminal does not show."""
    dataset = dataset.assign_attrs({key: plain(value) for key, value in dataset.attrs.items()})
    if (kind := dataset.attrs["kind"]) == "result":
        found = day.sections(dataset) if "snapshot" in dataset.dims else hour.sections(dataset, brief)
    else:
        found = {"evaluation": evaluation, "backtest": backtest}.get(kind, study).sections(dataset)
    unit = currency(dataset)
    return [replace(each, tables=[table.in_currency(unit) for table in each.tables]) for each in found]
