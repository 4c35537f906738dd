"""Drawing scenarios for a case: from its error model, its history or forecast quantiles."""

import logging
import time
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.files.limits import MAX_SIZES
from zonal.files.text import listing
from zonal.inputs.case import load_case
from zonal.inputs.snapshots import Snapshot, at_snapshot, local_times, snapshot_label, snapshot_position
from zonal.scenarios.actuals import has_actuals
from zonal.scenarios.history.analogues import Analogues
from zonal.scenarios.models.forecast_quantiles import ForecastQuantiles
from zonal.scenarios.models.quantile_tables import QuantileSource
from zonal.scenarios.models.stated import ErrorModel
from zonal.scenarios.notices import Notices
from zonal.scenarios.outcomes import Outcomes, PartialDraw, numbers, stack_snapshots
from zonal.scenarios.reduction.reduce import check_count, check_reduction, reduce_outcomes, reduction_record
from zonal.scenarios.trips import with_trips

log = logging.getLogger(__name__)

SAMPLES, KEEP = 3000, 100

MAX_SAMPLES = MAX_SIZES["scenario"]
MAX_VALUES = 50_000_000


def generate_scenarios(
    case: str | Path | xr.Dataset,
    *,
    samples: int = SAMPLES,
    keep: int = KEEP,
    seed: int = 0,
    snapshot: Snapshot | None = None,
    day: bool = False,
    errors: str | None = None,
    quantiles: QuantileSource | None = None,
    time_limit: float | None = None,
) -> xr.Dataset:
    """Draw ``samples`` outcomes of wind, solar and demand, reduce them to ``keep``, and add unit trips.

    ``errors`` is "beta", the case's error model, or "history", its errors before the day drawn for (the
    default where it has actuals). Or give a table or DataFrame of forecast ``quantiles``.

    The draw is for the case's default hour, for one ``snapshot`` of its profiles, or with ``day`` for
    every snapshot, each as it would be drawn alone. Where ``time_limit`` seconds are too few, it takes
    fewer samples or a quicker reduction, and says so.
    """
    check_count("samples", samples, least=1)
    check_count("seed", seed, least=0)
    check_reduction(samples, keep)
    deadline = _deadline(time_limit)
    case = load_case(case)
    if day and snapshot is not None:
        raise InputError("Ask for one snapshot or for the whole day, not both.")
    if "snapshot" not in case.dims and (day or snapshot is not None):
        wanted = "day" if day else f"snapshot {snapshot}"
        raise InputError(f"Case {case.attrs['name']} has no profiles, so there is no {wanted} to draw for.")
    sampler = Sampler(case, errors, quantiles)

    def draw(position: int | None, left: int) -> xr.Dataset:
        seconds = max(deadline - time.monotonic(), 0.0) / left
        return sampler.draw(position, samples=samples, keep=keep, seed=seed, time_limit=seconds)

    if not day:
        return draw(None if snapshot is None else snapshot_position(local_times(case), snapshot), 1)
    count, sets = case.sizes["snapshot"], []
    sampler.check_size(samples, min(keep, samples) * count)
    for position in range(count):
        sets.append(draw(position, count - position))
        log.info("Drew snapshot %d of %d", position + 1, count)
    return stack_snapshots(sets, like=case)


