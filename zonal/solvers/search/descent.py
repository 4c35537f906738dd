"""Local search for one hour's requirements and set-aside, on a given partition.

Fix each zone's reserve margins and the day-ahead *regime* (which rooms and limits have a dual), and
every schedule left in the master LP is a market outcome. The descent moves between such pieces.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zonal.grid.limits import TIGHT
from zonal.markets.published import Uncleared, clear_day_ahead
from zonal.solvers.core.hour import Box, Point
from zonal.solvers.core.master import Master, Penalty
from zonal.solvers.core.progress import Plan
from zonal.solvers.core.tolerances import COST_NOISE, EXACT, FINE, PRICE_NOISE, ROUGH

_VITAL = 0.01  # the most that one node's reserve counts for, as a share of the cost
_MOST_VALUED = 60
_SUPPORTED = 1e-4  # $ of duality gap below which a regime's prices support a schedule
_MENDS = 3  # tries at margins that allow a schedule
_MENDING = 10.0  # how hard a purchase is drawn towards the margins then
_WEIGHTS = (0.3, 1.0, 3.0, 10.0, 100.0)


@dataclass(frozen=True)
class Regime:
    """The day-ahead market's duals: on each room, and on those ``limits`` that have one."""

    on_rooms: np.ndarray
    limits: np.ndarray
    on_limits: np.ndarray


@dataclass(frozen=True)
class Piece:
    """A market outcome. Without ``zone_of`` it is nodal: no merit order binds beyond single nodes."""

    zone_of: np.ndarray | None
    cap: np.ndarray
    margins: np.ndarray
    regime: Regime
    point: Point


