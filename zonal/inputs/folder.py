"""Cases as tables: a folder of them, or the sheets of one workbook."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.files.case_folder import SETTINGS_FILE, TABLE_NAMES
from zonal.files.names import respelled
from zonal.files.notices import notice
from zonal.files.shelf import Shelf
from zonal.files.tables import ProblemsError, Table
from zonal.files.text import listing
from zonal.files.time_columns import TIME_HEADERS
from zonal.files.units import same_currency
from zonal.inputs.elements import TABLES, Elements
from zonal.inputs.money import DEFAULT_CURRENCY
from zonal.inputs.normalise import normalise
from zonal.inputs.profiles import read_actuals, with_profiles
from zonal.inputs.schema import ACTUALS, PROFILES, as_labels
from zonal.inputs.settings import SCALE_OFFERS, case_attrs, read_settings, sheet_settings
from zonal.inputs.validation import find_problems

_OTHER_WORDS = {
    "nodes": "buses",
    "lines": "branches transformers",
    "generators": "gen gens units plants",
    "wind": "farms solar pv renewables",
    "correlation": "corr covariance",
    "demand_profile": "demand load load_profile profile",
    "forecast_profile": "forecast wind_profile wind_forecast solar_profile",
    "p_min_profile": "p_min",
    "p_max_profile": "p_max availability outages",
    "cost_profile": "cost prices",
    "wind_actual": "actual actual_wind solar_actual",
    "demand_actual": "actual_demand load_actual actual_load",
    "case": "settings config parameters demand_error",
}
_NAMES = {word: name for name in (*TABLE_NAMES, "case") for word in (name, *_OTHER_WORDS[name].split())}


@contextmanager
def _collecting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems.extend(error.problems if isinstance(error, ProblemsError) else [str(error)])


def _settings(shelf: Shelf, currencies: dict[str, str]) -> dict[str, Any]:
    """The case's attributes. A currency in the headers stands for the setting, and must agree with it."""
    if shelf.sheets is not None:
        table = shelf.table("case", ("setting", "value"))
        given, source = sheet_settings(table) if table else {}, shelf.path
    else:
        files = [file for file in shelf.path.iterdir() if file.name.lower() == SETTINGS_FILE]
        given, source = (read_settings(files[0]), files[0]) if files else ({}, shelf.path)
    money = given.get("currency") or next(iter(currencies), DEFAULT_CURRENCY)
    for other, place in currencies.items():
        if not same_currency(other, str(money)):
            raise InputError(f"{place}: is in {other}, and other prices are in {money}; use one currency")
    defaults = {"name": shelf.path.resolve().name if shelf.sheets is None else shelf.path.stem}
    defaults |= {} if money == DEFAULT_CURRENCY else {"currency": money}
    return case_attrs(defaults | given, str(source)) | {SCALE_OFFERS: given.get(SCALE_OFFERS)}


def _correlation(table: Table, farms: list[str]) -> np.ndarray:
    """The matrix in the farms' order. One triangle may be left empty."""
    header = respelled(table.header, farms, table.source)
    first = table.find("farm") or 0
    rows = respelled(as_labels(table.labels(table.header[first])), farms, table.source)
    for side, labels in (("row", rows), ("column", header[:first] + header[first + 1 :])):
        if odd := [farm for farm in farms if labels.count(farm) != 1]:
            raise InputError(f"{table.source}: needs exactly one {side} for farm {listing(odd)}")
    columns = [header.index(farm) for farm in farms]
    values = table.values(columns, blank=columns)
    matrix = values[[rows.index(farm) for farm in farms]]
    return np.where(np.isnan(matrix), matrix.T, matrix)


def _name_strays(shelf: Shelf) -> None:
    for item, name in shelf.strays(_NAMES):
        home = SETTINGS_FILE if name == "case" and shelf.sheets is None else shelf.spelled(name)
        home = home if shelf.sheets is None else f"a visible {home}"
        notice(f"{shelf.path}: {item} is not used; if it is part of the case, its place is {home}")


def _with_times(case: xr.Dataset, elements: Elements) -> xr.Dataset:
    shelf, timezone = elements.shelf, case.attrs.get("timezone")
    profiles = {name: table for name in PROFILES if (table := shelf.table(name, hints=TIME_HEADERS))}
    elements.tables |= profiles
    if profiles:
        case = normalise(with_profiles(case, profiles, elements.left_out), str(shelf.path))
    actuals = {}
    for name in ACTUALS if not profiles or (case["duration"] > 0).all() else ():
        with _collecting(elements.problems):
            if table := shelf.table(name, hints=TIME_HEADERS):
                actuals[name] = read_actuals(table, name, case, elements.left_out, timezone)
    return normalise(case.assign(actuals), str(shelf.path)) if actuals else case


def read_tables(path: Path) -> xr.Dataset:
    """Read and check a case folder or workbook, and raise all of its problems together."""
    problems: list[str] = []
    shelf = Shelf(path)
    elements = Elements(shelf, problems)
    tables = elements.tables
    settings: dict[str, Any] = {"shed_cost": 0, "curtail_cost": 0}
    for dim in TABLES:
        with _collecting(problems):
            elements.read(dim)
    with _collecting(problems):
        settings = _settings(shelf, elements.currencies) if "node" in tables else settings
    shelf.expect(*TABLE_NAMES)
    _name_strays(shelf)
    if "node" not in tables:
        raise ProblemsError(problems)
    raw = xr.Dataset(elements.variables, attrs=settings)
    farms = list(elements.variables["farm"][1]) if "farm" in tables else []
    with _collecting(problems):
        if farms and (table := shelf.table("correlation", hints=["farm", *farms])):
            raw["correlation"] = (("farm", "other_farm"), _correlation(table, farms))
            tables["other_farm"] = table
    case = normalise(raw, str(path))
    whole = {"line", "gen"} <= tables.keys() and ("farm" in tables or not shelf.has("wind"))
    with _collecting(problems):
        case = _with_times(case, elements) if whole and SCALE_OFFERS in settings else case
    problems += find_problems(case, str(path), tables, whole=whole)
    if problems:
        raise ProblemsError(problems)
    return case.assign_attrs({SCALE_OFFERS: True}) if settings[SCALE_OFFERS] else case
