"""Giving set-aside back for as long as a plan stays within the gap."""

from contextlib import suppress

import numpy as np

from zonal.grid.limits import TIGHT
from zonal.solvers.core.master import Penalty
from zonal.solvers.core.progress import Plan, Stopped
from zonal.solvers.core.tolerances import EXACT, FINE, NOTICEABLE
from zonal.solvers.search.descent import Descent, Piece
from zonal.solvers.search.search import Search

SAME_EXCESS = 1.1  # times as much counts as no more
_GIVE_UP = 1e-3  # a descent that looks this much too dear, as a share of the cost
_EFFORT = 250  # LP solves
_PRICES = 4
_FAR = 4.0  # a dual of this many times the dearest offer


def dual_excess(descent: Descent, plan: Plan) -> float:
    """Above 1 where the day-ahead market only just clears under a plan's set-aside, as its duals show."""
    cleared = descent.clear(plan.reserve, (plan.set_aside - TIGHT).clip(min=0))
    far = _FAR * np.abs(descent.hour.day_ahead.cost).max(initial=1)
    return np.inf if cleared is None else max(float(cleared[1].on_rooms.max()) / far, 1.0)


def on_other_borders(search: Search, price: float, allowed: float) -> Plan | None:
    """A step of the search in which set-aside costs ``price``, and its plan if that is cheap."""
    (descent,), search.latest = search.descents, None
    with suppress(Stopped, ArithmeticError):
        descent.master.charge_set_aside(price)
        search.step(holding=True)
        descent.master.charge_set_aside(0)
        if search.latest and (plan := descent.plan(search.latest.pieces[0])) and plan.cost <= allowed:
            return Release(descent, plan, allowed).run()
    return None


class Release:
    """``plan`` is the one with the least set-aside so far among those that cost at most ``allowed``."""

    def __init__(self, descent: Descent, plan: Plan, allowed: float) -> None:
        self.descent, self.hour, self.plan, self.allowed = descent, descent.hour, plan, allowed
        self._until = descent.master.solves + _EFFORT

    def run(self) -> Plan:
        plan = self.plan
        with suppress(Stopped, ArithmeticError):
            if plan.set_aside.any() and (
                piece := self.descent.resume(plan.zone_of, plan.reserve, plan.set_aside)
            ):
                piece = self._without(piece, plan.set_aside >= 0) or self._release_lines(piece)
                self._shrink(piece)
        return self.plan

    def _release_lines(self, piece: Piece) -> Piece:
        """Try to do without each line's set-aside, the largest first. Other lines may take some on."""
        tried = np.zeros(len(piece.cap), dtype=bool)
        while (held := self.plan.set_aside * ~tried).any() and self.descent.master.solves < self._until:
            line = np.arange(len(held)) == held.argmax()
            tried |= line
            piece = (
                self._without(piece, line | (self.plan.set_aside == 0)) or self._without(piece, line) or piece
            )
        return piece

    def _without(self, piece: Piece, lines: np.ndarray) -> Piece | None:
        cutoff = self.allowed + 2 * (self.allowed - piece.point.cost) + _GIVE_UP * abs(self.allowed)
        found = self.descent.recap(piece, piece.cap * ~lines, cutoff)
        if found and found.point.cost > self.allowed:
            found = self.descent.improve(found)
        return found if found and self._adopt(self.descent.plan(found)) else None

    def _shrink(self, piece: Piece) -> None:
        """Within one regime, spend what is left of the gap on the MW that are cheapest to give back."""
        if not (held := self.plan.set_aside.sum()):
            return
        price = 8 * max(self.allowed - piece.point.cost, FINE / 10 * abs(self.allowed)) / held
        for _ in range(_PRICES):
            penalty = Penalty(np.zeros(len(piece.point.values)), set_aside=price)
            point = self.descent.master.solve(self.descent.box_of(piece), tolerance=EXACT, penalty=penalty)
            if point and point.cost <= self.allowed:
                assert piece.zone_of is not None
                self._adopt(self.hour.plan(point, piece.zone_of, piece.regime.limits))
                return
            price /= 4

    def _adopt(self, plan: Plan | None) -> bool:
        less = plan is not None and plan.set_aside.sum() < self.plan.set_aside.sum() - NOTICEABLE
        if plan is None or not less or plan.cost > self.allowed:
            return False
        if dual_excess(self.descent, plan) > SAME_EXCESS * dual_excess(self.descent, self.plan):
            return False
        self.plan = plan
        return True
