"""From a user's arguments to a checked problem. Impossible requests are refused here, by cause."""

from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.csgraph import connected_components

from zonal.errors import InputError
from zonal.inputs.case import load_case
from zonal.inputs.partition import load_partition
from zonal.inputs.scenarios import load_scenarios, shipped_scenarios
from zonal.inputs.schema import PROFILES
from zonal.inputs.snapshots import Snapshot, at_snapshot, snapshot_labels
from zonal.model.network import Network
from zonal.model.problem import Problem, Zoning
from zonal.options.groups import MODELS, Market

Source = str | Path | xr.Dataset
DEFAULT_ZONES = 2
DEFAULT_QUANTILE = 0.03


def check_number(name: str, value: object, least: float, most: float = np.inf, whole: bool = False) -> None:
    kind, word = (Integral, "a whole number") if whole else (Real, "a number")
    if isinstance(value, bool) or not isinstance(value, kind) or not least <= value <= most:  # type: ignore[operator]
        span = f"from {least:g} to {most:g}" if np.isfinite(most) else f"of at least {least:g}"
        raise InputError(f"{name} must be {word} {span}, not {value!r}")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def load_hour(
    case: Source, scenarios: Source | None, snapshot: Snapshot | None = None, seed: int = 0
) -> tuple[xr.Dataset, xr.Dataset]:
    """One hour's case and scenarios. Without scenarios, the shipped set or else a fresh draw."""
    check_number("seed", seed, 0, 2**31 - 1, whole=True)
    whole = load_case(case)
    given = None if scenarios is None else load_scenarios(scenarios, whole)
    if snapshot is None:
        hour = whole.drop_vars(["duration", "snapshot", *PROFILES], errors="ignore")
    else:
        hour = at_snapshot(whole, snapshot)
        labelled = whole.assign(label=("snapshot", snapshot_labels(whole)))
        hour.attrs["snapshot"] = str(at_snapshot(labelled, snapshot)["label"].item())
    if given is not None and "snapshot" in given.dims:
        if snapshot is None:
            raise InputError("the scenarios cover several snapshots; pick one with snapshot, or plan the day")
        given = at_snapshot(given, snapshot)
    if given is None and (given := shipped_scenarios(hour)) is None:
        from zonal.wind.generate import generate_scenarios

        given = generate_scenarios(hour, seed=seed)
    return hour, given


@dataclass(frozen=True, kw_only=True)
class Request(Market):
    """The modelling options of ``zonal.solve``, as the user gave them."""

    def problem(self, case: xr.Dataset, scenarios: xr.Dataset) -> Problem:
        check_choice("model", self.model, MODELS)
        check_number("chi", self.chi, 0, 1)
        self._refuse_unused()
        nodes = case.sizes["node"]
        if self.model == "zonal":
            return Problem(case, scenarios, self.zoning(case))
        whole = Zoning(("1",), 1, nodes, fixed=np.zeros(nodes, dtype=int))
        if self.model == "stochastic":
            return Problem(case, scenarios, whole, "stochastic")
        if self.requirement is not None:
            return Problem(case, scenarios, whole, "sequential", self._given_requirement())
        from zonal.wind.quantile import quantile_requirements

        quantile = DEFAULT_QUANTILE if self.quantile is None else self.quantile
        check_number("quantile", quantile, 0)
        return Problem(
            case, scenarios, whole, "sequential", quantile_requirements(case, scenarios, quantile), quantile
        )

    def zoning(self, case: xr.Dataset) -> Zoning:
        nodes = case.sizes["node"]
        least, most = (
            1 if self.min_size is None else self.min_size,
            nodes if self.max_size is None else self.max_size,
        )
        for name, value in (("zones", self.zones), ("min_size", least), ("max_size", most)):
            check_number(name, 1 if value is None else value, 1, whole=True)
        if self.max_size is not None and least > most:
            raise InputError(f"min_size {least} is above max_size {most}")
        if self.partition is not None:
            fixed, labels = pd.factorize(load_partition(self.partition, case).values)
            if self.zones not in (None, len(labels)):
                raise InputError(f"the partition has {len(labels)} zones, not the {self.zones} asked for")
            zoning = Zoning(tuple(labels), int(least), int(most), float(self.chi), fixed)
            if faults := partition_faults(case, zoning, fixed):
                raise InputError(f"the partition cannot be used: {'; '.join(faults)}")
            return zoning
        zones = min(DEFAULT_ZONES, nodes) if self.zones is None else int(self.zones)
        if zones * least > nodes:
            raise InputError(
                f"more zones than fit: {zones} zones of at least {least} nodes need {zones * least} nodes, "
                f"and the case has {nodes}"
            )
        if zones * most < nodes:
            raise InputError(
                f"too few zones: {zones} zones of at most {most} nodes cannot hold the case's {nodes} nodes"
            )
        labels = tuple(str(zone + 1) for zone in range(zones))
        return Zoning(
            labels, int(least), int(most), float(self.chi), np.zeros(nodes, dtype=int) if zones == 1 else None
        )

    def _given_requirement(self) -> tuple[float, float]:
        if self.quantile is not None:
            raise InputError("give either a quantile or a requirement, not both")
        if self.requirement is None or np.shape(self.requirement) != (2,):
            raise InputError(f"requirement must be two numbers, up and down, not {self.requirement!r}")
        for megawatts in self.requirement:
            check_number("requirement", megawatts, 0)
        return float(self.requirement[0]), float(self.requirement[1])

    def _refuse_unused(self) -> None:
        """An option that the design would ignore is more likely a mistake than a wish."""
        belongs: dict[str, dict[str, object]] = {
            "zonal": {"zones": self.zones, "partition": self.partition, "chi": self.chi or None},
            "sequential": {"quantile": self.quantile, "requirement": self.requirement},
        }
        for design, options in belongs.items():
            for name, value in options.items():
                if value is not None and design != self.model:
                    raise InputError(f"{name} applies to the {design} model, not the {self.model} one")


def partition_faults(case: xr.Dataset, zoning: Zoning, zone_of: np.ndarray) -> list[str]:
    """How a partition, given by position, breaks contiguity or the size limits."""
    network, faults = Network(case), []
    inside = ~network.crossing(zone_of)
    links = sp.coo_array(
        (np.ones(inside.sum()), (network.start[inside], network.end[inside])), shape=(network.size,) * 2
    )
    piece = connected_components(links, directed=False)[1]
    for zone, label in enumerate(zoning.labels):
        nodes = np.flatnonzero(zone_of == zone)
        if not zoning.min_size <= len(nodes) <= zoning.max_size:
            faults.append(
                f"zone {label} has {len(nodes)} nodes, outside {zoning.min_size} to {zoning.max_size}"
            )
        elif len(apart := nodes[piece[nodes] != piece[nodes[0]]]):
            first, other = case["node"].values[[nodes[0], apart[0]]]
            faults.append(
                f"zone {label} is not contiguous: no path inside it joins nodes {first} and {other}"
            )
    return faults