class Descent:
    def __init__(self, master: Master) -> None:
        self.master, self.hour, self.merit = master, master.hour, master.hour.merit
        self._market = self.hour.day_ahead_market()

    def clear(self, reserve: np.ndarray, aside: np.ndarray | None = None) -> tuple[np.ndarray, Regime] | None:
        """The day-ahead schedule and regime, with these reserves held and this capacity set aside."""
        try:
            cleared = clear_day_ahead(self.hour, reserve.reshape(2, -1), aside, self._market)
        except Uncleared:
            return None
        on_rooms = np.append(-cleared.reduced, cleared.reduced).clip(min=0)
        return cleared.output, Regime(on_rooms, cleared.priced, cleared.rents)

    def cost_of(self, reserve: np.ndarray) -> float:
        """The total cost of buying ``reserve`` with nothing set aside. Infinite if a market fails."""
        self.master.check()
        hour = self.hour
        if (cleared := self.clear(reserve)) is None:
            return np.inf
        recourse = self.master.balancing.recourse(cleared[0][: hour.gens], reserve)
        total = (hour.problem.offer_price * reserve).sum() + hour.probability @ recourse.cost
        return float(total) if recourse.feasible.all() else np.inf

    def nodal(self, eligible: np.ndarray) -> Piece | None:
        """A good outcome if every node were a zone, with set-aside on the ``eligible`` lines."""
        return self._approach(None, self.hour.cap(eligible), np.zeros((2, 0), dtype=int), self._ideal, np.inf)

    def around(self, point: Point) -> Piece | None:
        """A target to these very reserves, in the regime that they lead to."""
        cap = self.hour.problem.set_aside_cap
        regime, level = self._regime_at(point, cap), replace(point, reduced_costs=0 * point.reduced_costs)
        return Piece(None, cap, np.zeros((2, 0), dtype=int), regime, level) if regime else None

    def enter(
        self, zone_of: np.ndarray, margins: np.ndarray, target: Piece | None, cutoff: float = np.inf
    ) -> Piece | None:
        """An outcome near these margins and the target's regime, unless it looks dearer than ``cutoff``."""
        cap = self._cap(zone_of)
        for mending in range(_MENDS, -1, -1):
            box = self._box(zone_of, cap, margins)
            if target is None:
                point = self.master.solve(box, tolerance=ROUGH)
            else:
                point = self._penalised(box, target.regime, 1.0)
            if point or not mending or (mended := self._mended(zone_of, cap, margins)) is None:
                break
            margins = mended
        return self._approach(zone_of, cap, margins, point, cutoff, _WEIGHTS[target is not None :])

    def _mended(
        self, zone_of: np.ndarray, cap: np.ndarray, margins: np.ndarray, regime: Regime | None = None
    ) -> np.ndarray | None:
        """For margins that allow no schedule, those that take in the nearest purchase which does."""
        hour, merit, zones = self.hour, self.merit, margins.shape[1]
        box = hour.free_box(zone_of == np.arange(zones)[:, None], cap)
        box = box if regime is None else self._in_regime(box, regime)
        steps = merit.level - self._margin_of_gen(zone_of, margins)
        penalty = np.zeros(len(box.lower))
        penalty[hour.reserve] = (
            _MENDING * (1 + hour.problem.offer_price.max()) * steps.ravel() / merit.levels**0.5
        )
        if not (point := self.master.solve(box, tolerance=ROUGH, penalty=Penalty(penalty))):
            return None
        sold = point.values[hour.reserve].reshape(2, -1)
        taken, left = (
            merit.by_level(mw * (mw > TIGHT), zone_of[merit.node], zones).transpose(1, 0, 2) > 0
            for mw in (sold, merit.offer - sold)
        )
        level = np.arange(merit.levels)
        highest, lowest = (taken * level).max(axis=2), np.where(left, level, merit.levels).min(axis=2)
        mended = np.where(highest > margins, highest, np.minimum(lowest, margins))
        return mended if (mended != margins).any() else None

    @cached_property
    def _ideal(self) -> Point | None:
        return self.master.solve(self.hour.free_box(), tolerance=FINE)

    def resume(
        self, zone_of: np.ndarray, reserve: np.ndarray, set_aside: np.ndarray | float = 0.0
    ) -> Piece | None:
        """An outcome no dearer than buying ``reserve``, which follows these zones' merit orders."""
        cap = self._cap(zone_of)
        cleared = self.clear(reserve, np.minimum(set_aside, cap))
        return cleared and self._settle(zone_of, cap, self.merit.margins(reserve, zone_of), cleared[1])

    def recap(self, piece: Piece, cap: np.ndarray, cutoff: float) -> Piece | None:
        """An outcome near this one, under another cap on set-aside."""
        point = self._penalised(self._box(piece.zone_of, cap, piece.margins), piece.regime, 0.1)
        return self._approach(piece.zone_of, cap, piece.margins, point, cutoff)

    def box_of(self, piece: Piece) -> Box:
        return self._in_regime(self._box(piece.zone_of, piece.cap, piece.margins), piece.regime)

    def improve(self, piece: Piece) -> Piece:
        """Move to neighbouring margins and regimes for as long as that saves anything."""
        while better := self._next_margins(piece) or self._next_regime(piece):
            piece = better
        return piece

    def plan(self, piece: Piece) -> Plan | None:
        assert piece.zone_of is not None
        exact = self._settle(piece.zone_of, piece.cap, piece.margins, piece.regime, tolerance=EXACT)
        if exact is None:
            return None
        return self.hour.plan(exact.point, piece.zone_of, piece.regime.limits)

    def loosen(self, piece: Piece | None, merit_penalty: float) -> tuple[Point | None, np.ndarray]:
        """A schedule and its reserves' reduced costs, at ``merit_penalty`` a MW out of merit order."""
        hour = self.hour
        if (point := piece.point if piece else self._ideal) is None:
            return None, np.zeros_like(self.merit.offer)
        penalty = np.zeros(len(point.values))
        if piece and piece.zone_of is not None:
            penalty[hour.reserve] = (
                merit_penalty
                * np.sign(self.merit.level - self._margin_of_gen(piece.zone_of, piece.margins)).ravel()
            )
            box = self._in_regime(hour.free_box(cap=piece.cap), piece.regime)
            point = self.master.solve(box, tolerance=FINE, penalty=Penalty(penalty)) or point
        return point, (point.reduced_costs - penalty[hour.reserve]).reshape(2, -1)

    def removal_costs(self, piece: Piece) -> np.ndarray:
        """What an outcome would lose with no reserve at all from a node, on its cheapest offer that sells.

        Reduced costs miss this where a few MW are vital, as behind a full line in a firm scenario.
        """
        hour, merit, cost = self.hour, self.merit, piece.point.cost
        sold, loss = piece.point.values[hour.reserve].reshape(2, -1), np.zeros_like(merit.offer)
        offers = sorted(np.argwhere(sold > TIGHT).tolist(), key=lambda at: -merit.level[tuple(at)])
        cheapest = {(way, merit.node[gen]): gen for way, gen in offers}
        most = _VITAL * max(abs(cost), 1)
        for (way, node), gen in list(cheapest.items())[:_MOST_VALUED]:
            box = self._in_regime(hour.free_box(cap=piece.cap), piece.regime)
            box.upper[hour.reserve].reshape(2, -1)[way, merit.node == node] = 0
            point = self.master.solve(box, cost + most, ROUGH)
            loss[way, gen] = most if point is None else max(point.bound - cost, 0)
        return loss

    def _cap(self, zone_of: np.ndarray) -> np.ndarray:
        return self.hour.cap(self.hour.network.crossing(zone_of))

    def _margin_of_gen(self, zone_of: np.ndarray, margins: np.ndarray) -> np.ndarray:
        return margins[:, zone_of[self.merit.node]]

    def _box(self, zone_of: np.ndarray | None, cap: np.ndarray, margins: np.ndarray) -> Box:
        if zone_of is None:
            return self.hour.free_box(cap=cap)
        box = self.hour.free_box(zone_of == np.arange(margins.shape[1])[:, None], cap)
        margin = self._margin_of_gen(zone_of, margins)
        box.lower[self.hour.reserve], box.upper[self.hour.reserve] = self.merit.bounds(margin, margin)
        return box

    def _in_regime(self, box: Box, regime: Regime) -> Box:
        box.upper[self.hour.room][regime.on_rooms > 0] = 0
        box.full = regime.limits
        return box

    def _settle(
        self,
        zone_of: np.ndarray | None,
        cap: np.ndarray,
        margins: np.ndarray,
        regime: Regime,
        cutoff: float = np.inf,
        tolerance: float = FINE,
    ) -> Piece | None:
        point = self.master.solve(
            self._in_regime(self._box(zone_of, cap, margins), regime), cutoff, tolerance
        )
        return Piece(zone_of, cap, margins, regime, point) if point and point.cost < cutoff else None

    def _regime_at(self, point: Point, cap: np.ndarray) -> Regime | None:
        """The regime at a point's reserves, with all the set-aside that its flows leave room for."""
        cleared = self.clear(point.values[self.hour.reserve], np.minimum(point.aside, cap))
        return cleared and cleared[1]

    def _approach(
        self,
        zone_of: np.ndarray | None,
        cap: np.ndarray,
        margins: np.ndarray,
        point: Point | None,
        cutoff: float,
        weights: tuple[float, ...] = _WEIGHTS,
    ) -> Piece | None:
        """Penalise the day-ahead duality gap by a rising weight, clearing again between steps."""
        if point is None:
            return None
        for weight in weights:
            for _ in range(8):
                if (regime := self._regime_at(point, cap)) is None:
                    return None
                before = point.cost + weight * self._duality_gap(point, regime, cap)
                margins = self._shifted(zone_of, margins, point)
                moved = self._penalised(self._box(zone_of, cap, margins), regime, weight)
                if moved is None:
                    return None
                point, gap = moved, self._duality_gap(moved, regime, cap)
                if point.cost + weight * gap > before - ROUGH * abs(before):
                    break
            if point.cost + weight * gap > cutoff:
                return None
            if gap < _SUPPORTED:
                break
        regime = self._regime_at(point, cap) if gap >= _SUPPORTED else regime
        if regime is None:
            return None
        if (piece := self._settle(zone_of, cap, margins, regime)) is None and zone_of is not None:
            mended = self._mended(zone_of, cap, margins, regime)
            return None if mended is None else self._settle(zone_of, cap, mended, regime)
        return piece

    def _duality_gap(self, point: Point, regime: Regime, cap: np.ndarray) -> float:
        """How much more the point's schedule costs day-ahead than the regime's prices justify."""
        on_limits = regime.on_limits @ self.hour.slack(point, regime.limits, cap)
        return float(regime.on_rooms @ point.values[self.hour.room] + on_limits)

    def _penalised(self, box: Box, regime: Regime, weight: float) -> Point | None:
        """The best point in a box when its duality gap under a regime costs ``weight`` times as much."""
        penalty = np.zeros(len(box.lower))
        penalty[self.hour.room] = weight * regime.on_rooms
        return self.master.solve(
            box, tolerance=ROUGH, penalty=Penalty(penalty, regime.limits, weight * regime.on_limits)
        )

    def _shifted(self, zone_of: np.ndarray | None, margins: np.ndarray, point: Point) -> np.ndarray:
        """Where a zone buys whole levels only, the margin on whichever side the reduced costs favour."""
        if zone_of is None:
            return margins
        merit, group, zones = self.merit, zone_of[self.merit.node], margins.shape[1]
        sold, reduced = point.values[self.hour.reserve].reshape(2, -1), point.reduced_costs.reshape(2, -1)
        has_left, has_sold = merit.offer - sold > TIGHT, sold > TIGHT
        left, taken, gain_up, gain_down = (
            merit.by_level(a * 1.0, group, zones).transpose(1, 0, 2)
            for a in (has_left, has_sold, has_left * (-reduced).clip(min=0), has_sold * reduced.clip(min=0))
        )
        up = np.where(left.any(axis=2), (left > 0).argmax(axis=2), merit.levels - 1)
        down = np.where(taken.any(axis=2), merit.levels - 1 - (taken[:, :, ::-1] > 0).argmax(axis=2), 0)
        gain_up, gain_down = (
            np.take_along_axis(g, k[:, :, None], 2)[:, :, 0] for g, k in ((gain_up, up), (gain_down, down))
        )
        moves = (down < up) & (np.maximum(gain_up, gain_down) > PRICE_NOISE)
        return np.where(moves, np.where(gain_up > gain_down, up, down), margins)

    def _between(self, here: Point, there: Point, step: float) -> Point:
        """The reserves and set-aside a share of the way from one point to another."""
        values, flow, aside = (
            getattr(here, name) + step * (getattr(there, name) - getattr(here, name))
            for name in ("values", "flow", "aside")
        )
        if here.aside.any() or there.aside.any():
            spare = self.hour.limits.tightest(flow[None], self.hour.problem.set_aside_cap)[0]
            aside = np.where(self.hour.rules.on_set_aside, aside, spare.clip(min=0))
        return replace(here, values=values, aside=aside)

    def _saving(self, piece: Piece) -> float:
        """The cost that a move has to get under."""
        return piece.point.cost - FINE * abs(piece.point.cost) - COST_NOISE / 10

    def _next_margins(self, piece: Piece) -> Piece | None:
        margins = self._shifted(piece.zone_of, piece.margins, piece.point)
        if (margins == piece.margins).all():
            return None
        return self._settle(piece.zone_of, piece.cap, margins, piece.regime, self._saving(piece))

    def _next_regime(self, piece: Piece) -> Piece | None:
        """Let the schedule slip out of its regime, and try the regimes that it slips into."""
        zone_of, cap, here = piece.zone_of, piece.cap, piece.point
        margins = self._shifted(zone_of, piece.margins, here)
        for weight in (1.0, 0.0):
            slipped = self._penalised(self._box(zone_of, cap, margins), piece.regime, weight)
            if slipped is None or slipped.cost >= self._saving(piece):
                continue
            for step in (1.0, 0.01):
                regime = self._regime_at(self._between(here, slipped, step), cap)
                if regime is None or _same_support(regime, piece.regime):
                    continue
                if better := self._settle(zone_of, cap, margins, regime, self._saving(piece)):
                    return better
        return None


def _same_support(one: Regime, other: Regime) -> bool:
    return np.array_equal(one.on_rooms > 0, other.on_rooms > 0) and set(one.limits) == set(other.limits)
