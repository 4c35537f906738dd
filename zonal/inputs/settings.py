"""A case's settings: its attributes, and the case.toml or workbook sheet that holds them."""

import math
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from zonal.errors import InputError
from zonal.files.atomic import atomic_path
from zonal.files.clocks import time_zone
from zonal.files.notices import notice
from zonal.files.numbers import is_ambiguous, parse_number
from zonal.files.tables import Table
from zonal.files.text import clean, listing, read_text, unescape_formula
from zonal.files.timestamps import check_date_order
from zonal.files.workbook import Exact

DEFAULT_COSTS = {"shed_cost": 500.0, "curtail_cost": 40.0}
VARIANCES = ("wind_variance", "solar_variance")
DEMAND_ERROR = ("demand_error_std", "demand_error_correlation")
CASE_ATTRS = (
    "name",
    *DEFAULT_COSTS,
    *VARIANCES,
    *DEMAND_ERROR,
    "timezone",
    "currency",
    "date_order",
    "assumptions",
)
SCALE_OFFERS = "scale_overlapping_offers"
# The sections of case.toml, with the attribute that each of their keys sets.
_SECTIONS = {
    "wind_error": {"variance": "wind_variance"},
    "solar_error": {"variance": "solar_variance"},
    "demand_error": {"std": "demand_error_std", "correlation": "demand_error_correlation"},
}


def _cost(attrs: Mapping, key: str, source: str) -> float:
    value = attrs[key]
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 <= value < math.inf:
        raise InputError(f"{source}: {key} must be a finite number of at least 0, not {value!r}")
    return float(value)


def _share(attrs: Mapping, key: str, source: str) -> float:
    value = attrs[key]
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 <= value <= 1:
        raise InputError(f"{source}: {key} must be a number from 0 to 1 (0.02 is 2%), not {value!r}")
    return float(value)


def _currency(value: object, source: str) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[^\W\d_]{0,8}[^\w\s<>&\"'/\\=+@{}%-]?", clean(value)):
        raise InputError(f"{source}: currency must be a code or sign, such as EUR or $, not {value!r}")
    return clean(value)


def _variance(value: Any, key: str, source: str) -> list[float]:
    try:
        terms = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        terms = np.empty(0)
    if terms.shape != (3,) or not np.isfinite(terms).all():
        raise InputError(f"{source}: the {key.replace('_', ' error ')} must be three numbers, not {value!r}")
    return terms.tolist()


def case_attrs(attrs: Mapping, source: str) -> dict[str, Any]:
    """The checked attributes of a case. A cost that is left out is assumed, with a notice."""
    checked: dict[str, Any] = {"name": clean(str(attrs.get("name") or "case"))}
    if attrs.get("currency"):
        checked["currency"] = _currency(attrs["currency"], source)
    if attrs.get("date_order"):
        checked["date_order"] = check_date_order(attrs["date_order"], source)
    checked |= {key: _share(attrs, key, source) for key in DEMAND_ERROR if attrs.get(key) is not None}
    given = attrs.get("assumptions", "")
    assumptions = (
        [str(line) for line in given] if isinstance(given, list | tuple) else str(given).splitlines()
    )
    for key, default in DEFAULT_COSTS.items():
        checked[key] = _cost(attrs, key, source) if key in attrs else default
        if key not in attrs:
            assumptions.append(
                f"{key} is not given, so it is {default:g} {checked.get('currency', '$')}/MWh."
            )
            notice(f"{source}: {assumptions[-1]}")
    checked |= {key: _variance(attrs[key], key, source) for key in VARIANCES if attrs.get(key) is not None}
    if attrs.get("timezone"):
        checked["timezone"] = str(attrs["timezone"])
        time_zone(checked["timezone"])
    if assumptions:
        checked["assumptions"] = "\n".join(assumptions)
    return checked


def _known(settings: dict[str, Any], source: str) -> dict[str, Any]:
    known = (*CASE_ATTRS, SCALE_OFFERS)
    unknown = [key for key in settings if key not in known]
    if unknown:
        raise InputError(
            f"{source}: unknown setting {listing(unknown)}; the settings are {listing(known, 20)}"
        )
    if not isinstance(settings.get(SCALE_OFFERS, False), bool):
        raise InputError(f"{source}: {SCALE_OFFERS} must be true or false")
    return settings


def read_settings(path: Path) -> dict[str, Any]:
    """The settings in a case.toml, under the names of the case's attributes."""
    try:
        settings = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    for name, keys in _SECTIONS.items():
        section = settings.pop(name, {})
        if not isinstance(section, dict) or section.keys() - keys.keys():
            raise InputError(f"{path}: [{name}] holds only {' and '.join(keys)}; put other settings above it")
        for key in section:
            if settings.setdefault(keys[key], section[key]) != section[key]:
                raise InputError(f"{path}: {keys[key]} and [{name}] {key} differ; keep one")
    return _known(settings, str(path))


def _cell_value(cell: str) -> object:
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    number = parse_number(cell) if isinstance(cell, Exact) or not is_ambiguous(cell) else None
    return cell if number is None else number


def sheet_settings(table: Table) -> dict[str, Any]:
    """The settings in a sheet with the columns ``setting`` and ``value``. A list takes a row per item."""
    found: dict[str, list] = {}
    cells = table.columns[table.find("value") or 0]
    for key, cell in zip(table.labels("setting"), cells, strict=True):
        key = re.sub(r"[ .]", "_", key.lower()).replace("_error_variance", "_variance")
        text = key in ("name", "assumptions")
        found.setdefault(key, []).append(unescape_formula(str(cell)) if text else _cell_value(cell))
    return _known({key: items if len(items) > 1 else items[0] for key, items in found.items()}, table.source)


def _stored(attrs: Mapping) -> dict[str, Any]:
    settings = {key: attrs[key] for key in CASE_ATTRS if key in attrs}
    if "assumptions" in settings:
        settings["assumptions"] = settings["assumptions"].splitlines()
    return settings


def settings_frame(attrs: Mapping) -> pd.DataFrame:
    """The sheet that ``sheet_settings`` reads."""
    rows = [
        (key, item)
        for key, value in _stored(attrs).items()
        for item in (value if isinstance(value, list) else [value])
    ]
    return pd.DataFrame(rows, columns=["setting", "value"])


def is_own_settings(path: Path) -> bool:
    """Whether a case.toml is laid out exactly as ``write_settings`` leaves it."""
    try:
        settings = tomllib.loads(text := read_text(path))
    except (InputError, tomllib.TOMLDecodeError):
        return False
    return settings.keys() >= {"name", *DEFAULT_COSTS} and tomli_w.dumps(settings) == text


def write_settings(attrs: Mapping, path: Path) -> None:
    settings = _stored(attrs)
    for name, keys in _SECTIONS.items():
        if section := {key: settings.pop(attr) for key, attr in keys.items() if attr in settings}:
            settings[name] = section
    with atomic_path(path) as temporary:
        temporary.write_text(tomli_w.dumps(settings), encoding="utf-8")
