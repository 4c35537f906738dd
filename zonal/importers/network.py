"""What every format's reader produces: a DC network before offers and wind are added."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from zonal.importers.costs import Cost
from zonal.importers.notes import Notes
from zonal.inputs.schema import as_labels


@dataclass(frozen=True)
class Unit:
    """A generator or a dispatchable load. ``capacity`` is given where ``p_max`` is only what is available.

    Ramp rates are in MW per minute, and ``outage_rate`` is the probability of a trip within an hour.
    """

    name: str
    node: str
    p_min: float
    p_max: float
    cost: Cost | None
    carrier: str = ""
    capacity: float | None = None
    in_service: bool = True
    ramp_up: float = math.inf
    ramp_down: float = math.inf
    outage_rate: float = 0.0
    offers_reserve: bool = True


@dataclass(frozen=True)
class Day:
    """Time series on one index. ``demand`` is by node, and the others are by unit, for those that have one.

    ``available`` and ``minimum`` stand for p_max and p_min, and ``surcharge`` is added to each price of the
    unit's cost curve. ``actual`` is what turned out to be available. Actuals are NaN where unknown.
    """

    duration: pd.Series
    demand: pd.DataFrame
    available: pd.DataFrame
    minimum: pd.DataFrame = field(default_factory=pd.DataFrame)
    surcharge: pd.DataFrame = field(default_factory=pd.DataFrame)
    actual: pd.DataFrame = field(default_factory=pd.DataFrame)
    demand_actual: pd.DataFrame | None = None


@dataclass
class Network:
    """``nodes`` and ``lines`` are indexed by label, and have the columns of a case's tables.

    A rating is meant as it stands: infinity for no limit, and zero for no flow. An ``emergency_rating`` may
    be NaN where the source has none.
    """

    name: str
    nodes: pd.DataFrame
    lines: pd.DataFrame
    units: list[Unit]
    notes: Notes
    day: Day | None = None
    currency: str | None = None


def distinct_labels(names: Iterable, fallback: Iterable) -> list[str]:
    """The names if each is present and none repeats, and otherwise the fallback labels."""
    labels = list(as_labels(names))
    return labels if all(labels) and len(set(labels)) == len(labels) else list(as_labels(fallback))


def numbered_repeats(labels: list[str]) -> list[str]:
    """The labels, with a count added to each repeat."""
    seen: Counter[str] = Counter()
    taken, result = set(labels), []
    for label in labels:
        seen[label] += 1
        while seen[label] > 1 and f"{label} ({seen[label]})" in taken:
            seen[label] += 1
        result.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return result


def sum_by_node(nodes: pd.Index, at: Iterable[str], power: Iterable[float]) -> np.ndarray:
    """Total MW at each node. Elements at other nodes are left out."""
    positions = nodes.get_indexer(list(at))
    known = positions >= 0
    return np.bincount(positions[known], np.fromiter(power, float)[known], len(nodes)).astype(float)


def tidy(values: np.ndarray) -> np.ndarray:
    """Round to 12 digits, which removes the noise of arithmetic from tables that people read and edit."""
    values = np.asarray(values, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        digits = np.clip(11 - np.floor(np.log10(np.abs(values))), 0, 22)
        scale = 10.0 ** np.nan_to_num(digits)
        return np.round(values * scale) / scale + 0.0
