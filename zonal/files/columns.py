"""What a table says about its columns: units in or below the header, and cells that mean yes or no."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from zonal.errors import InputError
from zonal.files.names import loosely, respelled
from zonal.files.notices import notice
from zonal.files.numbers import parse_number
from zonal.files.tables import ProblemsError, Table
from zonal.files.text import fold
from zonal.files.units import SHARES, conversion, is_unit, spelled, split_unit
from zonal.files.workbook import Percent

_FLAGS = dict.fromkeys(("true", "yes", "y", "on", "inservice", "active", "online", "wahr", "vrai"), 1.0)
_FLAGS |= dict.fromkeys(
    ("false", "no", "n", "off", "outofservice", "inactive", "offline", "falsch", "faux"), 0.0
)
_INEXACT = (1e-6, 1e-3, 1e-2)  # factors that no float holds, so that dividing is more exact
_NO_UNIT = re.compile(
    r"(?i)[-\u2013\u2014]*|units?|text|id|name|label|str(ing)?|n/?a|bool(ean)?|[01]/[01]|local"
)


def with_unit_row(table: Table) -> Table:
    """Move a row of units below the header into it, and point out a unit in the title."""
    if found := re.search(r"\b(?:[kG]Wh?|p\.u\.|per unit)(?!\w)", table.title):
        notice(f"{table.source}: the title mentions {found[0]}, but only units in the header are converted")
    units = [cells[0].strip("()[] ") for cells in table.columns] if table.rows else []
    sure = sum(is_unit(unit) and (len(unit) > 1 or not unit.isalpha()) for unit in units)
    if not sure or any(
        parse_number(unit) not in (None, 1) or re.match(r"\d+\D\d+\D\d", unit) for unit in units
    ):
        return table
    if 2 * sum(is_unit(unit) or bool(_NO_UNIT.fullmatch(unit)) for unit in units) < len(units):
        return table
    header = []
    for title, unit in zip(table.header, units, strict=True):
        own = split_unit(title)[1]
        if _NO_UNIT.fullmatch(unit) or spelled(own) == spelled(unit) or not title:
            header.append(title)
        elif is_unit(own):
            raise InputError(f"{table.where(0)}: gives the unit {unit} for the column {title}; keep one")
        else:
            header.append(f"{title} ({unit})")
    return replace(table.keeping(range(1, len(table.rows))), header=header)


def names_and_units(headers: Sequence[str], labels: Sequence[str]) -> list[tuple[str, str]]:
    """Each header as a name and a unit. A header that spells a label as it stands has no unit."""
    known = {loosely(label) for label in labels}

    def parts(header: str) -> tuple[str, str]:
        name, unit = split_unit(header)
        fits = loosely(name) in known if labels else is_unit(unit) and header.endswith((")", "]"))
        return (name, unit) if fits and loosely(header) not in known else (header, "")

    return [parts(header) for header in headers]


def labels_and_units(headers: Sequence[str], labels: Sequence[str], source: str) -> list[tuple[str, str]]:
    """Each header as the label that it stands for, or else as it is, and a unit."""
    split = names_and_units(headers, labels)
    names = respelled((name for name, _ in split), labels, source)
    return [(name, unit) for name, (_, unit) in zip(names, split, strict=True)]


def shown_in_percent(table: Table, column: int) -> np.ndarray | float:
    """The factor that makes a sheet's 5% the 5 that a header in percent promises."""
    if table.delimiter or SHARES.get(spelled(split_unit(table.header[column])[1])) != 0.01:
        return 1.0
    return np.array([100.0 if isinstance(cell, Percent) else 1.0 for cell in table.columns[column]])


def converted(
    values: np.ndarray, unit: str, ours: str, place: str, whole: tuple[str, np.ndarray] | None = None
) -> tuple[np.ndarray, str]:
    """Values in ``ours``, and the currency that ``unit`` names. A share of power is one of the ``whole``."""
    if ours == "MW" and whole and spelled(unit) in SHARES:
        notice(f"{place}: {unit} is read as a share of {whole[0]}")
        with np.errstate(invalid="ignore"):
            return np.where(values == 0, 0, values * SHARES[spelled(unit)] * whole[1]), ""
    factor, money = conversion(unit, ours, place)
    return (values / round(1 / factor) if factor in _INEXACT else values * factor), money


def in_unit(table: Table, column: int, ours: str) -> tuple[np.ndarray, str]:
    """A column of numbers, brought from its header's unit to ``ours``, and the currency that it names."""
    title, values = table.header[column], table.values([column])[:, 0] * shown_in_percent(table, column)
    return converted(values, split_unit(title)[1], ours, f"{table.source}, column {title}")


def sure_flags(table: Table, column: int) -> np.ndarray:
    """The ``flags``, where any problem among them stops the reading."""
    values, problems = flags(table, column)
    if problems:
        raise ProblemsError(problems)
    return values


def flags(table: Table, column: int) -> tuple[np.ndarray, list[str]]:
    """1 for yes and 0 for no, with NaN for an empty cell and a problem for any other."""
    cells = table.columns[column]
    meaning = {cell: _FLAGS.get(fold(cell), parse_number(cell)) if cell else np.nan for cell in set(cells)}
    problems = [
        f"{table.where(row)}: {table.header[column]} is {cell[:40]!r}, but must be 0 or 1"
        for row, cell in enumerate(cells)
        if cell and meaning[cell] not in (0, 1)
    ]
    return np.array([meaning[cell] if meaning[cell] in (0, 1) else np.nan for cell in cells], float), problems
