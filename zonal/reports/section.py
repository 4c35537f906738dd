"""What a report is made of. Pages, pictures, exported tables and printed text all come from these."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from zonal.inputs.money import currency

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """Numbers stay numbers in ``frame``, shown with two ``decimals`` unless their column is listed.

    ``name`` is that of its CSV file or sheet. A page shows its first ``rows``, and so does a terminal if it
    is ``printed``. With no rows shown, it is only exported. In a header, $ stands for the case's currency.
    """

    name: str
    frame: pd.DataFrame
    decimals: Mapping[str, int] = field(default_factory=dict)
    printed: bool = True
    rows: int = 200

    @property
    def header(self) -> list[str]:
        return [str(column) for column in self.frame.columns]

    @property
    def numeric(self) -> list[bool]:
        return [dtype.kind in "fiu" for dtype in self.frame.dtypes]

    @property
    def cells(self) -> list[list[str]]:
        places = [self.decimals.get(column, 2) for column in self.header]
        shown = self.frame.head(self.rows).astype(object).itertuples(index=False)
        return [[_cell(*pair) for pair in zip(row, places, strict=True)] for row in shown]

    @property
    def remainder(self) -> str:
        more = len(self.frame) - self.rows
        return f"{more:,} more in the table {self.name}, from zonal report --xlsx or --csv." * (more > 0)

    def in_currency(self, unit: str) -> "Table":
        frame = self.frame.rename(columns=lambda header: header.replace("$", unit))
        decimals = {header.replace("$", unit): places for header, places in self.decimals.items()}
        return replace(self, frame=frame, decimals=decimals)


@dataclass(frozen=True)
class Picture:
    """``name`` is the kind that ``plot`` takes. ``draw`` is called only if the picture is wanted."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]


@dataclass(frozen=True)
class Frame:
    """One hour or one design on a map: a case with a plan, and the lines that are at a limit."""

    label: str
    title: str
    note: str
    plan: xr.Dataset
    binding: np.ndarray


@dataclass(frozen=True)
class Map:
    """Plans on one grid. It opens on the ``first``, and others are picked ``by`` snapshot or design."""

    frames: Sequence[Frame]
    first: int = 0
    by: str = "snapshot"
    caption: str = ""


@dataclass(frozen=True)
class Section:
    """Paragraphs of plain text, then warnings, a map, pictures and tables.

    The first section is the answer, and its title heads the page. A terminal shows those ``printed``.
    """

    title: str
    text: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()
    warnings: Sequence[str] = ()
    map: Callable[[], Map] | None = None
    printed: bool = True

    @property
    def shown_tables(self) -> list[Table]:
        return [table for table in self.tables if table.rows and len(table.frame)]


def money(dataset: xr.Dataset, value: object, per: str = "", places: int = 0) -> str:
    """An amount in the case's currency. Sentences give whole units, unless the amount is small."""
    amount = float(np.asarray(value))
    return f"{amount:z,.{places or 2 * (0.005 <= abs(amount) < 10)}f} {currency(dataset)}{per}"


def percent(share: object) -> str:
    """A share with two or three digits, so that a small chance never reads as none."""
    value = 100 * float(np.asarray(share))
    if abs(value) >= 1:
        return f"{value:,.1f}".removesuffix(".0") + "%"
    return f"{np.format_float_positional(round(value, 6) + 0.0, 2, fractional=False, trim='-')}%"


def energy(megawatt_hours: float) -> str:
    return f"{megawatt_hours:,.{1 if megawatt_hours >= 1 else 3}f} MWh"


def columns(dataset: xr.Dataset, headers: Mapping[str, str]) -> pd.DataFrame:
    """Those of the variables that the dataset has, each under its header."""
    return pd.DataFrame({header: dataset[name].values for name, header in headers.items() if name in dataset})


def _cell(value: object, places: int) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z,.{places}f}" if np.isfinite(value) else "-"
    return f"{value:,}" if isinstance(value, int) else str(value)
