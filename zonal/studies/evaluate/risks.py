"""What any plan leaves open: shedding by zone, unit trips and line outages."""

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.grid.outages import Outages
from zonal.inputs.case import load_case
from zonal.inputs.scenarios import scenarios_of
from zonal.inputs.schema import Field, label_coordinate
from zonal.markets.clearing import Outturn
from zonal.markets.hour import HourMarkets
from zonal.markets.published import NOTICEABLE
from zonal.markets.schedule import Schedule
from zonal.markets.settlement import settle
from zonal.scenarios.trips import units_of
from zonal.studies.layout import by_name, variables

RISK_FIELDS = by_name(
    Field("shedding_probability", (), "1", "probability that load is shed"),
    Field("zone_shedding_probability", ("zone",), "1", "probability that load is shed in the zone"),
    Field("energy_not_served", ("zone",), "MW", "expected energy not served in the zone, per hour"),
    Field("trip_loss", ("trip",), "MW", "scheduled output of the unit that trips"),
    Field("trip_covered", ("trip",), "1", "whether the trip, at the forecast, balances with no shedding"),
    Field("trip_shedding", ("trip",), "MW", "load shed and stand-in power after the trip"),
    Field("trip_blocking_line", ("trip",), "1", "line that keeps the trip from being covered", text=True),
    Field("outage_splits_grid", ("outage",), "1", "whether the line's loss would split the grid"),
    Field("outage_overloads", ("outage",), "1", "whether the loss overloads a line at the day-ahead flows"),
    Field("outage_line", ("outage",), "1", "line loaded most after the loss", text=True),
    Field("outage_loading", ("outage",), "1", "its day-ahead flow then, over its emergency rating"),
    Field("outage_probability", ("outage",), "1", "probability that the loss would overload in real time"),
    Field("outage_note", (), "1", "why the outages were not studied", text=True),
)
WHOLE_GRID = "all"  # the one zone of a design that has none
_CHUNK = 2_000_000  # flows worked out at once


def risks(result: xr.Dataset) -> xr.Dataset:
    """The risks of one hour's result, on the scenarios that it was planned for."""
    hour = HourMarkets.without_zones(
        load_case(result), scenarios_of(result), n_1=bool(result.attrs.get("n_1"))
    )
    exposure = Exposure(hour, result)
    exposure.observe(slice(None), result["shedding"].values, result["real_time_flow"].values)
    return xr.Dataset(exposure.found(Schedule.of(result)))


