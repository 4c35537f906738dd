"""The search for good plans: anneal a partition towards wanted reserves, then descend on it.

It serves one hour, or a block of hours that share their partition.
"""

import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zonal.errors import InfeasibleError
from zonal.grid.limits import NONE
from zonal.solvers.core.assignment import Partitions
from zonal.solvers.core.hour import Point
from zonal.solvers.core.master import Master
from zonal.solvers.core.prices import Support
from zonal.solvers.core.progress import Plan
from zonal.solvers.core.tolerances import FINE
from zonal.solvers.search.anneal import Annealer
from zonal.solvers.search.descent import Descent, Piece
from zonal.solvers.search.direct import surveyed, walked
from zonal.solvers.search.plain import plain_outcome, plain_plan
from zonal.solvers.search.surrogate import Pseudocosts, Surrogate

_IN_TARGET_REGIME = 0.7  # the share of descents that start in their target's day-ahead regime
_HINTED = 0.5  # the share of fresh starts that follow a hint, if there is one
_MOVES_PER_NODE = 60
_HOLDING = 0.6  # the share of steps that seek borders for set-aside, where it is allowed
_SLOW_MOVES = 300  # annealing moves that may each cost an LP
_PATIENCE = 3  # steps without a gain before starting afresh
_RULE_PENALTY = 3.0  # for a MW beyond a rule on zones, against one out of merit order
_REMOVAL_SHARES = (0.0, 0.3, 1.0)  # shares of a node's removal cost that a step may count
_GIVE_UP = 0.003  # a descent this much dearer than the current plan is given up


@contextmanager
def _losable() -> Iterator[None]:
    """A step may fail numerically: one candidate is lost, and no more."""
    with suppress(ArithmeticError):
        yield


@dataclass(frozen=True)
class Candidate:
    zone_of: np.ndarray
    pieces: list[Piece]
    cost: float