class Sampler:
    """Draws for the snapshots of a loaded case. No draw depends on which others were made."""

    def __init__(
        self, case: xr.Dataset, errors: str | None = None, quantiles: QuantileSource | None = None
    ) -> None:
        if errors not in (None, "beta", "history"):
            raise InputError(f"errors must be beta or history, not {errors!r}")
        self._case, self._notice = case, Notices()
        self._model = ErrorModel(case, self._notice)
        self._source: Analogues | ForecastQuantiles | None = None
        self.errors = errors or ("history" if has_actuals(case) else "beta")
        if quantiles is not None:
            if errors is not None:
                raise InputError("Give either errors or quantiles, not both.")
            self.errors, self._source = "quantiles", ForecastQuantiles(case, quantiles, self._model)
        elif self.errors == "history":
            self._source = Analogues(case, self._notice)
        else:
            self._model.check_complete()
        self._with_demand = self._model.demand_std > 0 or (
            self._source is not None and self._source.has_demand
        )

    def draw(
        self,
        position: int | None,
        *,
        samples: int = SAMPLES,
        keep: int = KEEP,
        seed: int = 0,
        time_limit: float | None = None,
    ) -> xr.Dataset:
        """The set for the snapshot at this position from 0, or for the default hour."""
        deadline, case = _deadline(time_limit), self._case
        hour = case if position is None else at_snapshot(case, position + 1)
        if not (case.sizes["farm"] or self._with_demand):
            samples = 1
        self.check_size(samples, samples)
        if self._source is None:
            drawn = self._from_model(hour, samples, seed, deadline)
        else:
            drawn = self._completed(hour, self._source.draw(hour, position, samples, seed), position, seed)
        outcomes, record = drawn, {}
        if keep < samples or len(drawn) > samples:
            kept, distance = reduce_outcomes(drawn, min(keep, samples), self.errors, deadline)
            outcomes, record = (
                replace(kept, labels=numbers(len(kept))),
                reduction_record(drawn, kept, distance),
            )
        if "outage_rate" in case and case["outage_rate"].values.any():
            outcomes = with_trips(hour, outcomes, bool(record), self._notice)
        return outcomes.dataset(hour, self.errors).assign(record if keep < samples else {})

    def check_size(self, samples: int, rows: int) -> None:
        width = self._case.sizes["farm"] + self._with_demand * self._case.sizes["node"]
        if width and (samples > MAX_SAMPLES or rows * width > MAX_VALUES):
            raise InputError(
                f"{samples:,} samples are too many: the limits are {MAX_SAMPLES:,} samples, and "
                f"{MAX_VALUES:,} values over all farms, nodes and snapshots."
            )

    def _from_model(self, hour: xr.Dataset, samples: int, seed: int, deadline: float) -> Outcomes:
        wind = self._model.wind(hour, samples, seed, deadline=deadline)
        if len(wind) < samples:
            self._notice("The time limit allowed only %d of the %d samples.", len(wind), samples)
        demand = self._model.demand_error(hour, len(wind), seed) if self._with_demand else None
        return Outcomes.equally_likely(wind, demand)

    def _completed(self, hour: xr.Dataset, part: PartialDraw, position: int | None, seed: int) -> Outcomes:
        """What the source does not know is drawn from the case's model, or else stays at its forecast."""
        count, model = len(part.wind), self._model
        wind = np.tile(hour["forecast"].values, (count, 1))
        wind[:, part.farms] = part.wind
        if (modelled := ~part.farms & model.modelled).any():
            wind[:, modelled] = model.wind(hour, count, seed, modelled)
        demand = (
            model.demand_error(hour, count, seed) if model.demand_std else np.zeros((count, len(part.nodes)))
        )
        demand[:, part.nodes] = part.demand_error

        lacks = "too few past actuals" if self.errors == "history" else "no quantiles"
        when = (
            ""
            if position is None
            else f" wherever that is so, first at {snapshot_label(self._case, position)}"
        )
        drawn, exact = "drawn from the case's error model", "taken as exact"
        for kind, dim, missing, fate in (
            ("farm", "farm", modelled, drawn),
            ("farm", "farm", ~part.farms & ~model.modelled, exact),
            (
                "demand at node",
                "node",
                ~part.nodes & (hour["demand"].values != 0),
                drawn if model.demand_std else exact,
            ),
        ):
            if missing.any():
                names = listing(hour[dim].values[missing]).replace("%", "%%")
                self._notice(f"There are {lacks} for {kind} {names}: {fate}%s.", when)
        return Outcomes.equally_likely(wind, demand if self._with_demand else None)


def _deadline(time_limit: float | None) -> float:
    if time_limit is None:
        return np.inf
    if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not time_limit >= 0:
        raise InputError(f"time_limit must be a number of at least 0, not {time_limit!r}")
    return time.monotonic() + time_limit
