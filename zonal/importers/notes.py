"""What an import assumes, and what it finds in the source and does not use."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from zonal.files.names import respelled
from zonal.files.notices import keeping_notices
from zonal.files.text import listing

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Known:
    """A source's tables, or a table's attributes, that a reader ``honours`` or knows to be ``harmless``.

    Harmless ones cannot affect a DC dispatch. Both are lists of names, which may hold the wildcard *.
    """

    honours: Iterable[str] = ()
    harmless: Iterable[str] = ()

    def others(self, names: Iterable[Any]) -> list[Any]:
        patterns = [*self.honours, *self.harmless]
        return [name for name in names if not any(fnmatchcase(str(name), known) for known in patterns)]


def _is_set(values: pd.Series, default: Any) -> np.ndarray:
    """Where a value is neither blank nor the default."""
    given = values.notna().to_numpy() & (values.astype(str) != "").to_numpy()
    return given & np.array([not np.array_equal(value, default) for value in values], dtype=bool)


@dataclass
class Notes:
    """An import's assumptions, a sentence each. Each is logged when it is made, so a refusal hides none."""

    lines: list[str] = field(default_factory=list)

    def _record(self, sentence: str, level: int, prefix: str) -> None:
        sentence = " ".join(sentence.split())
        if sentence not in self.lines:
            self.lines.append(sentence)
            log.log(level, "%s%s", prefix, sentence)

    def add(self, sentence: str) -> None:
        self._record(sentence, logging.INFO, "Assumed: ")

    def warn(self, sentence: str) -> None:
        """Record an assumption that a program which shows only warnings must still show."""
        self._record(sentence, logging.WARNING, "")

    def about(self, names: Iterable[object], statement: str) -> None:
        """Record a statement with the elements that it applies to, if there are any."""
        if names := list(names):
            self.add(f"{statement}: {listing(names, 5)}.")

    def unused(self, names: Iterable[object], what: str) -> None:
        """Warn that the source sets ``what`` for these elements, and that the case does not have it."""
        if names := list(names):
            self.warn(
                f"Not used: {what[0].lower() + what[1:] if what[1:2].islower() else what}: "
                f"{listing(names, 12)}."
            )

    def respelled(self, names: Iterable[str], labels: Iterable[str], source: str) -> list[str]:
        """The names, with each that stands for a label replaced by it. A loose match is recorded."""
        with keeping_notices() as remarks:
            names = respelled(names, labels, source)
        for remark in remarks:
            self.warn(f"{remark}.")
        return names

    def other_attributes(
        self, kind: str, table: pd.DataFrame, known: Known, defaults: Mapping[str, Any] | None = None
    ) -> None:
        """Name each column that is not known, with the rows in which it is neither blank nor its default."""
        for column in known.others(table.columns):
            rows = table.index[_is_set(table[column], (defaults or {}).get(column))]
            self.unused(rows, f"the attribute {column} of {kind}")

    def other_tables(self, tables: Mapping[str, Iterable[object]], known: Known) -> None:
        """Name each table that is not known, with its elements. ``tables`` holds their labels."""
        for name in known.others(tables):
            self.unused(tables[name], f"the table {name}")
