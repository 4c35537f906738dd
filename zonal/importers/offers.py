"""Energy and reserve offers for the units of a network."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.importers.costs import Blocks, GivenPrice, Polynomial, offer_blocks
from zonal.importers.network import POWER_NOISE, Network, Unit, numbered_repeats, tidy
from zonal.importers.notes import Notes
from zonal.importers.options import ImportOptions

ASSUMED_PRICE = 30.0  # per MWh
_HALF_A_CENT = 5e-3
_COLUMNS = ["gen_node", "p_min", "p_max", "cost", "reserve_up_max", "reserve_down_max"]
_COLUMNS += ["reserve_up_cost", "reserve_down_cost", "unit", "outage_rate"]


@dataclass(frozen=True)
class Offer:
    """A unit, its limits by snapshot, and blocks that span the widest range that it ever has."""

    unit: Unit
    low: np.ndarray
    high: np.ndarray
    blocks: Blocks

    def by_block(self, power: np.ndarray | float) -> np.ndarray:
        """An output as the blocks' parts of it, on a last axis. The first block holds the unit's minimum."""
        edges = self.blocks.edges
        start = np.append(0, edges[1:-1])
        return tidy(np.clip(np.asarray(power)[..., None], edges[:-1], edges[1:]) - start)

    @property
    def widths(self) -> np.ndarray:
        return self.by_block(self.blocks.edges[-1]) - self.by_block(self.blocks.edges[0])

    @property
    def shares(self) -> np.ndarray:
        """Each block's part of the unit's range."""
        widths = self.widths
        return widths / widths.sum() if len(widths) > 1 else np.ones(1)

    def fixed_cost(self) -> float:
        """What the unit's own curve costs per hour beyond its blocks, at any of their edges."""
        low = self.blocks.edges[0]
        return self.unit.cost.total(low) - self.blocks.prices[0] * low if self.unit.cost else 0.0

    def reserve(self, share: float) -> float:
        """MW offered each way in the snapshot with the most room, before ramp rates."""
        room = (self.high - self.low).max(initial=self.unit.p_max - self.unit.p_min)
        return min(share * np.abs(self.blocks.edges).max(), room / 2) * self.unit.offers_reserve


def _limits(network: Network, unit: Unit) -> np.ndarray:
    """The unit's p_min and p_max in two rows: first the default ones, then those of each snapshot."""
    day = network.day
    limits = np.tile([[unit.p_min], [unit.p_max]], 1 + (len(day.duration) if day else 0)).astype(float)
    for row, series in enumerate((day.minimum, day.available) if day else ()):
        if unit.name in series:
            limits[row, 1:] = series[unit.name]
    for at in np.flatnonzero(~(limits[0] <= limits[1] + POWER_NOISE)):
        when = f" at {day.duration.index[at - 1]}" if day and at else ""
        raise InputError(f"unit {unit.name!r} has p_min {limits[0, at]:g} and p_max {limits[1, at]:g}{when}")
    return limits


def _most_power(network: Network, limits: dict[Unit, np.ndarray]) -> tuple[float, float]:
    """The most that a unit could ever have to take in, and to give out, for all the rest of the grid."""
    demand = network.demand_by_snapshot
    total = demand.abs().sum(axis=1).max()
    finite = [np.where(np.isfinite(both), both, 0) for both in limits.values()]
    farms = sum(u.capacity or u.p_max for u in network.units if u.in_service and u not in limits)
    supply = farms - demand.sum(axis=1).min() + sum(both.max(initial=0) for both in finite)
    return math.ceil(max(total, supply)), math.ceil(total - sum(both.min(initial=0) for both in finite))


def _bounded(network: Network, limits: dict[Unit, np.ndarray]) -> dict[Unit, np.ndarray]:
    unbounded = [unit.name for unit, both in limits.items() if np.isinf(both).any()]
    if not unbounded:
        return limits
    taken, given = _most_power(network, limits)
    network.notes.about(
        unbounded,
        f"Units with no limit get the most that the rest of the grid can use ({given:,} MW) "
        f"or supply ({taken:,} MW)",
    )
    return {unit: np.nan_to_num(both, posinf=given, neginf=-taken) for unit, both in limits.items()}


def _describe_costs(offers: list[Offer], network: Network, options: ImportOptions) -> None:
    """Say where the blocks cost something else than the source's curves."""
    notes = network.notes
    notes.about(
        (offer.unit.name for offer in offers if isinstance(offer.unit.cost, GivenPrice)),
        "Units offer all their energy at the prices that were given for them",
    )
    curved = [
        offer.unit.name
        for offer in offers
        if isinstance(offer.unit.cost, Polynomial) and any(offer.unit.cost.coefficients[:-2])
    ]
    notes.about(
        curved, f"Curved costs are approximated by {options.cost_blocks} equal blocks (--cost-blocks)"
    )
    notes.about(
        (offer.unit.name for offer in offers if len(offer.blocks.prices) > 1),
        "Units with several prices offer a block for each, named UNIT#1, UNIT#2 and so on",
    )
    notes.about(
        (o.unit.name for o in offers if not o.blocks.convex), "Costs that are not convex are averaged"
    )
    fixed = {o.unit.name: o.fixed_cost() for o in offers if abs(o.fixed_cost()) > _HALF_A_CENT}
    total = f"{sum(fixed.values()):,.2f} {network.money}/h"
    notes.about(fixed, f"Costs that do not depend on output, {total} in all, are left out")


