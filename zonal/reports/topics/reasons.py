"""Why each zone exists: the cheaper reserve that it passes over, and what stands against that reserve."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from zonal.files.text import listing
from zonal.grid.network import Network
from zonal.inputs.equipment import is_store
from zonal.reports.amounts import HALF_CENT, money, percent
from zonal.reports.topics.congestion import Congestion

_SOME = 1e-2  # MW that are worth a sentence
_ROUNDING = 1e-9  # MW
_FIRM_WEIGHT = 1e-9  # so that a firm scenario counts even with no probability


def reasons(result: xr.Dataset, congestion: Congestion) -> Iterator[str]:
    """A paragraph for each zone."""
    zone_of = result["zone_of"].values[congestion.problem.gen_node]
    for zone in result["zone"].values:
        inside = zone_of == zone
        found = [_passed_over(result, congestion, inside, way) for way in ("up", "down")]
        if any(found):
            yield f"Zone {zone} " + " It also ".join(filter(None, found))
        elif sum(result[f"reserve_{way}"].values[inside].sum() for way in ("up", "down")) > _SOME:
            yield f"Zone {zone} passes over no cheaper reserve. Its border keeps its offers for itself."
        else:
            yield f"Zone {zone} buys nothing. Its border keeps its offers out of the other zones' markets."


def _passed_over(result: xr.Dataset, congestion: Congestion, inside: np.ndarray, way: str) -> str:
    price, sold = result[f"reserve_{way}_cost"].values, result[f"reserve_{way}"].values
    unsold = (result[f"reserve_{way}_max"].values - sold).clip(min=0) * ~inside
    given, taken = _swap(price, sold * inside, unsold)
    if (swapped := taken.sum()) <= _SOME:
        return ""
    names = result.get("unit", result["gen"]).values[
        np.argsort(-taken, kind="stable")[: (taken > _SOME).sum()]
    ]
    text = (
        f"pays up to {money(result, price[given > 0].max(), '/MW', 2)} for {way}ward reserve, "
        f"and passes over {swapped:,.0f} MW from {money(result, price[taken > 0].min(), '/MW', 2)} "
        f"in other zones (at {listing(dict.fromkeys(names), 3)})."
    )
    reason = _stranding(result, congestion, given, taken, way) or _dearer(result, congestion, taken, way)
    return f"{text} {reason}"


def _swap(price: np.ndarray, sold: np.ndarray, unsold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What one common market would give up and take instead: the dearest sold for the cheapest unsold."""
    given, taken = np.zeros_like(sold), np.zeros_like(sold)
    cheap = [gen for gen in np.argsort(price, kind="stable") if unsold[gen] > _SOME]
    for dear in (gen for gen in np.argsort(-price, kind="stable") if sold[gen] > _SOME):
        while cheap and price[cheap[0]] < price[dear] and sold[dear] - given[dear] > _ROUNDING:
            step = min(sold[dear] - given[dear], unsold[cheap[0]] - taken[cheap[0]])
            given[dear], taken[cheap[0]] = given[dear] + step, taken[cheap[0]] + step
            cheap = cheap[int(unsold[cheap[0]] - taken[cheap[0]] <= _ROUNDING) :]
    return given, taken


def _stranding(
    result: xr.Dataset, congestion: Congestion, given: np.ndarray, taken: np.ndarray, way: str
) -> str:
    """The limit that the scenarios would break most if the cheaper reserve did the dearer one's work."""
    network, node, sold = congestion.network, congestion.problem.gen_node, result[f"reserve_{way}"].values
    used = result[f"activation_{way}"].values * np.divide(
        given, sold, out=np.zeros_like(sold), where=given > 0
    )
    active = np.flatnonzero(used.sum(axis=1) > _SOME)
    if not len(active):
        return ""
    moved = (used[active].sum(axis=1, keepdims=True) * taken / taken.sum() - used[active]) * (
        1 if way == "up" else -1
    )
    injection = np.array([np.bincount(node, row, network.size) for row in moved])
    flows = result["real_time_flow"].values[active]
    if len(network.links):
        carried = [_carried(network, *scenario) for scenario in zip(injection, flows, strict=True)]
        injection = np.hstack([injection, carried])
    flows = flows + network.flows(injection) - network.shifter_flow
    spare, limit = congestion.spare(flows, 0.0)
    probability = result["probability"].values[active]
    overload = (probability + _FIRM_WEIGHT)[:, None] * np.where(spare < -_SOME, -spare, 0)
    if not overload.any():
        return ""
    line = int(overload.sum(axis=0).argmax())
    name, chance = (
        congestion.limits.name(limit[overload[:, line].argmax(), line]),
        probability @ (overload[:, line] > 0),
    )
    ends = f"{result['from_node'].values[line]} to {result['to_node'].values[line]}"
    when = f"with a probability of {percent(chance)}" if chance else "in a firm scenario"
    return f"Line {name} ({ends}) would strand it: using it instead would overload that line {when}."


def _carried(network: Network, injection: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """What each link must add so that every synchronous area balances. They share it by their spare MW."""
    at_nodes, by_link = np.hsplit(network.balance, [network.size])
    needed = -at_nodes @ injection
    direction = np.sign(np.linalg.pinv(by_link) @ needed)
    spare = network.rating[network.links] - direction * flows[network.links]
    weight = np.sqrt(spare.clip(min=_SOME))
    return weight * (np.linalg.pinv(by_link * weight) @ needed)


def _dearer(result: xr.Dataset, congestion: Congestion, taken: np.ndarray, way: str) -> str:
    margin = result["price"].values[congestion.problem.gen_node] - result["cost"].values
    margin[is_store(result).values] = 0  # its day-ahead energy has no price
    lost = float(taken @ (margin if way == "up" else -margin).clip(min=0) / taken.sum())
    if lost < HALF_CENT:
        return "No line would strand it; the gain lies in the energy that the chosen reserve delivers."
    how = "keep cheaper energy out of" if way == "up" else "force dearer energy into"
    return (
        f"No line would strand it, but holding it would {how} the day-ahead market, "
        f"at {money(result, lost, '/MW', 2)} on average."
    )