class Search:
    """``incumbent`` is the cheapest plan so far, as its cost and a plan for each hour."""

    def __init__(self, masters: list[Master], durations: np.ndarray, seed: int) -> None:
        self.masters, self.descents = masters, [Descent(master) for master in masters]
        self.durations = durations
        self.hour = masters[0].hour
        self.zoning = self.hour.problem.zoning
        self.rng = random.Random(seed)
        self.partitions = Partitions(self.hour.network, self.zoning, self.hour.rules)
        self.annealer = Annealer(self.partitions, self.rng, masters[0].check)
        self.incumbent: tuple[float, list[Plan]] = (np.inf, [])
        self._current: Candidate | None = None
        self.latest: Candidate | None = None
        self.hint: Point | None = None  # a schedule from the tree, which leads to other regimes
        self._allowed: np.ndarray | None = None
        self._plain: list[Plan] = []
        self._stale = 0
        self._pseudocosts = [Pseudocosts(self.hour.merit.offer.size) for _ in masters]
        self._nodal: dict[bool, list[Piece | None]] = {}
        self._seen: set[bytes] = set()
        prices = self.hour.problem.offer_price[self.hour.problem.offer > 0]
        self._price_scale = float(np.median(prices[prices > 0])) if prices.any() else 1.0

    @_losable()
    def start_plainly(self, offer: Callable[[list[Plan], float], None] | None = None) -> None:
        """Buy by one merit order, as today's markets do. That is a market outcome on any partition.

        ``offer`` gets a rough plan at once, and its cost.
        """
        fixed = self.zoning.fixed
        if fixed is not None and not any(self.partitions.root()):
            raise InfeasibleError("infeasible: the given zones do not meet the rules")
        self._allowed = zone_of = self._any_partition() if fixed is None else fixed
        if offer and all(rough := [plain_plan(descent, zone_of) for descent in self.descents]):
            plans = list(filter(None, rough))
            offer(plans, float(self.durations @ [plan.cost for plan in plans]))
        outcomes = [plain_outcome(descent, zone_of) for descent in self.descents]
        if None not in outcomes:
            self._plain = [self.hour.plan(piece.point, zone_of, NONE) for piece in filter(None, outcomes)]
        self._consider(zone_of, outcomes, polish=fixed is not None)

    @_losable()
    def start_from(self, plans: list[Plan]) -> None:
        """Go on from earlier plans. Their zones are split where more are wanted.

        More zones can repeat the awards of fewer, so plans whose cost is known stand before any LP is solved.
        """
        earlier = plans[0].zone_of
        if (zone_of := self._split(earlier)) is None:
            return
        cost = float(self.durations @ [plan.cost for plan in plans])
        network = self.hour.network
        if cost < self.incumbent[0] and (network.crossing(earlier) <= network.crossing(zone_of)).all():
            self.incumbent = cost, [replace(plan, zone_of=zone_of) for plan in plans]
        pairs = zip(self.descents, plans, strict=True)
        self._consider(
            zone_of, [descent.resume(zone_of, plan.reserve, plan.set_aside) for descent, plan in pairs]
        )

    def _split(self, fewer: np.ndarray, tries: int = 200) -> np.ndarray | None:
        """The given zones, or else allowed ones that lie within these."""
        if self.zoning.fixed is not None or fewer.max() >= self.zoning.zones:
            return self.zoning.fixed
        grown = (self.annealer.relabel(self.annealer.grow(fewer)) for _ in range(tries))
        return next(filter(self.partitions.admits, itertools.chain([fewer], grown)), None)

    @property
    def solves(self) -> int:
        """The LPs solved so far for an average hour, as a measure of work that does not depend on timing."""
        return sum(master.solves for master in self.masters) // len(self.masters)

    @_losable()
    def survey(self) -> None:
        """Look further afield for one zone's requirements, and from there for each zone's.

        Free zones do so on the areas, and so find the plans with which one zone and the areas begin.
        """
        if not self._plain or self.hour.problem.requirement is not None:
            return
        zone_of = self._plain[0].zone_of if self._areas is None else self._areas
        if self.zoning.fixed is None:
            self._buy(zone_of, [plan.reserve for plan in self._plain])
        self._buy(zone_of, awards := [surveyed(descent) for descent in self.descents])
        if zone_of.any():
            self._buy(
                zone_of, [walked(d, zone_of, each) for d, each in zip(self.descents, awards, strict=True)]
            )

    @_losable()
    def try_areas(self) -> None:
        """Descend on the reference or the case's own areas, if free zones may take their shape."""
        if self.zoning.fixed is None and self._areas is not None:
            targets = self._nodal_targets()
            self._descend(self._areas, self._surrogate(targets, 0.0, 0.1 * self._price_scale), targets)

    @cached_property
    def _areas(self) -> np.ndarray | None:
        case, zone_of = self.hour.problem.case, self.zoning.reference
        if zone_of is None and "area" in case:
            zone_of = np.unique(case["area"].values.astype(str), return_inverse=True)[1]
        return self._split(zone_of, tries=10) if zone_of is not None and zone_of.any() else None

    def _buy(self, zone_of: np.ndarray, awards: list[np.ndarray]) -> None:
        self._consider(
            zone_of, [d.resume(zone_of, each) for d, each in zip(self.descents, awards, strict=True)]
        )

    @_losable()
    def step(self, holding: bool = False) -> None:
        """Try one more partition: near the current one, or afresh once that has stopped improving.

        With ``holding`` it seeks borders that suit set-aside, as some steps do anyway where that is allowed.
        """
        rng, free = self.rng, self.zoning.fixed is None
        if self._stale >= _PATIENCE or not self._nodal:
            self._current = None
        holding |= free and self.zoning.chi > 0 and bool(self._nodal) and rng.random() < _HOLDING
        self._stale += not holding
        if self._current is None or holding:
            targets, start, heat = self._nodal_targets(holding), None, 0.3
            if self.hint and not holding and rng.random() < _HINTED:
                targets, self.hint = [self.descents[0].around(self.hint) or targets[0]], None
        else:
            targets, start, heat = list(self._current.pieces), self._current.zone_of, rng.choice([0.05, 0.2])
        merit_penalty, move_penalty = 10 ** rng.uniform(-2, -0.5), 10 ** rng.uniform(-1.7, -0.5)
        surrogate = self._surrogate(
            targets, merit_penalty * self._price_scale, move_penalty * self._price_scale
        )
        start = self._fresh_start(surrogate) if start is None else start
        moves = _MOVES_PER_NODE * len(start)
        zone_of = self.annealer.run(start, surrogate, moves, heat) if free else self.zoning.fixed
        if holding and zone_of is not None:
            zone_of = self.annealer.run(
                zone_of, replace(surrogate, extra=self._duality_gap), _SLOW_MOVES, 0.2
            )
        if zone_of is not None:
            targets = targets if rng.random() < _IN_TARGET_REGIME else [None] * len(targets)
            self._descend(zone_of, surrogate, targets, np.inf if holding else _GIVE_UP)

    def _fresh_start(self, surrogate: Surrogate) -> np.ndarray:
        """Zones to anneal from. Random ones may lie too far from any that the rules allow."""
        reference = self.zoning.reference
        if reference is not None and (self.zoning.max_moves is not None or self.rng.random() < 0.5):
            return self.annealer.mend(reference)
        if self.partitions.forms is not None and self._allowed is not None and self.rng.random() < 0.3:
            return self._allowed
        return self.annealer.relabel(self.annealer.grow(), surrogate.rules)

    def _any_partition(self) -> np.ndarray:
        nothing, reference = Surrogate(np.zeros(0, dtype=int), np.zeros((0, 1, 1))), self.zoning.reference
        for attempt in range(10):
            grown = (
                self._fresh_start(nothing) if attempt or reference is None else self.annealer.mend(reference)
            )
            if self.partitions.admits(grown):
                return grown
            if (sized := self.annealer.run(grown, nothing, 20 * len(grown), 0.3)) is not None:
                return sized
        found = next(self.partitions.complete(self.partitions.root(), self.annealer.check), None)
        if found is None:
            zoning = self.zoning
            near = f", with at most {zoning.max_moves} moved" * (zoning.max_moves is not None)
            ruled = " that meet the rules" * (self.hour.problem.rules is not None)
            raise InfeasibleError(
                f"infeasible: the grid cannot be cut into {zoning.zones} contiguous zones of "
                f"{zoning.min_size} to {zoning.max_size} nodes{ruled}{near}"
            )
        return found

    def _descend(
        self, zone_of: np.ndarray, surrogate: Surrogate, targets: list[Piece | None], excess: float = _GIVE_UP
    ) -> None:
        merit, margins = self.hour.merit, surrogate.margins(zone_of).reshape(len(self.descents), 2, -1)
        key = np.sign(merit.level - margins[:, :, zone_of[merit.node]]).astype(np.int8).tobytes()
        key += np.packbits(self.hour.network.crossing(zone_of) & bool(self.zoning.chi)).tobytes()
        key += zone_of[self.hour.rules.column_node].tobytes()
        self._allowed = zone_of
        if key in self._seen:
            return
        self._seen.add(key)
        if len(self.descents) == 1:
            rival = self._current.cost / self.durations[0] if self._current else np.inf
            self._consider(
                zone_of,
                [
                    self.descents[0].enter(
                        zone_of, margins[0], targets[0], rival + excess * max(abs(rival), 1)
                    )
                ],
            )
        else:
            pairs = zip(self.descents, margins, targets, strict=True)
            self._consider(
                zone_of, [d.enter(zone_of, m, g) or plain_outcome(d, zone_of) for d, m, g in pairs]
            )

    def _consider(self, zone_of: np.ndarray, found: list[Piece | None], polish: bool = True) -> None:
        if None in found:
            return
        pieces = [piece for piece in found if piece]
        if not self.incumbent[1] or not polish:  # the first plan is worth having before it is polished
            self._keep_if_best(pieces)
        if not polish:
            return
        pieces = [descent.improve(piece) for descent, piece in zip(self.descents, pieces, strict=True)]
        cost = self._keep_if_best(pieces)
        for pseudocosts, piece, target in zip(
            self._pseudocosts, pieces, self._nodal.get(False, ()), strict=False
        ):
            if target:
                pseudocosts.learn(target.point, piece.point)
        self.latest = Candidate(zone_of, pieces, cost)
        if self._current is None or cost < self._current.cost - 2 * FINE * abs(cost):
            self._current, self._stale = self.latest, 0

    def _keep_if_best(self, pieces: list[Piece]) -> float:
        cost = self._cost(pieces)
        if cost < self.incumbent[0]:
            plans = [
                plan
                for descent, piece in zip(self.descents, pieces, strict=True)
                if (plan := descent.plan(piece))
            ]
            if len(plans) == len(pieces):
                self.incumbent = float(self.durations @ [plan.cost for plan in plans]), plans
        return cost

    def _nodal_targets(self, holding: bool = False) -> list[Piece | None]:
        """Nodal outcomes to aim at. With ``holding``, any line may have set-aside."""
        if holding not in self._nodal:
            eligible = np.full(len(self.hour.network.rating), holding)
            if self.zoning.fixed is not None:
                eligible = self.hour.network.crossing(self.zoning.fixed)
            pieces = [(descent, descent.nodal(eligible)) for descent in self.descents]
            self._nodal[holding] = [piece and descent.improve(piece) for descent, piece in pieces]
        return self._nodal[holding]

    def _duality_gap(self, zone_of: np.ndarray) -> float:
        """What the nodal outcomes with set-aside lose when only this partition's borders may have it."""
        crossing = self.hour.network.crossing(zone_of)
        return sum(weight * support.duality_gap(crossing) for weight, support in self._supports)

    @cached_property
    def _supports(self) -> list[tuple[float, Support]]:
        """A few hours stand for a block: those that gain the most from set-aside."""
        hours = zip(
            self.descents, self.durations, self._nodal_targets(), self._nodal_targets(True), strict=True
        )
        gains = [
            (
                duration * ((plain.point.cost if plain else np.inf) - held.point.cost),
                duration,
                descent.hour,
                held.point,
            )
            for descent, duration, plain, held in hours
            if held
        ]
        gains.sort(key=lambda gain: -gain[0])
        return [(duration, Support(hour, point)) for gain, duration, hour, point in gains[:3] if gain > 0]

    @cached_property
    def _removal_costs(self) -> list[np.ndarray | float]:
        targets = zip(self.descents, self._nodal_targets(), strict=True)
        return [descent.removal_costs(target) if target else 0.0 for descent, target in targets]

    def _cost(self, pieces: Sequence[Piece | None]) -> float:
        return float(self.durations @ [piece.point.cost if piece else np.inf for piece in pieces])

    def _surrogate(self, targets: list[Piece | None], merit_penalty: float, move_penalty: float) -> Surrogate:
        """Price a departure from each target's reserves at its reduced cost, plus ``move_penalty`` a MW."""
        merit = self.hour.merit
        sites, site = np.unique(merit.node, return_inverse=True)
        misfits, rules = [], None
        for at, (descent, target, duration) in enumerate(
            zip(self.descents, targets, self.durations, strict=True)
        ):
            point, slope = descent.loosen(target, merit_penalty)
            reserve = 0 * slope if point is None else point.values[self.hour.reserve].reshape(2, -1)
            whole, none = (slope + move_penalty) * (merit.offer - reserve), (move_penalty - slope) * reserve
            more, less = self._pseudocosts[at].steeper.reshape(2, 2, -1)
            whole, none = whole + more * (merit.offer - reserve), none + less * reserve
            if (
                self._seen
                and descent.hour.outturn.firm is not None
                and (share := self.rng.choice(_REMOVAL_SHARES))
            ):
                none += share * self._removal_costs[at]
            misfits.append(duration * merit.misfit(whole, none, site, len(sites)))
            if point is not None and len(self.hour.rules.column_node):
                rules = self.hour.rules.given(
                    reserve=reserve.ravel(), output=point.output, flow=point.flow, set_aside=point.aside
                )
        return Surrogate(
            sites, np.concatenate(misfits, axis=1), rules=rules, rule_penalty=_RULE_PENALTY * move_penalty
        )
