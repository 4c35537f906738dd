"""The day-ahead market of a span, kept warm: of one hour, or of a day that clears as one.

Each clears with awards (hour, direction, gen) held and capacity (hour, line) set aside. It then says how a
cost that depends on the schedule would move with those, if the market followed them.
"""

from collections.abc import Sequence

import numpy as np

from zonal.markets.clearing import PRICED
from zonal.markets.hour import HourMarkets
from zonal.markets.program import SpanProgram
from zonal.markets.published import DayAhead, Uncleared, clear_day_ahead, unit_ranges
from zonal.markets.ties import Face

Hours = Sequence[HourMarkets]


class HourAuction:
    def __init__(self, hours: Hours) -> None:
        self._hour, self._market = hours[0], hours[0].day_ahead_market()

    def clear(self, hours: Hours, reserves: np.ndarray, asides: np.ndarray) -> list[DayAhead]:
        self._market.reprice(hours[0].day_ahead)
        self._cleared = clear_day_ahead(hours[0], reserves[0], asides[0], self._market)
        return [self._cleared]

    def face(self) -> None:
        return None

    def response(self, on_dispatch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hour, market = self._hour, self._market
        slope = np.zeros(len(market.simplex.cost))
        slope[hour.day_ahead.gens] = on_dispatch[0]
        slope = market.simplex.through_basis(slope)
        on_reserves = _on_reserves(hour, slope[hour.day_ahead.gens], self._cleared.reduced[: hour.gens])
        limits = self._cleared.priced
        on_limits = (market.watched == limits[:, None] & ~1) @ slope[market.flow_columns]
        on_aside = np.bincount(
            hour.limits.line(limits), on_limits * (2.0 * (limits % 2) - 1), hour.limits.lines
        )
        return on_reserves[None], on_aside[None]


class DayAuction:
    def __init__(self, hours: Hours) -> None:
        self._program = SpanProgram(hours, rooms=False)

    def clear(self, hours: Hours, reserves: np.ndarray, asides: np.ndarray) -> list[DayAhead]:
        program, gens = self._program, hours[0].gens
        low, high = np.stack([unit_ranges(*pair) for pair in zip(hours, reserves, strict=True)], axis=1)
        program.highs.set_cost((program.durations[:, None] * [hour.day_ahead.cost for hour in hours]).ravel())
        program.bound(program.dispatch, np.minimum(low, high)[:, :gens], high[:, :gens])
        program.bound(program.reserves, reserves, reserves)
        program.set_aside(asides)
        if (found := program.solve()) is None:
            around = " around these reserves" * bool(reserves.any())
            raise Uncleared(
                f"the day's day-ahead market cannot clear{around}, within its ramps, stores and lines"
            )
        self._found, cleared = found, []
        at, limits, rows, _ = program.watched
        levels = program.coupling.levels(found.x[program.own])
        for position, duration in enumerate(program.durations):
            reduced, rents = found.reduced[program.units[position]] / duration, -found.duals[rows] / duration
            priced = (at == position) & (rents > PRICED)
            cleared.append(
                DayAhead(
                    found.x[program.units[position]],
                    np.where(np.abs(reduced) > PRICED, reduced, 0),
                    found.duals[program.balance_rows[position]] / duration,
                    limits[priced],
                    rents[priced],
                    levels[position],
                )
            )
        return cleared

    def face(self) -> Face:
        """How far the stores and ramps let the last schedule move at the same cost."""
        program, found, coupling = self._program, self._found, self._program.coupling
        rows, own = program.rows[program.coupling_rows], found.x[program.own]
        return Face(
            rows[:, program.units.ravel()],
            coupling.on_own,
            _room(coupling.row_lower, coupling.row_upper, rows @ found.x, found.duals[program.coupling_rows]),
            _room(coupling.lower, coupling.upper, own, found.reduced[program.own]),
            program.durations,
            lambda change: coupling.levels(own + change),
        )

    def opportunity(self) -> np.ndarray:
        """What a further MW of each award would add to the market's own cost."""
        program, reduced = self._program, self._found.reduced
        on_ranges = _on_reserves(program.hours[0], reduced[program.dispatch], reduced[program.dispatch])
        return (on_ranges + reduced[program.reserves]) / program.durations[:, None, None]

    def response(self, on_dispatch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        program, hour = self._program, self._program.hours[0]
        slope = np.zeros(program.rows.shape[1])
        slope[program.dispatch] = on_dispatch
        slope -= program.highs.basis_prices(slope) @ program.rows
        on_ranges = _on_reserves(hour, slope[program.dispatch], self._found.reduced[program.dispatch])
        at, limits, _, columns = program.watched
        on_aside = np.zeros((len(on_dispatch), hour.limits.lines))
        np.add.at(on_aside, (at, hour.limits.line(limits)), slope[columns])
        return on_ranges + slope[program.reserves], on_aside


def _on_reserves(hour: HourMarkets, slope: np.ndarray, reduced: np.ndarray) -> np.ndarray:
    """Upward reserve pushes down a unit that the market wants whole, and downward lifts an idle one."""
    return hour.takes_range * np.stack([-slope * (reduced < -PRICED), slope * (reduced > PRICED)], axis=-2)


def _room(lower: np.ndarray, upper: np.ndarray, now: np.ndarray, duals: np.ndarray) -> np.ndarray:
    return np.stack([(lower - now).clip(max=0), (upper - now).clip(min=0)]).clip(
        *(sign * np.where(np.abs(duals) > PRICED, 0, np.inf) for sign in (-1, 1))
    )