def _price_stores(offers: list[Offer], network: Network) -> list[Offer]:
    """A store has one price. Where the source gives none, its energy is worth what others' usually costs."""
    others = [price for offer in offers if not offer.unit.store for price in offer.blocks.prices if price]
    usual = round(float(np.median(others)), 2) if others else ASSUMED_PRICE
    stores = [offer for offer in offers if offer.unit.store]
    network.notes.about(
        (offer.unit.name for offer in stores if offer.unit.cost is None),
        f"Stores with no cost are activated at the median of the other units' prices, {usual:g} "
        f"{network.money}/MWh (--costs gives them prices)",
    )
    network.notes.about(
        (offer.unit.name for offer in stores if len(offer.shares) > 1), "A store's prices are averaged"
    )

    def priced(offer: Offer) -> Offer:
        price = usual if offer.unit.cost is None else offer.blocks.prices @ offer.shares
        unit = offer.unit if len(offer.shares) == 1 else replace(offer.unit, cost=Polynomial((price, 0.0)))
        return replace(offer, unit=unit, blocks=Blocks(offer.blocks.edges[[0, -1]], np.array([price]), True))

    return [priced(offer) if offer.unit.store else offer for offer in offers]


def unit_offers(network: Network, units: list[Unit], options: ImportOptions) -> list[Offer]:
    """The energy offers of the units that can ever produce or consume."""
    notes, limits = network.notes, {unit: _limits(network, unit) for unit in units}
    notes.about((u.name for u in units if not limits[u].any()), "Units with no active power are left out")
    limits = _bounded(network, {unit: both for unit, both in limits.items() if both.any()})
    if unpriced := [unit.name for unit in limits if unit.cost is None and not unit.store]:
        price = f"{ASSUMED_PRICE:g} {network.money}/MWh"
        notes.about(unpriced, f"Units with no cost offer energy at {price} (--costs gives them prices)")
    if options.relax_p_min:
        notes.add("A p_min above zero is set to zero.")
    elif any((low > 0).any() for low, _ in limits.values()):
        notes.add("Every unit in service runs at p_min or more (--relax-p-min lifts this).")
    offers = []
    for unit, (low, high) in limits.items():
        low, high = np.minimum(low, 0) if options.relax_p_min else low, np.maximum(high, low)
        cost = unit.cost or Polynomial((ASSUMED_PRICE, 0.0))
        blocks = offer_blocks(cost, low.min(), high.max(), options.cost_blocks)
        offers.append(Offer(replace(unit, p_min=low[0], p_max=high[0]), low[1:], high[1:], blocks))
    offers = _price_stores(offers, network)
    _describe_costs(offers, network, options)
    return offers


def _reserve(offer: Offer, options: ImportOptions) -> list[float]:
    """MW offered up and down."""
    wanted, minutes = offer.reserve(options.reserve_share), options.response_time
    rates = (offer.unit.ramp_up, offer.unit.ramp_down)
    return [wanted if math.inf in (rate, minutes) else min(wanted, rate * minutes) for rate in rates]


def _rows(offer: Offer, options: ImportOptions) -> list[tuple]:
    """A row of generators.csv per block. Reserve is shared among the blocks by width."""
    unit, prices = offer.unit, tidy(offer.blocks.prices)
    up, down = (np.minimum(tidy(mw * offer.shares), offer.widths / 2) for mw in _reserve(offer, options))
    low, high = offer.by_block(unit.p_min), offer.by_block(unit.p_max)
    fee = tidy(options.reserve_price * np.abs(prices))
    return [
        (
            f"{unit.name}#{n + 1}" if len(prices) > 1 else unit.name,
            unit.node,
            *(column[n] for column in (low, high, prices, up, down, fee, fee)),
            unit.name,
            unit.outage_rate,
        )
        for n in range(len(prices))
    ]


def generator_table(offers: list[Offer], options: ImportOptions, notes: Notes) -> pd.DataFrame:
    """The case's generators, indexed by label."""
    notes.add(
        f"Each unit offers {100 * options.reserve_share:g}% of its capacity, at most half of its range, as "
        f"reserve in each direction, at {100 * options.reserve_price:g}% of the size of its energy price."
    )
    notes.about(
        (o.unit.name for o in offers if min(_reserve(o, options)) < o.reserve(options.reserve_share)),
        f"Reserve offers are cut to what a unit can ramp in {options.response_time:g} minutes "
        "(--response-time sets this, and inf lifts it)",
    )
    rows = [row for offer in offers for row in _rows(offer, options)]
    names = pd.Index(numbered_repeats([row[0] for row in rows]), dtype=object)
    table = pd.DataFrame([row[1:] for row in rows], names, _COLUMNS)
    needless = {"unit": len(rows) == len(offers), "outage_rate": not table["outage_rate"].any()}
    return table.drop(columns=[name for name in needless if needless[name]])
