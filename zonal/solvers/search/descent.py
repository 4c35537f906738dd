"""Local search for one hour's requirements and set-aside, on a given partition.

Fix each zone's reserve margins and the day-ahead *regime* (which rooms and limits earn a rent), and
every schedule left in the master LP is a market outcome. The descent moves between such pieces.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zonal.solvers.core.clearing import Clearing
from zonal.solvers.core.hour import TIGHT, Box, Point
from zonal.solvers.core.master import Master
from zonal.solvers.core.progress import Plan

_ROUGH, _FINE, _EXACT = 1e-4, 1e-5, 1e-8
_WEIGHTS = (0.3, 1.0, 3.0, 10.0, 100.0)


@dataclass(frozen=True)
class Regime:
    """Day-ahead rents on each room and on each limit."""

    rooms: np.ndarray
    limits: np.ndarray


@dataclass(frozen=True)
class Piece:
    """A market outcome. Without ``zone_of`` it is nodal: no merit order binds beyond single nodes."""

    zone_of: np.ndarray | None
    full_at: np.ndarray
    margins: np.ndarray
    regime: Regime
    point: Point


class Descent:
    def __init__(self, master: Master) -> None:
        self.master, self.hour, self.merit = master, master.hour, master.hour.merit
        self._market = Clearing(self.hour.day_ahead, self.hour.most[None, self.hour.gens :])

    def clear(self, reserve: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, Regime] | None:
        """The day-ahead schedule and regime, with these reserves held and flows within ``limit``."""
        hour, market = self.hour, self._market
        low, high = hour.ranges(reserve.reshape(2, -1))
        if (low > high + TIGHT).any():
            return None
        solution = market.solve(low[: hour.gens], high[: hour.gens], limit)
        if not solution.feasible[0]:
            return None
        reduced = np.where(np.abs(solution.reduced[0]) > 1e-7, solution.reduced[0], 0)
        on_unit, on_line = reduced[hour.unit_columns], np.zeros(len(limit))
        on_line[market.lines] = reduced[market.width + 1 :]
        regime = Regime(np.append(-on_unit, on_unit).clip(min=0), np.append(-on_line, on_line).clip(min=0))
        return solution.x[0, hour.unit_columns], regime

    def cost_of(self, reserve: np.ndarray) -> float:
        """The total cost of buying ``reserve`` with nothing set aside. Infinite if a market fails."""
        self.master.check()
        hour = self.hour
        if (cleared := self.clear(reserve, hour.network.rating)) is None:
            return np.inf
        dispatch = cleared[0][: hour.gens]
        recourse = self.master.balancing.recourse(dispatch - reserve[1], dispatch + reserve[0])
        total = (hour.problem.offer_price * reserve).sum() + hour.probability @ recourse.cost
        return float(total) if recourse.feasible.all() else np.inf

    def nodal(self, eligible: np.ndarray) -> Piece | None:
        """A good outcome if every node were a zone, with set-aside on the ``eligible`` lines."""
        return self._approach(
            None, self.hour.full_at(eligible), np.zeros((2, 0), dtype=int), self._ideal, np.inf
        )

    def enter(
        self, zone_of: np.ndarray, margins: np.ndarray, guide: Piece | None, hopeless: float = np.inf
    ) -> Piece | None:
        """An outcome near these margins and the guide's regime, unless it looks dearer than ``hopeless``."""
        box, full_at = self._box(zone_of, margins), self._full_at(zone_of)
        if guide is None:
            point = self.master.solve(box, tolerance=_ROUGH)
        else:
            point = self._pulled(box, guide.point, guide.regime, full_at, 1.0)
        return self._approach(zone_of, full_at, margins, point, hopeless, _WEIGHTS[guide is not None :])

    @cached_property
    def _ideal(self) -> Point | None:
        return self.master.solve(self.hour.free_box(), tolerance=_FINE)

    def resume(
        self, zone_of: np.ndarray, reserve: np.ndarray, set_aside: np.ndarray | float = 0.0
    ) -> Piece | None:
        """An outcome no dearer than buying ``reserve``, which follows these zones' merit orders."""
        full_at = self._full_at(zone_of)
        cleared = self.clear(reserve, np.maximum(self.hour.network.rating - set_aside, full_at))
        return cleared and self._settle(zone_of, full_at, self.merit.margins(reserve, zone_of), cleared[1])

    def improve(self, piece: Piece) -> Piece:
        """Move to neighbouring margins and regimes for as long as that saves anything."""
        while better := self._next_margins(piece) or self._next_regime(piece):
            piece = better
        return piece

    def plan(self, piece: Piece) -> Plan | None:
        assert piece.zone_of is not None
        exact = self._settle(piece.zone_of, piece.full_at, piece.margins, piece.regime, tolerance=_EXACT)
        if exact is None:
            return None
        return self.hour.plan(exact.point, piece.zone_of, np.flatnonzero(piece.regime.limits))

    def loosen(self, piece: Piece | None, reluctance: float) -> tuple[np.ndarray, np.ndarray]:
        """Reserves and their marginal costs, if leaving the merit order cost ``reluctance`` a MW."""
        hour = self.hour
        if (point := piece.point if piece else self._ideal) is None:
            return np.zeros_like(self.merit.offer), np.zeros_like(self.merit.offer)
        pull = np.zeros(len(point.values))
        if piece and piece.zone_of is not None:
            pull[hour.reserve] = (
                reluctance
                * np.sign(self.merit.level - self._margin_of_gen(piece.zone_of, piece.margins)).ravel()
            )
            box = self._in_regime(hour.free_box(), piece.regime, piece.full_at)
            point = self.master.solve(box, tolerance=_FINE, pull=pull) or point
        return point.values[hour.reserve].reshape(2, -1), (point.duals - pull)[hour.reserve].reshape(2, -1)

    def _full_at(self, zone_of: np.ndarray) -> np.ndarray:
        return self.hour.full_at(self.hour.network.crossing(zone_of))

    def _margin_of_gen(self, zone_of: np.ndarray, margins: np.ndarray) -> np.ndarray:
        return margins[:, zone_of[self.merit.node]]

    def _box(self, zone_of: np.ndarray | None, margins: np.ndarray) -> Box:
        box = self.hour.free_box()
        if zone_of is not None:
            margin = self._margin_of_gen(zone_of, margins)
            box.lower[self.hour.reserve], box.upper[self.hour.reserve] = self.merit.bounds(margin, margin)
        return box

    def _in_regime(self, box: Box, regime: Regime, full_at: np.ndarray) -> Box:
        box.upper[self.hour.room][regime.rooms > 0] = 0
        self.hour.fill(box, np.flatnonzero(regime.limits), full_at)
        return box

    def _settle(
        self,
        zone_of: np.ndarray | None,
        full_at: np.ndarray,
        margins: np.ndarray,
        regime: Regime,
        cutoff: float = np.inf,
        tolerance: float = _FINE,
    ) -> Piece | None:
        point = self.master.solve(
            self._in_regime(self._box(zone_of, margins), regime, full_at), cutoff, tolerance
        )
        return Piece(zone_of, full_at, margins, regime, point) if point and point.cost < cutoff else None

    def _regime_at(self, values: np.ndarray, full_at: np.ndarray) -> Regime | None:
        """The regime at a point's reserves, with all the set-aside that its flows leave room for."""
        cleared = self.clear(values[self.hour.reserve], np.maximum(np.abs(values[self.hour.flow]), full_at))
        return cleared and cleared[1]

    def _approach(
        self,
        zone_of: np.ndarray | None,
        full_at: np.ndarray,
        margins: np.ndarray,
        point: Point | None,
        hopeless: float,
        weights: tuple[float, ...] = _WEIGHTS,
    ) -> Piece | None:
        """Penalise the day-ahead regret by a rising weight, clearing again between steps."""
        if point is None:
            return None
        for weight in weights:
            for _ in range(8):
                if (regime := self._regime_at(point.values, full_at)) is None:
                    return None
                before = point.cost + weight * self._regret(point, regime, full_at)
                margins = self._shifted(zone_of, margins, point)
                pulled = self._pulled(self._box(zone_of, margins), point, regime, full_at, weight)
                if pulled is None:
                    return None
                point, regret = pulled, self._regret(pulled, regime, full_at)
                if point.cost + weight * regret > before - _ROUGH * abs(before):
                    break
            if point.cost + weight * regret > hopeless:
                return None
            if regret < 1e-4:
                break
        regime = self._regime_at(point.values, full_at) if regret >= 1e-4 else regime
        return None if regime is None else self._settle(zone_of, full_at, margins, regime)

    def _regret(self, point: Point, regime: Regime, full_at: np.ndarray) -> float:
        """How much more the point's schedule costs day-ahead than the regime's prices justify."""
        priced = regime.limits > 0
        on_limits = regime.limits[priced] @ self.hour.limit_slack(point, full_at)[priced]
        return float(regime.rooms @ point.values[self.hour.room] + on_limits)

    def _pulled(
        self, box: Box, point: Point, regime: Regime, full_at: np.ndarray, weight: float
    ) -> Point | None:
        hour, pull = self.hour, np.zeros(len(point.values))
        # Flow past the point of congestion earns nothing more, so a limit already there is held.
        held = (
            (regime.limits > 0)
            & (hour.limit_slack(point, full_at) == 0)
            & np.tile(full_at < hour.network.rating, 2)
        )
        forward, backward = np.where(held, 0, regime.limits).reshape(2, -1)
        pull[hour.room], pull[hour.flow] = regime.rooms, backward - forward
        box.upper[hour.flow][forward > 0], box.lower[hour.flow][backward > 0] = (
            full_at[forward > 0],
            -full_at[backward > 0],
        )
        hour.fill(box, np.flatnonzero(held), full_at)
        return self.master.solve(box, tolerance=_ROUGH, pull=weight * pull)

    def _shifted(self, zone_of: np.ndarray | None, margins: np.ndarray, point: Point) -> np.ndarray:
        """Where a zone buys whole levels only, the margin on whichever side the duals favour."""
        if zone_of is None:
            return margins
        merit, group, zones = self.merit, zone_of[self.merit.node], margins.shape[1]
        sold, dual = (a[self.hour.reserve].reshape(2, -1) for a in (point.values, point.duals))
        has_left, has_sold = merit.offer - sold > TIGHT, sold > TIGHT
        left, taken, gain_up, gain_down = (
            merit.by_level(a * 1.0, group, zones).transpose(1, 0, 2)
            for a in (has_left, has_sold, has_left * (-dual).clip(min=0), has_sold * dual.clip(min=0))
        )
        up = np.where(left.any(axis=2), (left > 0).argmax(axis=2), merit.levels - 1)
        down = np.where(taken.any(axis=2), merit.levels - 1 - (taken[:, :, ::-1] > 0).argmax(axis=2), 0)
        gain_up, gain_down = (
            np.take_along_axis(g, k[:, :, None], 2)[:, :, 0] for g, k in ((gain_up, up), (gain_down, down))
        )
        moves = (down < up) & (np.maximum(gain_up, gain_down) > 1e-6)
        return np.where(moves, np.where(gain_up > gain_down, up, down), margins)

    def _saving(self, piece: Piece) -> float:
        """The cost that a move has to get under."""
        return piece.point.cost - _FINE * abs(piece.point.cost) - 1e-6

    def _next_margins(self, piece: Piece) -> Piece | None:
        margins = self._shifted(piece.zone_of, piece.margins, piece.point)
        if (margins == piece.margins).all():
            return None
        return self._settle(piece.zone_of, piece.full_at, margins, piece.regime, self._saving(piece))

    def _next_regime(self, piece: Piece) -> Piece | None:
        """Let the schedule slip out of its regime, and try the regimes that it slips into."""
        zone_of, full_at, here = piece.zone_of, piece.full_at, piece.point
        margins = self._shifted(zone_of, piece.margins, here)
        for weight in (1.0, 0.0):
            slipped = self._pulled(self._box(zone_of, margins), here, piece.regime, full_at, weight)
            if slipped is None or slipped.cost >= self._saving(piece):
                continue
            for step in (1.0, 0.01):
                regime = self._regime_at(here.values + step * (slipped.values - here.values), full_at)
                if regime is None or _same_support(regime, piece.regime):
                    continue
                if better := self._settle(zone_of, full_at, margins, regime, self._saving(piece)):
                    return better
        return None


def _same_support(one: Regime, other: Regime) -> bool:
    return np.array_equal(one.rooms > 0, other.rooms > 0) and np.array_equal(one.limits > 0, other.limits > 0)
