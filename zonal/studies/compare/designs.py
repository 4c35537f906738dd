"""The rows of a study: which market designs to solve."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError, NoPlanError
from zonal.grid.network import Network
from zonal.inputs.partition import load_partition
from zonal.options.checks import check_number
from zonal.options.groups import Borders, Risks
from zonal.planning.request import Request
from zonal.results.wording import counted
from zonal.studies.compare.clustering import cluster_on_ptdf

log = logging.getLogger(__name__)

FAMILIES = {
    "stochastic": "Stochastic",
    "sequential": "Sequential",
    "tuned": "Tuned",
    "areas": "Fixed areas",
    "clustered": "PTDF clusters",
    "zonal": "Zonal",
}
_MOST_VALUES = 200


@dataclass(frozen=True)
class Design:
    """``obstacle`` says why it cannot even be tried. A rule may apply in each of so many ``areas``."""

    family: str
    request: Request
    obstacle: str = ""
    areas: int = 0

    @property
    def zones(self) -> int:
        if self.request.model == "sequential":
            return self.areas if self.request.partition else 1
        return self.request.zones or 0

    @property
    def label(self) -> str:
        parts = [FAMILIES[self.family]]
        if self.family == "tuned":
            return parts[0].lower()
        if self.request.quantile is not None:
            parts.append(f"q {100 * self.request.quantile:.10g}%")
        if self.request.quantile_down is not None:
            parts.append(f"down {100 * self.request.quantile_down:.10g}%")
        if self.family in ("clustered", "zonal"):
            parts.append(counted(self.zones, "zone"))
        if self.zones > 1:
            parts.append(f"chi {self.request.chi:.10g}")
        return ", ".join(parts)

    def under(self, risks: Risks) -> "Design":
        return replace(self, request=replace(self.request, **vars(risks)))

    def includes(self, other: "Design") -> bool:
        """Whether a plan of ``other`` is one of this design too, once its zones are split where needed."""
        if self.request.model != "zonal" or not other.zones or other.request.chi > self.request.chi:
            return False
        if self.request.max_moves is not None:
            return other.request.max_moves is not None
        if self.family == "zonal":
            return other.zones <= self.zones
        family = "areas" if other.family == "tuned" else other.family
        return other.zones == 1 or (family, other.zones) == (self.family, self.zones)


STOCHASTIC = Design("stochastic", Request(model="stochastic"))


def number_list(name: str, values: object, least: float, most: float = np.inf, whole: bool = False) -> list:
    """One number or several, checked, in rising order and without repeats."""
    listed: list = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if len(listed) > _MOST_VALUES:
        raise InputError(f"{name} lists {len(listed):,} values, and the limit is {_MOST_VALUES}")
    for value in listed:
        check_number(name, value, least, most, whole)
    return sorted({int(value) if whole else float(f"{value:.10g}") for value in listed})


def zone_requests(case: xr.Dataset, zones: object, default: Iterable[int], borders: Borders) -> list[Request]:
    """A request for each number of zones. Of the ``default`` numbers, those that do not fit are left out.

    A reference sets the number itself, and one zone may stand beside it.
    """
    if borders.near is not None or borders.max_moves is not None:
        default = [Request.of(borders).zoning(case).zones]
        assert borders.near is not None
        borders = replace(borders, near=load_partition(borders.near, case))  # workers may not see its file
    counts = number_list("zones", default if zones is None else zones, 1, whole=True)
    fitting, refusals = [], []
    for count in counts:
        request = Request.of(
            borders if count > 1 else replace(borders, near=None, max_moves=None), zones=count
        )
        try:
            request.zoning(case)
            fitting.append(request)
        except InputError as error:
            refusals.append(error)
    if refusals and (zones is not None or not fitting):
        raise refusals[0]
    return fitting


def sequential_designs(quantiles: object, down: float | None) -> list[Design]:
    listed = number_list("quantiles", quantiles, 1e-9, 0.5)
    check_number("quantile_down", 0.5 if down is None else down, 1e-9, 0.5)
    return [
        Design("sequential", Request(model="sequential", quantile=up, quantile_down=down)) for up in listed
    ]


def tuned_design(case: xr.Dataset) -> Design:
    """Before its rule is chosen."""
    count = len(set(case["area"].values)) if "area" in case else 0
    partition = "areas" if count > 1 and not _areas(case, count).obstacle else None
    return Design("tuned", Request(model="sequential", partition=partition), areas=count)


def baseline_designs(case: xr.Dataset, requests: list[Request], seed: int) -> list[Design]:
    """The case's areas whatever their sizes, and PTDF clusters for each number of zones."""
    areas = len(set(case["area"].values)) if "area" in case else 0
    designs = [_areas(case, areas)] if areas > 1 else []
    return designs + [_clustered(case, request, seed) for request in requests if request.zones != 1]


def over_chi(designs: list[Design], chis: list[float]) -> list[Design]:
    """Each design at each chi. One zone has no cross-zonal line, so it appears once."""
    return [
        replace(design, request=replace(design.request, chi=chi))
        for design in designs
        for chi in (chis if design.zones > 1 else [0.0])
    ]


def chi_list(chi: object) -> list[float]:
    if not (chis := number_list("chi", chi, 0, 1)):
        raise InputError("chi needs at least one value")
    return chis


def _areas(case: xr.Dataset, count: int) -> Design:
    request = Request(zones=count, partition="areas")
    try:
        request.zoning(case)
    except InputError as error:
        return Design("areas", request, str(error))
    return Design("areas", request)


def _clustered(case: xr.Dataset, request: Request, seed: int) -> Design:
    request = replace(request, near=None, max_moves=None)
    log.info("Clustering %d zones on PTDFs", request.zones)
    try:
        zone_of = pd.factorize(cluster_on_ptdf(Network(case), request.zoning(case), seed))[0]
    except NoPlanError as error:
        return Design("clustered", request, str(error))
    partition = {node: str(zone + 1) for node, zone in zip(case["node"].values, zone_of, strict=True)}
    return Design("clustered", replace(request, partition=partition))
