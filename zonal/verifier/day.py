"""The day-ahead market of a day whose snapshots are coupled by stores or ramps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import xarray as xr

from zonal.inputs.equipment import calendar_days
from zonal.inputs.snapshots import at_snapshot, snapshot_labels
from zonal.results.layout import DRAWN
from zonal.verifier.claims import MW, Claims, Violation, differ, negligible
from zonal.verifier.clearing import Program, eased
from zonal.verifier.energy import DayAhead, not_cheapest, unsupported
from zonal.verifier.grid import Grid
from zonal.verifier.stores import Stores

_NEEDED = ("reserve_up", "reserve_down", "dispatch", "wind_dispatch", "flow", "stored", "set_aside", "price")


def verify_coupling(result: xr.Dataset, grid: Grid | None = None) -> list[Violation]:
    """What no snapshot shows alone: stored energy, ramps, and whether each day's schedule is the cheapest.

    ``result`` holds a case and its day-ahead variables by snapshot. It needs no scenarios and no totals.
    Each draw of the offers is checked too, if it has any.
    """
    grid, result = grid or Grid(result), result.drop_dims("scenario", errors="ignore")
    own = result.drop_dims("draw", errors="ignore")
    violations = [found for span in calendar_days(own) for found in _one_day(own.isel(snapshot=span), grid)]
    for at, label in enumerate(result["draw"].values if "draw_cost" in result else ()):
        draw = result.isel(draw=at, drop=True)
        values = {name: draw[f"draw_{name}"] for name in DRAWN if f"draw_{name}" in draw}
        values |= {"cost_profile": draw["offered_cost"]} if "offered_cost" in draw else {}
        drawn = own.assign(values).drop_vars("price", errors="ignore")
        violations += [found.at(f"draw {label}") for found in verify_coupling(drawn, grid)]
    return violations


def _one_day(result: xr.Dataset, grid: Grid) -> list[Violation]:
    date = snapshot_labels(result)[0].split()[0]
    if "failure" in result and (failed := result["failure"].values != "").any():
        return (
            [] if failed.all() else [Violation("no plan", f"{date}: a coupled day is planned only in part")]
        )
    day = _Day(result, grid)
    if not all(np.isfinite(day.v[name]).all() for name in _NEEDED if day.v.states(name)):
        return [Violation("numbers", f"{date}: the schedule is not all finite numbers")]
    if found := [*day.store_violations(), *day.ramp_violations()]:
        return found
    return [found.at(date) for found in _market_violations(day)] if day.v.has_markets else []


@dataclass(frozen=True)
class _Block:
    """Rows of an LP in changes to the stated outcome, and the room (side, column and then row) for those."""

    matrix: sp.csr_array
    room: np.ndarray


class _Day:
    """One calendar day. Its arrays are over (snapshot, gen)."""

    def __init__(self, result: xr.Dataset, grid: Grid) -> None:
        self.v = v = Claims(result.assign_coords(snapshot=snapshot_labels(result)), grid)
        self.hours = [
            Claims(at_snapshot(result, at + 1).assign_attrs(coupled=1), grid)
            for at in range(len(v["snapshot"]))
        ]
        self.stores, self.duration, self.dispatch = Stores(v), v["duration"][:, None], v["dispatch"]
        self.p_min, self.p_max = (
            np.array([hour[name] for hour in self.hours]) for name in ("p_min", "p_max")
        )
        self.stored = v.get("stored", np.zeros(self.dispatch.shape))
        self.before = np.vstack([self.stores.start, self.stored[:-1]])
        self.step, self.ramp = np.diff(self.dispatch, axis=0), v.filled("ramp", np.inf) * self.duration[:-1]

    def _charge(self) -> np.ndarray:
        """The charging that best explains the stored energy. A store may charge and discharge at once."""
        one_way = self.stores.one_way
        lost = -(self.stored - self.before) / self.duration - self.dispatch / one_way
        charge = np.divide(lost, 1 / one_way - one_way, out=np.zeros(lost.shape), where=one_way < 1)
        return charge.clip(max=np.minimum(-self.p_min, self.p_max - self.dispatch)).clip(
            min=np.maximum(-self.dispatch, 0)
        )

    def store_violations(self) -> Iterator[Violation]:
        v, stores, dims, charge = self.v, self.stores, ("snapshot", "gen"), self._charge()
        gain = stores.one_way * charge - (self.dispatch + charge) / stores.one_way
        given = v.is_store * (self.before + self.duration * gain)
        # Each MW that a schedule may stray by is this many MWh.
        slack = MW * np.maximum(np.maximum(self.duration, stores.sustain), 1) / stores.one_way
        text = "stored is {} MWh, but the schedule gives {}"
        yield from v.where("store", np.abs(self.stored - given) > slack, dims, text, self.stored, given)
        missed = np.abs(self.stored - stores.start) > slack
        missed[:-1] = False
        yield from v.where(
            "store", missed, dims, "ends the day with {} MWh, not {}", self.stored, stores.start
        )
        least, most = stores.levels_for(v["reserve_up"], v["reserve_down"])
        for end, level in (("starts", self.before), ("ends", self.stored)):
            text = f"{end} with {{}} MWh, and its size and its reserve allow {{}} to {{}}"
            wrong = (level < least - slack) | (level > most + slack)
            yield from v.where("store", wrong, dims, text, level, least, most)

    def ramp_violations(self) -> Iterator[Violation]:
        step, ramp = (np.pad(values, ((1, 0), (0, 0))) for values in (self.step, self.ramp))
        text = "dispatch moves by {} MW, and its ramp allows {}"
        return self.v.where("ramp", np.abs(step) > ramp + MW, ("snapshot", "gen"), text, step, ramp)

    def coupling(self, sources: int) -> _Block:
        """The rows that join snapshots, for markets of this many ``sources``, of which the units come first.

        The columns are each snapshot's sources, then all charging, then all stored energy. The room leaves
        out the sources' own.
        """
        count, at = len(self.hours), np.flatnonzero(self.v.is_store)
        ramped = np.flatnonzero(np.isfinite(self.v.filled("ramp", np.inf)))
        pick, each = sp.eye_array(sources, format="csr"), sp.eye_array(count, format="csr")
        dispatch, own = sp.kron(each, pick[at]), sp.eye_array(count * len(at))
        one_way = self.stores.one_way[at]
        drain = sp.diags_array((self.duration / one_way).ravel())
        loss = sp.diags_array((self.duration * (1 / one_way - one_way)).ravel())
        rise = sp.kron(each - sp.eye_array(count, k=-1), sp.eye_array(len(at)))
        matrix = sp.block_array(
            [
                [dispatch, own, None],  # discharge
                [drain @ dispatch, loss, rise],  # the energy balance
                [sp.kron(each[1:] - each[:-1], pick[ramped]), None, None],
            ],
            format="csr",
        )
        charge, zero = self._charge(), np.zeros(self.stored.shape)
        discharge = self.dispatch + charge
        ranges = [
            (at, charge, zero, -self.p_min),
            (at, self.stored, *self._levels()),
            (at, discharge, zero, self.p_max),
            (at, zero, zero, zero),
            (ramped, self.step, -self.ramp, self.ramp),
        ]
        room = [(np.stack(ends) - now)[..., units].reshape(2, -1) for units, now, *ends in ranges]
        return _Block(matrix, np.hstack(room))

    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most at each snapshot's end, which is also the start of the next."""
        least, most = self.stores.levels_for(self.v["reserve_up"], self.v["reserve_down"])
        start = self.stores.start
        return np.maximum(least, np.vstack([least[1:], start])), np.minimum(
            most, np.vstack([most[1:], start])
        )


