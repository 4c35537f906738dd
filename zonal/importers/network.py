"""What every format's reader produces: a DC network before offers and wind are added."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from zonal.importers.costs import Cost
from zonal.importers.notes import Notes
from zonal.inputs.schema import STORE_DEFAULTS, as_labels

POWER_NOISE = 1e-6  # MW that rounding in a file or in arithmetic may explain


@dataclass(frozen=True)
class Store:
    """MWh when full, the efficiency of the round trip, and the share that is held as a day starts."""

    energy: float
    efficiency: float = STORE_DEFAULTS["efficiency"]
    start_level: float = STORE_DEFAULTS["start_level"]


@dataclass(frozen=True)
class Link:
    """An HVDC link that may carry from ``low`` to ``high`` MW, counted from the node ``start`` to ``end``.

    At its set flow it takes ``sent`` from the one and gives ``received`` to the other.
    """

    name: str
    start: str
    end: str
    low: float
    high: float
    sent: float = 0.0
    received: float = 0.0
    lossy: bool = False

    @property
    def rating(self) -> float:
        return max(abs(self.low), abs(self.high))


@dataclass(frozen=True)
class Unit:
    """A generator, dispatchable load or store. ``capacity`` is given where ``p_max`` is what is available.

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
    store: Store | None = None

    @property
    def ramp(self) -> float:
        """MW per hour, in the slower direction."""
        return 60 * min(self.ramp_up, self.ramp_down)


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
    be NaN where the source has none. A column ``circuits`` says how many equal circuits a line stands for.
    """

    name: str
    nodes: pd.DataFrame
    lines: pd.DataFrame
    units: list[Unit]
    notes: Notes
    day: Day | None = None
    currency: str | None = None
    links: list[Link] = field(default_factory=list)

    @property
    def demand_by_snapshot(self) -> pd.DataFrame:
        """A column for each node. A network with no day has one row."""
        return self.day.demand if self.day else self.nodes[["demand"]].T

    @property
    def money(self) -> str:
        return self.currency or "$"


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
