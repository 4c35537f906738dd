"""From a user's arguments to a checked problem. Impossible requests are refused here, by cause."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.grid.network import Network
from zonal.inputs.case import load_case
from zonal.inputs.partition import PartitionSource, load_partition
from zonal.inputs.scenarios import ScenarioSource, load_scenarios, shipped_scenarios
from zonal.inputs.schema import ACTUALS
from zonal.inputs.snapshots import Snapshot, at_snapshot, local_times, snapshot_labels, snapshot_position
from zonal.model.problem import Problem, Zoning
from zonal.options.checks import check_choice, check_number
from zonal.options.groups import ERRORS, MODELS, MarketDesign, Risks, UnknownOffers
from zonal.scenarios.offers import OfferModel

Source = str | Path | xr.Dataset
DEFAULT_ZONES = 2
DEFAULT_QUANTILE = 0.03
HOUR_DRAWS = 40  # of the offers, for one hour
DRAWING_SHARE = 0.3  # of a time limit, at most
_COVER = ("cover", "cover_outages")


def check_source(scenarios: ScenarioSource | None, errors: str | None) -> None:
    if errors is not None:
        check_choice("errors", errors, ERRORS)
        if scenarios is not None:
            raise InputError("errors says how scenarios are drawn, so it cannot apply to given scenarios")


def load_hour(
    case: Source,
    scenarios: ScenarioSource | None,
    snapshot: Snapshot | None = None,
    seed: int = 0,
    errors: str | None = None,
    time_limit: float = np.inf,
) -> tuple[xr.Dataset, xr.Dataset]:
    """One hour's case and scenarios: those given, the shipped set, or a draw in part of ``time_limit``."""
    check_number("seed", seed, 0, 2**31 - 1, whole=True)
    check_source(scenarios, errors)
    whole = load_case(case)
    if snapshot is None:
        hour, chosen = whole.drop_dims("snapshot", errors="ignore"), whole
    else:
        hour = at_snapshot(whole, snapshot)
        chosen = whole.isel(snapshot=[snapshot_position(local_times(whole), snapshot)])
        (hour.attrs["snapshot"],) = snapshot_labels(chosen)
    if scenarios is not None:
        given = load_scenarios(scenarios, hour if snapshot is None else chosen)
        if "snapshot" in given.dims and snapshot is None:
            raise InputError("the scenarios cover several snapshots; pick one with snapshot, or plan the day")
        return hour, at_snapshot(given, 1) if "snapshot" in given.dims else given
    by_model = errors == "beta" or (errors is None and not whole.keys() & ACTUALS.keys())
    if by_model and (shipped := shipped_scenarios(hour)) is not None:
        return hour, shipped
    from zonal.scenarios.generate import generate_scenarios

    seconds = DRAWING_SHARE * time_limit
    return hour, generate_scenarios(whole, seed=seed, snapshot=snapshot, errors=errors, time_limit=seconds)


def hour_offers(options: UnknownOffers, source: Source, hour: xr.Dataset, seed: int) -> OfferModel | None:
    """The draws of the offers for an ``hour`` from ``load_hour``, or None if they are known."""
    if "snapshot" not in hour.attrs or not options.unknown:
        return OfferModel.of(options, hour, seed, HOUR_DRAWS)
    whole = load_case(source)
    chosen = whole.isel(snapshot=[snapshot_position(local_times(whole), hour.attrs["snapshot"])])
    offers = OfferModel.of(options, chosen, seed, HOUR_DRAWS)
    return offers and offers.at(chosen, 0, hour)


def scenario_record(scenarios: xr.Dataset) -> dict[str, object]:
    """What a result says of its scenarios: where they came from, and the cover that they were given."""
    return {name: scenarios.attrs[name] for name in ("errors", *_COVER) if name in scenarios.attrs}


