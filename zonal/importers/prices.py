"""Energy prices that the user gives for units or carriers, in place of the source's costs."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from zonal.errors import InputError
from zonal.files.columns import in_unit, with_unit_row
from zonal.files.tables import ProblemsError, read_table
from zonal.files.text import listing
from zonal.files.units import same_currency
from zonal.importers.costs import GivenPrice
from zonal.importers.network import Network
from zonal.inputs.schema import as_labels

Costs = str | Path | Mapping[str, float]
Price = tuple[str, str, Any]  # where it was given, for what, and the price
_NAMES = ("name", "gen", "unit", "carrier")


def _from_table(path: Path) -> tuple[list[Price], str]:
    """The prices, and the currency if the header names one."""
    table = with_unit_row(read_table(path, hints=[*_NAMES, "cost"]))
    names, costs = table.find(*_NAMES), table.find("cost", units=True)
    if names is None or costs is None:
        raise InputError(f"{table.source}: needs the columns name and cost; it has {listing(table.header)}")
    if not table.rows:
        raise InputError(f"{table.source}: has no rows")
    prices, money = in_unit(table, costs, "$/MWh")
    rows = enumerate(zip(table.labels(table.header[names]), prices.tolist(), strict=True))
    return [(table.where(at), name, price) for at, (name, price) in rows], money


def _checked(rows: list[Price], network: Network) -> dict[str, float]:
    """The price of each unit or carrier, as the network spells it."""
    units, carriers = [unit.name for unit in network.units], {u.carrier for u in network.units} - {""}
    known, prices, problems = {*units, *carriers}, {}, []
    meant = network.notes.respelled((name for _, name, _ in rows), [*units, *sorted(carriers)], "The costs")
    for (where, _, price), name in zip(rows, meant, strict=True):
        if name not in known:
            problems.append(
                f"{where}: no unit or carrier is named {name!r}; the units are {listing(units, 5)}, "
                f"and the carriers {listing(sorted(carriers)) or 'not known'}"
            )
        elif name in prices:
            problems.append(f"{where}: {name} is listed twice")
        elif not isinstance(price, Real) or not math.isfinite(price):
            problems.append(f"{where}: the cost of {name} must be a finite number, not {price!r}")
        prices[name] = price
    if problems:
        raise ProblemsError(problems)
    return prices


def with_prices(network: Network, costs: Costs | None) -> Network:
    """The network with one price for each unit that ``costs`` names, or else whose carrier it names."""
    if costs is None:
        return network
    if isinstance(costs, str | Path):
        rows, money = _from_table(Path(costs))
        if money and not same_currency(money, network.currency or money):
            raise InputError(
                f"{costs}: is in {money}, and the network's costs in {network.currency} (--currency)"
            )
        network = replace(network, currency=network.currency or money or None)
    else:
        given = dict(costs)
        rows = [("costs", *pair) for pair in zip(as_labels(given), given.values(), strict=True)]
    prices = _checked(rows, network)
    new = {
        unit.name: GivenPrice((float(price), 0.0))
        for unit in network.units
        if (price := prices.get(unit.name, prices.get(unit.carrier))) is not None
    }
    units, day = [replace(unit, cost=new.get(unit.name, unit.cost)) for unit in network.units], network.day
    day = day and replace(day, surcharge=day.surcharge.drop(columns=list(new), errors="ignore"))
    return replace(network, units=units, day=day)
