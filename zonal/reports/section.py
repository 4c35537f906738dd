"""What a report is made of. Pages, pictures, exported tables and printed text all come from these."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from zonal.inputs.snapshots import snapshot_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEW_ROWS = 20  # of a table that only names what went wrong
_SELF_NAMED = ("snapshot", "node", "line", "gen", "zone", "design", "scenario", "probability", "status")
HEADERS = {name: name.capitalize() for name in _SELF_NAMED} | {
    "zone_of": "Zone",
    "zone_nodes": "Nodes",
    "zone_price": "Average $/MW",
    **dict.fromkeys(("reserve_up", "requirement_up", "zone_up"), "Up MW"),
    **dict.fromkeys(("reserve_down", "requirement_down", "zone_down"), "Down MW"),
    "reserve_price_up": "Dearest up $/MW",
    "reserve_price_down": "Dearest down $/MW",
    "demand": "Demand MW",
    "dispatch": "Day-ahead MW",
    "price": "Day-ahead price $/MWh",
    "from_node": "From",
    "to_node": "To",
    "rating": "Rating MW",
    "set_aside": "Set aside MW",
    "flow": "Day-ahead flow MW",
}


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


def columns(dataset: xr.Dataset, *usual: str, **headers: str) -> pd.DataFrame:
    """Those of the variables that the dataset has: first under their ``usual`` header, then under their own.

    There is a row for each combination of their labels, and the dimension met first changes slowest.
    """
    headers = {name: HEADERS[name] for name in usual} | headers
    if "snapshot" in headers:
        dataset = dataset.assign_coords(snapshot=snapshot_labels(dataset))
    found = {header: dataset.variables[name] for name, header in headers.items() if name in dataset}
    sizes = {dim: size for variable in found.values() for dim, size in variable.sizes.items()}
    return pd.DataFrame({header: each.set_dims(sizes).values.ravel() for header, each in found.items()})


def _cell(value: object, places: int) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z,.{places}f}" if np.isfinite(value) else "-"
    return f"{value:,}" if isinstance(value, int) else str(value)