@dataclass(frozen=True, kw_only=True)
class Request(MarketDesign):
    """The modelling options of ``zonal.solve``, as the user gave them."""

    def problem(
        self, case: xr.Dataset, scenarios: xr.Dataset, zoning: Zoning | None = None, **context: Any
    ) -> Problem:
        """One hour's problem. ``zoning`` stands in for the request's own. ``context`` goes to the problem."""
        zoning, scenarios = zoning or self.zoning(case), self.covered(case, scenarios)
        problem = Problem(case, scenarios, zoning, self.model, n_1=bool(self.n_1), **context)
        if self.model != "sequential":
            return problem
        if self.requirement is not None:
            return replace(problem, requirement=self._given_requirement())
        from zonal.scenarios.requirements import requirement_table

        table = requirement_table(case, scenarios, np.array(self.quantiles), zoning.fixed)
        return replace(problem, requirement=table[[0, 1], [0, 1]], quantiles=self.quantiles)

    @property
    def quantiles(self) -> tuple[float, float]:
        """Those of the sequential model, upward and downward."""
        up = DEFAULT_QUANTILE if self.quantile is None else self.quantile
        down = up if self.quantile_down is None else self.quantile_down
        check_number("quantile", up, 0)
        check_number("quantile_down", down, 0)
        return float(up), float(down)

    def covered(self, case: xr.Dataset, scenarios: xr.Dataset) -> xr.Dataset:
        """The scenarios, of an hour or a day, with the firm ones that the request asks for."""
        attrs = {name: value for name, value in scenarios.attrs.items() if name not in _COVER}
        if self.cover is not None or self.cover_outages:
            from zonal.scenarios.cover import with_cover

            scenarios = with_cover(case, scenarios, self.cover, self.cover_outages)
            attrs |= {} if self.cover is None else {"cover": float(self.cover)}
            attrs |= {"cover_outages": 1} if self.cover_outages else {}
        scenarios = scenarios.copy()
        scenarios.attrs = attrs
        return scenarios

    def risks_only(self, **market: Any) -> "Request":
        """Another market that must stand the same risks."""
        return Request.of(Risks.of(self), **market)

    def zoning(self, case: xr.Dataset) -> Zoning:
        self._check()
        nodes = case.sizes["node"]
        if self.model != "zonal" and self.partition is None:
            return Zoning.whole(case)
        least, most = (
            1 if self.min_size is None else self.min_size,
            nodes if self.max_size is None else self.max_size,
        )
        for name, value in (("zones", self.zones), ("min_size", least), ("max_size", most)):
            check_number(name, 1 if value is None else value, 1, whole=True)
        if self.max_size is not None and least > most:
            raise InputError(f"min_size {least} is above max_size {most}")
        zones = min(DEFAULT_ZONES, nodes) if self.zones is None else int(self.zones)
        if zones > nodes:  # before a label is made for each
            raise InputError(f"more zones than fit: {zones} zones, and the case has {nodes} nodes")
        zoning = Zoning(tuple(str(zone + 1) for zone in range(zones)), int(least), int(most), float(self.chi))
        if self.partition is not None:
            fixed, labels = self._given_zones("partition", self.partition, case)
            zoning = replace(zoning, labels=labels, fixed=fixed)
            if faults := partition_faults(case, zoning, fixed):
                raise InputError(f"the partition cannot be used: {'; '.join(faults)}")
            return zoning
        if self.near is not None:
            reference, labels = self._given_zones("reference", self.near, case)
            moves = None if self.max_moves is None else int(self.max_moves)
            zoning = replace(zoning, labels=labels, reference=reference, max_moves=moves)
            if moves == 0 and (faults := partition_faults(case, zoning, reference)):
                raise InputError(f"with max_moves 0, the reference cannot be used: {'; '.join(faults)}")
        _check_fit(zoning, nodes)
        if zoning.max_moves == 0:
            return replace(zoning, fixed=zoning.reference)
        return replace(zoning, fixed=np.zeros(nodes, dtype=int)) if zoning.zones == 1 else zoning

    def _given_zones(
        self, name: str, source: PartitionSource, case: xr.Dataset
    ) -> tuple[np.ndarray, tuple[str, ...]]:
        zone_of, labels = pd.factorize(load_partition(source, case).values)
        if self.zones not in (None, len(labels)):
            raise InputError(f"the {name} has {len(labels)} zones, not the {self.zones} asked for")
        return zone_of, tuple(labels)

    def _check(self) -> None:
        check_choice("model", self.model, MODELS)
        check_number("chi", self.chi, 0, 1)
        for name in ("n_1", "cover_outages"):
            if (value := getattr(self, name)) not in (True, False):
                raise InputError(f"{name} must be True or False, not {value!r}")
        self._refuse_unused()
        if self.near is not None and self.partition is not None:
            raise InputError("give either a partition to keep or zones to stay near, not both")
        if self.max_moves is not None:
            check_number("max_moves", self.max_moves, 0, whole=True)
            if self.near is None:
                raise InputError("max_moves needs zones to move from: add near, with areas or a file")

    def _given_requirement(self) -> np.ndarray:
        if (self.quantile, self.quantile_down) != (None, None):
            raise InputError("give either a quantile or a requirement, not both")
        if self.partition is not None:
            raise InputError(
                "requirement is for one zone; with a partition, each zone's follows the quantile"
            )
        if self.requirement is None or np.shape(self.requirement) != (2,):
            raise InputError(f"requirement must be two numbers, up and down, not {self.requirement!r}")
        for megawatts in self.requirement:
            check_number("requirement", megawatts, 0)
        return np.array(self.requirement, dtype=float)[:, None]

    def _refuse_unused(self) -> None:
        """An option that the design would ignore is more likely a mistake than a wish."""
        belongs: dict[str, dict[str, object]] = {
            "zonal": {
                "zones": self.zones,
                "partition": None if self.model == "sequential" else self.partition,
                "chi": self.chi or None,
                "near": self.near,
                "max_moves": self.max_moves,
            },
            "sequential": {
                name: getattr(self, name) for name in ("quantile", "quantile_down", "requirement")
            },
        }
        for design, options in belongs.items():
            for name, value in options.items():
                if value is not None and design != self.model:
                    raise InputError(f"{name} applies to the {design} model, not the {self.model} one")


def _check_fit(zoning: Zoning, nodes: int) -> None:
    zones, least, most = zoning.zones, zoning.min_size, zoning.max_size
    if zones * least > nodes:
        raise InputError(
            f"more zones than fit: {zones} zones of at least {least} nodes need {zones * least} nodes, "
            f"and the case has {nodes}"
        )
    if zones * most < nodes:
        raise InputError(
            f"too few zones: {zones} zones of at most {most} nodes cannot hold the case's {nodes} nodes"
        )


def partition_faults(case: xr.Dataset, zoning: Zoning, zone_of: np.ndarray) -> list[str]:
    """How a partition, given by position, breaks contiguity or the size limits."""
    network, faults = Network(case), []
    piece = network.pieces(~network.crossing(zone_of))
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
