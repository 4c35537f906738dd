"""One snapshot's scenario set as plain arrays, and sets for several snapshots."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from zonal.errors import InputError
from zonal.inputs.scenarios import SCENARIO_FIELDS, load_scenarios
from zonal.inputs.snapshots import at_snapshot

ROUNDING = 1e-10  # of sums of probabilities: ten times 0.01 is just under 0.1, and must count as reaching it

# The optional variables: their type here, and what a scenario has where its set lacks them.
_OPTIONAL = {"demand_error": (float, 0.0), "available": (bool, True), "firm": (bool, False)}


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """Arrays with a row for each scenario. The optional ones are None where a set lacks them."""

    labels: np.ndarray
    probability: np.ndarray
    wind: np.ndarray
    demand_error: np.ndarray | None = None
    available: np.ndarray | None = None
    firm: np.ndarray | None = None

    @classmethod
    def of(cls, scenarios: xr.Dataset) -> "Outcomes":
        return cls(
            labels=scenarios["scenario"].values,
            probability=scenarios["probability"].values,
            wind=scenarios["wind"].values,
            **{
                name: scenarios[name].values.astype(kind, copy=False)
                for name, (kind, _) in _OPTIONAL.items()
                if name in scenarios
            },
        )

    @classmethod
    def equally_likely(cls, wind: np.ndarray, demand_error: np.ndarray | None = None) -> "Outcomes":
        count = len(wind)
        return cls(
            labels=numbers(count), probability=np.full(count, 1 / count), wind=wind, demand_error=demand_error
        )

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: np.ndarray) -> "Outcomes":
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return Outcomes(**{name: array[rows] for name, array in arrays.items() if array is not None})

    def followed_by(self, other: "Outcomes") -> "Outcomes":
        joined = {}
        for field in fields(self):
            parts = [getattr(outcomes, field.name) for outcomes in (self, other)]
            if given := [part for part in parts if part is not None]:
                joined[field.name] = np.concatenate(
                    [
                        np.full((len(outcomes), *given[0].shape[1:]), _OPTIONAL[field.name][1])
                        if part is None
                        else part
                        for outcomes, part in zip((self, other), parts, strict=True)
                    ]
                )
        return Outcomes(**joined)

    def made_firm(self, rows: np.ndarray) -> "Outcomes":
        return replace(self, firm=rows if self.firm is None else rows | self.firm)

    def net_load(self) -> np.ndarray:
        """Total demand error less total wind and solar: net load, but for the forecast of demand."""
        error = 0.0 if self.demand_error is None else self.demand_error.sum(axis=1)
        return error - self.wind.sum(axis=1)

    def imbalance(self, hour: xr.Dataset) -> np.ndarray:
        """The MW by which net load exceeds its forecast."""
        return hour["forecast"].values.sum() + self.net_load()

    def shortfall(self, hour: xr.Dataset) -> np.ndarray:
        """The imbalance, plus the capacity that has tripped."""
        tripped = 0.0 if self.available is None else ~self.available @ hour["p_max"].values
        return self.imbalance(hour) + tripped

    def dataset(self, like: xr.Dataset, errors: str | None = None) -> xr.Dataset:
        """A scenario set over the farms, nodes and generators of a case, or of another set."""
        given = [field for name, field in SCENARIO_FIELDS.items() if getattr(self, name) is not None]
        variables = {field.name: (field.dims, getattr(self, field.name)) for field in given}
        coords = {dim: like[dim].values for field in given for dim in field.dims[1:]}
        attrs = {"errors": errors} if errors else {}
        return load_scenarios(xr.Dataset(variables, coords | {"scenario": self.labels}, attrs))


@dataclass(frozen=True)
class PartialDraw:
    """Equally likely outcomes, with a column for each of the marked farms and nodes."""

    farms: np.ndarray
    wind: np.ndarray
    nodes: np.ndarray
    demand_error: np.ndarray


def weighted_quantile(values: np.ndarray, probability: np.ndarray, levels: ArrayLike) -> np.ndarray:
    """For each level, the smallest value whose cumulative probability reaches it."""
    order = np.argsort(values)
    cumulative = np.cumsum(probability[order])
    return values[order][np.searchsorted(cumulative / cumulative[-1], np.multiply(levels, 1 - ROUNDING))]


def numbers(count: int) -> np.ndarray:
    return np.array([str(number + 1) for number in range(count)], dtype=object)


def stack_snapshots(sets: list[xr.Dataset], like: xr.Dataset) -> xr.Dataset:
    """One set for each snapshot of ``like``, as a set for them all.

    Where their labels differ they are numbered from 1, and smaller sets are filled up with copies of their
    first scenario that have no probability.
    """
    if not all(each.indexes["scenario"].equals(sets[0].indexes["scenario"]) for each in sets):
        size = max(each.sizes["scenario"] for each in sets)
        sets = [_filled(each, size) for each in sets]
    day = xr.concat(sets, dim="snapshot", data_vars="all", join="exact")
    if "timezone" in like.attrs:
        day.attrs["timezone"] = like.attrs["timezone"]
    return day.assign_coords(snapshot=like["snapshot"])


def _filled(scenarios: xr.Dataset, size: int) -> xr.Dataset:
    real = np.arange(size) < scenarios.sizes["scenario"]
    filled = scenarios.isel(scenario=np.arange(size) * real)
    filled["probability"].values *= real
    return filled.assign_coords(scenario=("scenario", numbers(size), scenarios["scenario"].attrs))


def by_snapshot(
    change: Callable[[xr.Dataset, xr.Dataset], xr.Dataset], case: xr.Dataset, scenarios: xr.Dataset
) -> xr.Dataset:
    """Apply ``change(hour, its scenarios)`` to a set with or without snapshots."""
    if "snapshot" not in scenarios.dims:
        return change(case, scenarios)
    if "snapshot" not in case.dims:
        raise InputError("the scenarios cover several snapshots, and the case has none")
    sets = [
        change(at_snapshot(case, time), scenarios.isel(snapshot=position, drop=True))
        for position, time in enumerate(scenarios["snapshot"].values)
    ]
    return stack_snapshots(sets, like=scenarios)
