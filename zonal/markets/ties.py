"""Which of its equally cheap schedules the day-ahead market takes."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from zonal.grid.limits import TIGHT
from zonal.lp.highs import SMALLEST, Highs, HighsError, Status
from zonal.markets.hour import HourMarkets
from zonal.markets.published import DayAhead

log = logging.getLogger(__name__)

TIED = 1e-6  # $/MWh between an offer and its node's price
_LARGEST, _GIVING_WAY = 1e3, 0.1  # weights of the largest tied offer, and of a link or a store's level
_ITERATIONS = 20  # for each tied unit, after which the QP is taken to cycle


@dataclass(frozen=True)
class Face:
    """The changes (side, row) that a day's coupling allows to its rows, and to its own columns.

    The rows are ``on_units`` (row, hour and unit) and ``on_own``. ``levels`` follow a change of the own.
    """

    on_units: sp.csr_array
    on_own: sp.csr_array
    row_room: np.ndarray
    own_room: np.ndarray
    durations: np.ndarray
    levels: Callable[[np.ndarray], np.ndarray]


class _Tied:
    """One hour's units that may move, by their positions among its units, and the limits stated for them."""

    def __init__(
        self, hour: HourMarkets, cleared: DayAhead, reserve: np.ndarray, aside: np.ndarray, farms: bool
    ) -> None:
        low, high = hour.ranges(reserve)
        high[hour.farms] *= farms
        self.units = np.flatnonzero((np.abs(cleared.reduced) <= TIED) & (high - low > TIGHT))
        self.hour, self.output, self.aside, self.stated = hour, cleared.output, aside, cleared.priced
        self.low, self.high, self.ports = low[self.units], high[self.units], hour.unit_port[self.units]
        self.link, self.held = (
            self.ports >= hour.network.size,
            self.output[self.units].clip(self.low, self.high),
        )

    def aim(self, wanted: np.ndarray | None) -> np.ndarray:
        """With nothing wanted, a link or a store aims to be idle, and any other unit to sell its least."""
        if wanted is not None:
            return wanted[self.units].clip(self.low, self.high)
        trades = self.link | np.isin(self.units, self.hour.trading_stores)
        return np.where(trades, np.clip(0, self.low, self.high), self.low)

    def factors(self, limits: np.ndarray) -> np.ndarray:
        factors = self.hour.limits.ptdf(limits)[:, self.ports]
        factors = (
            factors - factors[:, :1] * ~self.link
        )  # supply shifts by zero in sum, so this changes no flow
        return np.where(np.abs(factors) < SMALLEST, 0, factors)

    def moved(self, change: np.ndarray) -> np.ndarray:
        return self.output + np.bincount(self.units, change, len(self.output))

    def broken(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of the new limits that a change breaks, and the room that each has."""
        limits, flows = self.hour.limits, self.hour.problem.flows
        spare, tightest = limits.tightest(flows(self.moved(change))[None], self.aside)
        if not len(new := np.setdiff1d(tightest[spare < self.aside - TIGHT], self.stated)):
            return np.zeros((0, len(change))), np.zeros(0)
        self.stated = np.append(self.stated, new)
        room = limits.rating(new) - self.aside[limits.line(new)] - limits.towards(flows(self.output), new)
        return self.factors(new), room.clip(min=0)


def split_ties(
    hours: Sequence[HourMarkets],
    cleared: list[DayAhead],
    reserves: np.ndarray,
    asides: np.ndarray,
    wanted: Sequence[np.ndarray | None],
    face: Face | None,
    farms: bool,
) -> list[DayAhead]:
    """Move a span's cheapest schedule towards the ``wanted`` outputs, by units with no reduced cost.

    What is priced stays full, so the cost is the same. The move minimises the sum of distance² / offered.
    With nothing wanted that gives equal shares of the offers, unless a line, a ramp or a store is in the way.
    Without ``farms``, those stay as they are.
    """
    tied = [_Tied(*each, farms) for each in zip(hours, cleared, reserves, asides, strict=True)]
    if all(len(each.units) <= len(hours[0].network.balance) for each in tied):
        return cleared
    sizes = [len(each.units) for each in tied]
    low, high, held, link = (
        np.concatenate([getattr(each, name) for each in tied]) for name in ("low", "high", "held", "link")
    )
    aim = np.concatenate([each.aim(output) for each, output in zip(tied, wanted, strict=True)])
    weight = np.where(link, _GIVING_WAY, _LARGEST * (high - low)[~link].max(initial=1) / (high - low))
    weight *= np.repeat(face.durations, sizes) if face else 1
    highs = Highs(qp_iteration_limit=_ITERATIONS * (len(held) + 50), qp_regularization_value=0.0)
    highs.add_columns(low - held, high - held, weight * (held - aim))
    kept = [np.vstack([each.hour.network.balance[:, each.ports], each.factors(each.stated)]) for each in tied]
    rows = _side_by_side(kept)
    highs.add_rows(rows, *np.zeros((2, rows.shape[0])))
    own = _add_face(highs, face, tied) if face else np.zeros(0, dtype=int)
    highs.set_squares(np.append(weight, np.full(len(own), _GIVING_WAY)))
    while True:
        if (status := highs.run()) is not Status.OPTIMAL and face:
            log.warning(
                "HiGHS could not split a day's tied offers (%s), so they stay as they fell", status.value
            )
            return cleared
        if status is not Status.OPTIMAL:
            raise HighsError(f"HiGHS could not split the tied day-ahead offers ({status.value})")
        *changes, of_own = np.split(highs.values(), np.cumsum(sizes))
        new, room = zip(
            *(each.broken(change) for each, change in zip(tied, changes, strict=True)), strict=True
        )
        if not len(most := np.concatenate(room)):
            break
        highs.add_rows(_side_by_side(new), np.full(len(most), -np.inf), most)
    levels = face.levels(np.bincount(own, of_own, face.own_room.shape[1])) if face else [None]
    parts = zip(cleared, tied, changes, levels, strict=True)
    return [replace(hour, output=each.moved(change), stored=level) for hour, each, change, level in parts]


def _side_by_side(blocks: Sequence[np.ndarray]) -> np.ndarray | sp.csr_array:
    return blocks[0] if len(blocks) == 1 else sp.csr_array(sp.block_diag(list(map(sp.csr_array, blocks))))


def _add_face(highs: Highs, face: Face, tied: list[_Tied]) -> np.ndarray:
    """Returns the own columns that may move."""
    own = np.flatnonzero(face.own_room[1] - face.own_room[0] > TIGHT)
    units = np.concatenate([at * each.hour.units + each.units for at, each in enumerate(tied)])
    rows = sp.hstack([face.on_units[:, units], face.on_own[:, own]], format="csr")
    used = np.diff(rows.indptr) > 0
    highs.add_columns(*face.own_room[:, own])
    highs.add_rows(rows[used], *face.row_room[:, used])
    return own