class Exposure:
    """Gathers the risks in the hour's scenarios, as they are settled. The zones are the result's."""

    def __init__(self, hour: HourMarkets, result: xr.Dataset) -> None:
        case, self._hour = hour.problem.case, hour
        self._zones, zone_of = np.array([WHOLE_GRID]), np.full(hour.network.size, WHOLE_GRID)
        if "zone_of" in result:
            self._zones = result["zone"].values
            zone_of = result["zone_of"].sel(node=case["node"].values).values
        self._member = (zone_of[:, None] == self._zones).astype(float)
        self._shed = np.zeros((len(hour.probability), len(self._zones)))
        self._outages, self._note = None, ""
        try:
            self._outages = hour.problem.outages or Outages(case, hour.network)
        except InputError as error:
            self._note = str(error)
        self._overloading = np.zeros(0 if self._outages is None else len(self._outages.lines))

    def observe(self, part: slice, shedding: np.ndarray, flows: np.ndarray) -> None:
        self._shed[part] = shedding @ self._member
        if self._outages is not None:
            self._overloading += self._hour.probability[part] @ _overloads(self._outages, flows)

    def found(self, schedule: Schedule) -> dict[str, xr.Variable]:
        probability = self._hour.probability
        shedding = variables(
            RISK_FIELDS,
            shedding_probability=probability @ (self._shed.sum(axis=1) > NOTICEABLE),
            zone_shedding_probability=probability @ (self._shed > NOTICEABLE),
            energy_not_served=probability @ self._shed,
        )
        zones = {"zone": label_coordinate("zone", self._zones, "reserve zone")}
        return shedding | zones | _trips(self._hour, schedule) | self._line_outages(schedule)

    def _line_outages(self, schedule: Schedule) -> dict[str, xr.Variable]:
        """A loss that is not studied has no loading."""
        labels, outages = self._hour.limits.labels, self._outages
        splits, overloads = np.zeros((2, len(labels)), dtype=bool)
        loading, probability = np.full((2, len(labels)), np.nan)
        worst = np.full(len(labels), "", dtype=object)
        if outages is not None:
            flow = self._hour.problem.flows(schedule.output)
            for at, lost in enumerate(outages.lines):
                after = np.abs(flow + outages.factors[:, at] * flow[lost])
                with np.errstate(divide="ignore", invalid="ignore"):
                    share = np.where(after > NOTICEABLE, after / outages.rating, 0)
                loading[lost], overloads[lost] = share.max(), (after > outages.rating + NOTICEABLE).any()
                worst[lost] = labels[share.argmax()] if share.any() else ""
            splits[outages.splitting], probability[outages.lines] = True, self._overloading.clip(max=1)
        return variables(
            RISK_FIELDS,
            outage_splits_grid=splits,
            outage_overloads=overloads,
            outage_line=worst,
            outage_loading=loading,
            outage_probability=probability,
            outage_note=self._note,
        ) | {"outage": label_coordinate("outage", labels, "line that is lost")}


def _trips(hour: HourMarkets, schedule: Schedule) -> dict[str, xr.Variable]:
    """Each unit's trip with all else at its forecast. That of a unit which is off changes nothing."""
    units, member = units_of(hour.problem.case)
    dispatch, forecast = schedule.dispatch, hour.problem.case["forecast"].values
    covered, shed, blocking = np.ones(len(units), bool), np.zeros(len(units)), np.full(len(units), "", object)
    if count := len(running := np.flatnonzero((member & (np.abs(dispatch) > NOTICEABLE)).any(axis=1))):
        trips = Outturn(np.tile(forecast, (count, 1)), available=1.0 - member[running], firm=np.ones(count))
        settled = settle(hour, schedule, trips)
        covered[running], blocking[running] = ~settled.firm_broken, settled.blocking_line
        shed[running] = (settled.shedding + settled.stand_in) * settled.firm_broken
    return variables(
        RISK_FIELDS,
        trip_loss=member @ dispatch,
        trip_covered=covered,
        trip_shedding=shed,
        trip_blocking_line=blocking,
    ) | {"trip": label_coordinate("trip", units, "unit that trips")}


def _overloads(outages: Outages, flows: np.ndarray) -> np.ndarray:
    """Whether each outage overloads any line (scenario, outage). The flows' range rules out most pairs."""
    middle, half = (flows.max(axis=0) + flows.min(axis=0)) / 2, np.ptp(flows, axis=0) / 2
    limit, over = outages.rating + NOTICEABLE, np.zeros((len(outages.lines), len(flows)), dtype=bool)
    by_line = np.ascontiguousarray(flows.T)
    for part in np.array_split(np.arange(len(over)), 1 + outages.factors.size // _CHUNK):
        factors, lost = outages.factors[:, part], outages.lines[part]
        centre = np.abs(middle[:, None] + factors * middle[lost]) - limit[:, None]
        spread = half[:, None] + np.abs(factors) * half[lost]
        always = (centre > spread).any(axis=0)
        over[part[always]] = True
        suspect = (centre > -spread) & ~always
        for at in np.flatnonzero(suspect.any(axis=0)):
            lines = np.flatnonzero(suspect[:, at])
            after = by_line[lines] + factors[lines, at, None] * by_line[lost[at]]
            over[part[at]] = (np.abs(after) > limit[lines, None]).any(axis=0)
    return over.T