def _market_violations(day: _Day) -> Iterator[Violation]:
    markets, duration = [DayAhead(hour) for hour in day.hours], day.duration
    if np.any([market.rows.watch_binding(market.stated.flows) for market in markets]):
        yield Violation("day-ahead market", "the schedule overloads a line, so it is not the market's")
        return
    coupling = day.coupling(len(markets[0].offers))
    cost = float(duration[:, 0] @ [market.cost for market in markets])
    best = cost + _cheapest_change(markets, duration * [market.offers for market in markets], coupling)
    if differ(cost, best):
        yield not_cheapest(day.v, cost, best)
    elif "price" in day.v:
        yield from _price_violations(day, markets, coupling, cost)


def _price_violations(
    day: _Day, markets: list[DayAhead], coupling: _Block, cost: float
) -> Iterator[Violation]:
    duration = day.duration
    slack = negligible(cost) / duration.sum()
    forgone = duration[:, 0] @ [market.gain_from_trade(slack) for market in markets]
    losses = -duration * [market.profit for market in markets]
    alone = [_Block(sp.csr_array((0, losses.shape[1])), market.own_room) for market in markets]
    forgone -= np.vdot(losses, _best_change(alone, losses, coupling))
    yield from unsupported(day.v, cost, forgone)


def _cheapest_change(markets: list[DayAhead], cost: np.ndarray, coupling: _Block) -> float:
    """What the day's least cost exceeds the schedule's by. Limits are brought in as they are violated."""
    while True:
        hours = [
            _Block(sp.csr_array(market.rows.matrix), market.rows.room(market.stated, 0)) for market in markets
        ]
        change = _best_change(hours, cost, coupling)
        if np.isnan(change).any():
            return np.inf
        broken = [
            market.rows.watch_broken(market.stated.flows[0], own)
            for market, own in zip(markets, change, strict=True)
        ]
        if not any(broken):
            return float(np.vdot(cost, change))


def _best_change(hours: list[_Block], cost: np.ndarray, coupling: _Block) -> np.ndarray:
    """The cheapest change of the sources (snapshot, source), and NaN if the LP has no optimum.

    Whether the schedule is feasible is judged elsewhere, so here it is always allowed to stay.
    """
    sources, added = cost.shape[1], coupling.matrix.shape[1] - cost.size
    within = sp.block_diag([*(hour.matrix for hour in hours), sp.csr_array((0, added))])
    room = np.hstack(
        [
            *(hour.room[:, :sources] for hour in hours),
            coupling.room,
            *(hour.room[:, sources:] for hour in hours),
        ]
    )
    rows = sp.vstack([coupling.matrix, within], format="csr")
    solution = Program(np.pad(cost.ravel(), (0, added))).solve(rows, *eased(room, np.inf))
    return (
        np.full(cost.shape, np.nan)
        if solution is None
        else np.reshape(solution.col_value[: cost.size], cost.shape)
    )
