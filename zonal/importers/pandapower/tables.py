"""The tables of a pandapower network, from its JSON file or from the object.

pandapower's own reader is not used: no release of it works with pandas 3, which PyPSA needs.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from zonal.errors import InputError
from zonal.files.text import read_text
from zonal.importers.network import distinct_labels
from zonal.importers.notes import Notes


def _frame(field: Mapping[str, Any]) -> pd.DataFrame:
    content = json.loads(field["_object"])
    if field.get("orient") == "split":
        return pd.DataFrame(content["data"], content["index"], content["columns"], dtype=object)
    return pd.DataFrame(content, dtype=object).rename(lambda row: int(row) if row.isdigit() else row)


def read_json(path: Path) -> dict[str, pd.DataFrame]:
    """The data frames in a file from ``pandapower.to_json``. Its other objects are never built."""
    try:
        document = json.loads(read_text(path))
        if document["_class"] != "pandapowerNet":
            raise KeyError("_class")
        fields = document["_object"]
        return {
            name: _frame(field)
            for name, field in (json.loads(fields) if isinstance(fields, str) else fields).items()
            if isinstance(field, dict) and field.get("_class") == "DataFrame"
        }
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: is not a network from pandapower.to_json, or is damaged") from error


@dataclass(frozen=True)
class Element:
    """A row of a table. ``values`` has None for what is missing."""

    kind: str
    index: int
    label: str
    values: Mapping[str, Any]

    def __str__(self) -> str:
        return f"{self.kind} {self.index}"

    def number(self, column: str, default: float | None = None) -> float:
        value = self.values.get(column)
        try:
            return float(default if value is None else value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise InputError(f"{self} has no number for {column}") from None

    def scaled(self, column: str = "p_mw") -> float:
        return self.number(column) * self.number("scaling", 1)

    def bus(self, column: str = "bus") -> int:
        return int(self.number(column))

    def flag(self, column: str, default: bool = False) -> bool:
        value = self.values.get(column)
        if isinstance(value, str):
            raise InputError(f"{self}: {column} is the text {value[:40]!r}, and must be true or false")
        return default if value is None else bool(value)

    def text(self, column: str) -> str:
        value = self.values.get(column)
        return "" if value is None or value in ("None", "nan") else str(value)


class Tables:
    """A network's elements, and which of them are connected. ``off`` collects those that are not."""

    def __init__(self, net: Mapping[str, Any]) -> None:
        self._net = net
        self._elements: dict[str, list[Element]] = {}
        self.kinds = [kind for kind, table in net.items() if isinstance(table, pd.DataFrame) and len(table)]
        self.off: dict[str, str] = {}
        self.notes = Notes()

    def elements(self, kind: str) -> list[Element]:
        if kind in self.kinds and kind not in self._elements:
            self._elements[kind] = self._read(kind)
        return self._elements.get(kind, [])

    def _read(self, kind: str) -> list[Element]:
        table = self._net[kind]
        if kind == "bus" and table.index.has_duplicates:
            raise InputError(f"bus {table.index[table.index.duplicated()][0]} is listed twice")
        rows = table.astype(object).where(table.notna(), None).to_dict("records")
        fallback = table.index if kind == "bus" else [f"{kind} {index}" for index in table.index]
        labels = distinct_labels((row.get("name") for row in rows), fallback)
        return [Element(kind, *parts) for parts in zip(table.index, labels, rows, strict=True)]

    def characteristic(self, element: Element, kind: str, position: str) -> Element:
        """The row of a characteristic table for the step that the element has in its column ``position``."""
        key = element.number("id_characteristic_table"), element.number(position)
        if (kind, *key) not in self._steps:
            raise InputError(f"{element}: {kind}_characteristic_table has no row for its step {key[1]:g}")
        return self._steps[kind, *key]

    @cached_property
    def _steps(self) -> dict[tuple[str, float, float], Element]:
        return {
            (kind, row.number("id_characteristic"), row.number("step")): row
            for kind in ("trafo", "shunt")
            for row in self.elements(f"{kind}_characteristic_table")
        }

    @cached_property
    def live_buses(self) -> dict[int, Element]:
        return {bus.index: bus for bus in self.elements("bus") if bus.flag("in_service", True)}

    @cached_property
    def open_switches(self) -> set[tuple[str, int, int]]:
        """The type, element and bus of each."""
        switches = self.elements("switch")
        return {(s.text("et"), s.bus("element"), s.bus()) for s in switches if not s.flag("closed", True)}

    def couplers(self) -> list[Element]:
        """The closed switches between two buses in service."""
        closed = (s for s in self.elements("switch") if s.text("et") == "b" and s.flag("closed", True))
        return [s for s in closed if s.bus() in self.live_buses and s.bus("element") in self.live_buses]

    def live(self, kind: str, *ends: str, switch: str = "") -> Iterator[Element]:
        """The elements in service whose ``ends`` are at buses in service, with no open ``switch``."""
        for element in self.elements(kind):
            buses = [element.bus(end) for end in ends]
            for bus in buses:
                if bus not in self._net["bus"].index:
                    raise InputError(f"{element} is at bus {bus}, which is not in the bus table")
            cut = any(
                b not in self.live_buses or (switch, element.index, b) in self.open_switches for b in buses
            )
            if element.flag("in_service", True) and not cut:
                yield element
            else:
                self.off[str(element)] = element.label
