"""A plan for offers that are not known: all three markets again, in each draw that it was made on."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from zonal.inputs.offers import OFFERED
from zonal.results.layout import DRAWN
from zonal.verifier.claims import MW, Claims, Violation, differ, negligible
from zonal.verifier.clearing import Program, eased
from zonal.verifier.energy import Balancing, DayAhead, day_ahead_violations
from zonal.verifier.stores import idle_violations, on_offer

_UNEVEN = 0.5  # MW times share of an offer, that evening out tied offers may still gain


def draw_violations(v: Claims) -> Iterator[Violation]:
    if "draw_cost" not in v:
        return
    for at, label in enumerate(v["draw"]):
        values = {name: v[f"offered_{name}"][at] for name in OFFERED if f"offered_{name}" in v}
        values |= {name: v[f"draw_{name}"][at] for name in DRAWN if f"draw_{name}" in v}
        if all(np.isfinite(each).all() for each in values.values()):
            found = _one_draw(v.restated(values, without=("price", "worst_outage")), v["draw_cost"][at])
        else:
            found = [Violation("numbers", "its offers and outcome are not all finite numbers")]
        yield from (violation.at(f"draw {label}") for violation in found)
    if differ(v["noise_cost"], mean := v["draw_cost"].mean()):
        yield Violation(
            "cost", f"noise_cost is {v['noise_cost']:,.2f} {v.currency}, but the draws' mean is {mean:,.2f}"
        )


def cleared_violations(claims: xr.Dataset) -> list[Violation]:
    """One hour's outcome on its case's offers, as if they were a draw. Its cost is checked if it has one.

    Awards that were ``released``, as the attribute says, are no longer those of the merit order.
    """
    v = Claims(claims)
    return _one_draw(v, float(v["total_cost"]) if "total_cost" in v else None)


def _one_draw(v: Claims, cost: float | None) -> list[Violation]:
    by_merit = v.has_markets and not v.attrs.get("released")
    found = [*(_awards(v) if by_merit else ()), *idle_violations(v), *day_ahead_violations(v)]
    if not found and v.has_markets and not v.coupled:
        found += _ties(v)
    return found if found or cost is None else list(_settled(v, cost))


def _settled(v: Claims, cost: float) -> Iterator[Violation]:
    """Whether a schedule has this expected cost, when each scenario is balanced from doing nothing."""
    nothing = {
        name: np.zeros((len(v["probability"]), len(v[dim])))
        for name, dim in (
            ("activation_up", "gen"),
            ("activation_down", "gen"),
            ("shedding", "node"),
            ("curtailment", "farm"),
        )
    }
    v = v.restated(nothing | {"real_time_flow": np.tile(v["flow"], (len(v["probability"]), 1))})
    market = Balancing(v)
    slack = negligible(market.spent + market.day_ahead_cost)
    least = market.least_cost(slack)
    yield from v.where("balancing", np.isinf(least), ("scenario",), "cannot be balanced")
    if np.isfinite(least).all():
        reserve = sum(v[f"reserve_{way}"] @ v[f"reserve_{way}_cost"] for way in ("up", "down"))
        true = reserve + market.day_ahead_cost + v["probability"] @ least
        if cost > true and differ(cost, true):  # at steep prices, the rounding that is allowed is worth cents
            true = min(cost, true + v["probability"] @ (market.least_cost(slack, rounding=0) - least))
        if differ(cost, true):
            yield Violation(
                "cost", f"it is said to cost {cost:,.2f} {v.currency}, but the markets give {true:,.2f}"
            )


def _awards(v: Claims) -> Iterator[Violation]:
    """A zone takes the cheapest offers, equal ones pro rata, and all there is if that is too little."""
    zone = v["zone_of"][v.gen_node]
    together = zone[:, None] == zone
    for way in ("up", "down"):
        offer, price = on_offer(v, way), v[f"reserve_{way}_cost"]
        needed = (zone[:, None] == v["zone"]) @ v[f"requirement_{way}"]
        cheaper, equal = (
            (together & (price < price[:, None])) @ offer,
            (together & (price == price[:, None])) @ offer,
        )
        due = offer * np.divide(needed - cheaper, equal, out=np.zeros(len(offer)), where=equal > 0).clip(0, 1)
        text = f"reserve_{way} is {{}} MW, but the merit order gives {{}}"
        award = v[f"reserve_{way}"]
        yield from v.where("reserve market", np.abs(award - due) > MW, ("gen",), text, award, due)


def _ties(v: Claims) -> Iterator[Violation]:
    """Pro rata, no move at the same cost takes from a unit with a larger share for one with a smaller."""
    market = DayAhead(v)
    stated, rows = market.stated, market.rows
    size, sources = (stated.down + stated.up)[0], len(v["gen"]) + len(v["farm"])
    share = np.divide(stated.down[0], size, out=np.zeros(len(size)), where=size > MW)
    share[sources:] = 0
    rows.watch_binding(stated.flows)
    program = Program(share)
    while True:
        room = np.insert(rows.room(stated, 0), len(share), [-np.inf, 0], axis=1)
        if (solution := program.solve(np.vstack([market.offers, rows.matrix]), *eased(room, np.inf))) is None:
            return
        if not rows.watch_broken(stated.flows[0], change := np.array(solution.col_value)):
            break
    if share @ change < -_UNEVEN:
        names = np.append(v["gen"], v["farm"])
        more, less = names[change[:sources].argmin()], names[change[:sources].argmax()]
        yield Violation("day-ahead market", f"{more} and {less} are tied, and are not taken pro rata")
