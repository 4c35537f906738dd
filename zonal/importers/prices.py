"""Energy prices that the user gives for units or carriers, in place of the source's costs."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from zonal.errors import InputError
from zonal.files.tables import ProblemsError, read_table
from zonal.files.text import listing
from zonal.importers.costs import Polynomial
from zonal.importers.network import Network
from zonal.inputs.schema import as_labels

Price = tuple[str, str, Any]  # where it was given, for what, and the price


def _from_table(path: Path) -> list[Price]:
    table = read_table(path, required=["name", "cost"])
    if not table.rows:
        raise InputError(f"{table.source}: has no rows")
    column = table.find("cost")
    assert column is not None
    values, problems = table.numbers([column])
    if problems:
        raise ProblemsError(problems)
    return [(table.where(at), name, float(values[at, 0])) for at, name in enumerate(table.labels("name"))]


def _checked(rows: list[Price], network: Network) -> dict[str, float]:
    names, carriers = [unit.name for unit in network.units], {u.carrier.casefold() for u in network.units}
    units, prices, problems = set(names), {}, []
    for where, name, price in rows:
        key = name if name in units else name.casefold()
        if not name or (key not in units and key not in carriers):
            problems.append(
                f"{where}: no unit or carrier is named {name!r}; the units are {listing(names, 5)}, "
                f"and the carriers {listing(sorted(carriers - {''})) or 'not known'}"
            )
        elif key in prices:
            problems.append(f"{where}: {name} is listed twice")
        elif not isinstance(price, Real) or not math.isfinite(price):
            problems.append(f"{where}: the cost of {name} must be a finite number, not {price!r}")
        prices[key] = price
    if problems:
        raise ProblemsError(problems)
    return prices


def with_prices(network: Network, costs: str | Path | Mapping[str, float] | None) -> Network:
    """The network with one price for each unit that ``costs`` names, or else whose carrier it names."""
    if costs is None:
        return network
    if isinstance(costs, str | Path):
        rows = _from_table(Path(costs))
    else:
        given = dict(costs)
        rows = [("costs", *pair) for pair in zip(as_labels(given), given.values(), strict=True)]
    prices = _checked(rows, network)
    new = {
        unit.name: Polynomial((float(price), 0.0))
        for unit in network.units
        if (price := prices.get(unit.name, prices.get(unit.carrier.casefold()))) is not None
    }
    network.notes.about(new, "Units offer all their energy at the prices that were given for them")
    units, day = [replace(unit, cost=new.get(unit.name, unit.cost)) for unit in network.units], network.day
    day = day and replace(day, surcharge=day.surcharge.drop(columns=list(new), errors="ignore"))
    return replace(network, units=units, day=day)
