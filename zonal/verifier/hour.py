"""The verifier. It clears the markets again from a result alone, and uses no model or solver code."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.csgraph import connected_components

from zonal.results.layout import RESULT_FIELDS
from zonal.verifier.grid_lp import Dispatch, Grid

MW = 1e-4  # how far a quantity may stray


@dataclass(frozen=True)
class Violation:
    """One thing wrong with a result. ``check`` names the rule, and ``message`` the place and amount."""

    check: str
    message: str

    def __str__(self) -> str:
        return f"{self.check}: {self.message}"


def _differ(first: np.ndarray | float, second: np.ndarray | float) -> np.ndarray:
    """Whether sums of money differ by more than a cent and 2e-7 of their size."""
    return ~(np.abs(np.subtract(first, second)) <= 0.01 + 2e-7 * np.abs(first))


def verify_hour(result: xr.Dataset) -> list[Violation]:
    verifier = _Verifier(result)
    if malformed := list(verifier.numbers()):
        return malformed
    checks = [verifier.schedule(), verifier.balancing(), verifier.costs()]
    if verifier.has_markets:
        checks = [
            verifier.zones(),
            verifier.set_aside(),
            verifier.reserve_markets(),
            verifier.day_ahead_market(),
            *checks,
        ]
    return [violation for check in checks for violation in check]


class _Verifier:
    def __init__(self, result: xr.Dataset) -> None:
        self.result, self.attrs = result, result.attrs
        self.v = {str(name): variable.values for name, variable in result.variables.items()}
        self.has_markets = result.attrs["model"] != "stochastic"
        self.grid = Grid(result)
        self.units, self.farms = self.grid.place(self.v["gen_node"]), self.grid.place(self.v["farm_node"])
        self.limit = self.v["rating"] - self.v.get("set_aside", 0)

    def _where(
        self, check: str, wrong: np.ndarray, dims: tuple[str, ...], text: str, *values: np.ndarray
    ) -> Iterator[Violation]:
        """A violation for each true entry, with ``text`` filled from ``values`` there."""
        for at in map(tuple, np.argwhere(wrong)):
            place = ", ".join(f"{dim} {self.v[dim][i]}" for dim, i in zip(dims, at, strict=True))
            amounts = (f"{np.broadcast_to(value, wrong.shape)[at]:,.4f}" for value in values)
            yield Violation(check, f"{place}: " * bool(place) + text.format(*amounts))

    def _within(
        self, check: str, name: str, least: np.ndarray | float, most: np.ndarray
    ) -> Iterator[Violation]:
        value = self.v[name]
        wrong = (value < least - MW) | (value > most + MW)
        text = f"{name} is {{}} MW, outside {{}} to {{}}"
        return self._where(check, wrong, RESULT_FIELDS[name].dims, text, value, np.asarray(least), most)

    def _power_flow(
        self, check: str, name: str, injection: np.ndarray, limit: np.ndarray
    ) -> Iterator[Violation]:
        dims, excess = RESULT_FIELDS[name].dims, injection.sum(axis=-1)
        flow = self.grid.flows(np.atleast_2d(injection)).reshape(self.v[name].shape)
        yield from self._where(check, np.abs(excess) > MW, dims[:-1], "supply less demand is {} MW", excess)
        yield from self._where(
            check, np.abs(flow) > limit + MW, dims, "{} MW flows, over the limit of {}", flow, limit
        )
        text = f"{name} is {{}} MW, but the injections give {{}}"
        yield from self._where(check, np.abs(flow - self.v[name]) > 10 * MW, dims, text, self.v[name], flow)

    def numbers(self) -> Iterator[Violation]:
        for name, field in RESULT_FIELDS.items():
            if name in self.v and not field.text and not field.optional:
                wrong = (
                    np.isnan(self.v[name]) if name in ("lower_bound", "gap") else ~np.isfinite(self.v[name])
                )
                yield from self._where("numbers", wrong, field.dims, f"{name} is not a finite number")

    def zones(self) -> Iterator[Violation]:
        zone_of, labels, attrs = self.v["zone_of"], self.v["zone"], self.attrs
        yield from self._where("zones", ~np.isin(zone_of, labels), ("node",), "is in none of the zones")
        if len(set(labels)) != attrs["zones"]:
            yield Violation("zones", f"there are {len(set(labels))} zones, not {attrs['zones']}")
        inside = self.grid.leaving[np.flatnonzero(zone_of[self.grid.ends[0]] == zone_of[self.grid.ends[1]])]
        island = connected_components(sp.csr_array(inside.T @ inside))[1]
        least, most = attrs["min_size"], attrs["max_size"]
        for label in labels:
            if not least <= (size := (zone_of == label).sum()) <= most:
                yield Violation(
                    "size",
                    f"zone {label}: has {size} nodes, outside {least} to {most}",
                )
            if (pieces := len(set(island[zone_of == label]))) > 1:
                yield Violation("contiguity", f"zone {label}: falls into {pieces} pieces")

    def set_aside(self) -> Iterator[Violation]:
        start, end = self.v["zone_of"][self.grid.ends]
        eligible = (start != end) & np.isfinite(self.v["rating"])
        return self._within(
            "set-aside", "set_aside", 0, self.attrs["chi"] * np.where(eligible, self.v["rating"], 0)
        )

    def reserve_markets(self) -> Iterator[Violation]:
        zone_of_unit = self.v["zone_of"][self.grid.nodes.get_indexer(self.v["gen_node"])]
        for way in ("up", "down"):
            for at, label in enumerate(self.v["zone"]):
                for message in self._reserve_market(way, at, np.flatnonzero(zone_of_unit == label)):
                    yield Violation("reserve market", f"zone {label}, {way}: {message}")

    def _reserve_market(self, way: str, zone: int, units: np.ndarray) -> Iterator[str]:
        offer, price, award = (self.v[f"reserve_{way}{part}"][units] for part in ("_max", "_cost", ""))
        needed, posted = self.v[f"requirement_{way}"][zone], self.v[f"reserve_price_{way}"][zone]
        if abs(award.sum() - needed) > MW:
            yield f"{award.sum():,.4f} MW is bought, and {needed:,.4f} MW is required"
        passed_over, accepted = award < offer - MW, award > MW
        cheapest_left, dearest_taken = price[passed_over].min(initial=np.inf), price[accepted].max(initial=0)
        if cheapest_left < dearest_taken:
            left, taken = passed_over & (price == cheapest_left), accepted & (price == dearest_taken)
            first, second = (self.v["gen"][units[which]][0] for which in (taken, left))
            yield f"unit {first} is taken at {dearest_taken:g} $/MW, and {second} left at {cheapest_left:g}"
        elif not dearest_taken - 1e-9 <= posted <= cheapest_left + 1e-9:
            yield f"{posted:g} $/MW is not a clearing price"

    def day_ahead_market(self) -> Iterator[Violation]:
        v, sources = self.v, sp.hstack([self.units, self.farms], format="csc")
        cost, schedule = np.append(v["cost"], 0 * v["forecast"]), np.append(v["dispatch"], v["wind_dispatch"])
        lower = np.append(v["p_min"] + v["reserve_down"], 0 * v["forecast"])
        upper = np.append(v["p_max"] - v["reserve_up"], v["forecast"])
        limit = self.limit.clip(min=0)
        best = Dispatch(self.grid, sources, cost, v["demand"], limit).cheapest(lower, upper)
        if _differ(cost @ schedule, best):
            cleared = f"clears at {best:,.2f} $" if np.isfinite(best) else "cannot clear"
            yield Violation(
                "day-ahead market", f"the schedule costs {cost @ schedule:,.2f} $, but the market {cleared}"
            )
            return
        # At true prices no unit gains by another output, and no trade between nodes can earn more.
        profit = sources.T @ v["price"] - cost
        forgone = np.maximum(profit * (upper - schedule), profit * (lower - schedule)).sum()
        injection, everywhere = sources @ schedule - v["demand"], sp.eye_array(len(v["node"]), format="csc")
        trades = Dispatch(self.grid, everywhere, v["price"], -injection, limit)
        forgone -= trades.cheapest(np.full(len(injection), -1.0), np.ones(len(injection)))
        if _differ(best, best + forgone / 2):
            yield Violation("price", f"the day-ahead prices do not support the schedule, by {forgone:,.2f} $")

    def schedule(self) -> Iterator[Violation]:
        v = self.v
        yield from self._within("offers", "reserve_up", 0, v["reserve_up_max"])
        yield from self._within("offers", "reserve_down", 0, v["reserve_down_max"])
        yield from self._within(
            "schedule", "dispatch", v["p_min"] + v["reserve_down"], v["p_max"] - v["reserve_up"]
        )
        yield from self._within("schedule", "wind_dispatch", 0, v["forecast"])
        injection = self.units @ v["dispatch"] + self.farms @ v["wind_dispatch"] - v["demand"]
        yield from self._power_flow("schedule", "flow", injection, self.limit)

    def balancing(self) -> Iterator[Violation]:
        v, sheddable = self.v, self.v["demand"].clip(min=0)
        shed_cost, curtail_cost = self.attrs["shed_cost"], self.attrs["curtail_cost"]
        yield from self._within("balancing", "activation_up", 0, v["reserve_up"])
        yield from self._within("balancing", "activation_down", 0, v["reserve_down"])
        yield from self._within("balancing", "shedding", 0, sheddable)
        yield from self._within("balancing", "curtailment", 0, v["wind"])
        activation = v["activation_up"] - v["activation_down"]
        supply = (v["dispatch"] + activation) @ self.units.T + (v["wind"] - v["curtailment"]) @ self.farms.T
        yield from self._power_flow(
            "balancing", "real_time_flow", supply + v["shedding"] - v["demand"], v["rating"]
        )
        stated = v["scenario_cost"]
        spent = (
            activation @ v["cost"]
            + shed_cost * v["shedding"].sum(axis=1)
            + curtail_cost * v["curtailment"].sum(axis=1)
        )
        text = "scenario_cost is {} $, but its actions cost {}"
        yield from self._where("cost", _differ(stated, spent), ("scenario",), text, stated, spent)

        sources = sp.hstack([self.farms, self.units, sp.eye_array(len(sheddable))], format="csc")
        cost = np.concatenate(
            [np.full(len(v["farm"]), -curtail_cost), v["cost"], np.full(len(sheddable), shed_cost)]
        )
        market = Dispatch(self.grid, sources, cost, v["demand"] - self.units @ v["dispatch"], v["rating"])
        lower = np.concatenate([np.zeros(len(v["farm"])), -v["reserve_down"], 0 * sheddable])
        upper = np.concatenate([v["reserve_up"], sheddable])
        best = curtail_cost * v["wind"].sum(axis=1)
        for at in np.argsort(v["wind"].sum(axis=1)):
            best[at] += market.cheapest(lower, np.append(v["wind"][at], upper))
        yield from self._where("balancing", np.isinf(best), ("scenario",), "cannot be balanced")
        # Compared as part of the hour's whole energy cost.
        energy = abs(v["cost"] @ v["dispatch"])
        dearer = np.isfinite(best) & _differ(energy + stated, energy + best)
        yield from self._where(
            "balancing", dearer, ("scenario",), "costs {} $, but the market clears at {}", stated, best
        )

    def costs(self) -> Iterator[Violation]:
        v = self.v
        stages = {
            "reserve_cost": v["reserve_up"] @ v["reserve_up_cost"]
            + v["reserve_down"] @ v["reserve_down_cost"],
            "day_ahead_cost": v["dispatch"] @ v["cost"],
            "balancing_cost": v["probability"] @ v["scenario_cost"],
        }
        for name, true in (stages | {"total_cost": sum(stages.values())}).items():
            if _differ(v[name], true):
                yield Violation("cost", f"{name} is {v[name]:,.2f} $, but it adds up to {true:,.2f}")
        yield from bound_violations(self.result)


def bound_violations(result: xr.Dataset) -> Iterator[Violation]:
    """The bound itself cannot be checked without solving again, but the claims made of it can."""
    total, bound, gap = (float(result[name]) for name in ("total_cost", "lower_bound", "gap"))
    if bound > total and _differ(total, bound):
        yield Violation("bound", f"lower_bound {bound:,.2f} $ lies above the total cost {total:,.2f}")
    elif not np.isclose(gap, true := (total - bound) / max(abs(total), 1), rtol=0, atol=1e-6):
        yield Violation("bound", f"gap is {gap:.4%}, but the cost and the bound give {true:.4%}")
    elif result.attrs["status"] == "optimal" and gap > result.attrs.get("gap_target", np.inf) + 1e-6:
        yield Violation(
            "bound", f"the status is optimal, but the gap of {gap:.4%} is above the one asked for"
        )
