"""pandapower's generators, external grids and controllable loads and storage, as units."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from zonal.errors import InputError
from zonal.importers.costs import Cost, Piecewise, Polynomial
from zonal.importers.network import Store, Unit, numbered_repeats
from zonal.importers.pandapower.tables import Element, Tables

_CONSUMERS = ("load", "storage")  # their power counts as consumption
_NO_LIMIT = 1e9  # MW: what pandapower puts for a limit that is not given
_FREE = Polynomial(())


def _sign(kind: str) -> int:
    return -1 if kind in _CONSUMERS else 1


def _is_free(element: Element) -> bool:
    return element.kind == "ext_grid" or element.flag("controllable", element.kind == "gen")


def _piecewise(row: Element, sign: float) -> Piecewise:
    """Rows of (from MW, to MW, price) as points. ``sign`` is -1 where power counts as consumption."""
    try:
        segments = np.array(row.values.get("points"), dtype=float).reshape(-1, 3)
    except (TypeError, ValueError):
        raise InputError(f"{row}: its points must be rows of from MW, to MW and price") from None
    widths = segments[:, 1] - segments[:, 0]
    if not len(segments) or not (widths > 0).all() or not np.allclose(segments[1:, 0], segments[:-1, 1]):
        raise InputError(f"{row}: its segments must follow one another with rising power")
    power, cost = np.append(segments[0, 0], segments[:, 1]), np.append(0, np.cumsum(widths * segments[:, 2]))
    order = np.argsort(sign * power)
    return Piecewise(tuple(sign * power[order]), tuple(cost[order]))


def _cost(row: Element) -> Cost:
    sign = _sign(row.text("et"))
    if row.kind == "pwl_cost":
        return _piecewise(row, sign)
    return Polynomial((sign * row.number("cp2_eur_per_mw2", 0), sign * row.number("cp1_eur_per_mw", 0), 0))


def _costs(net: Tables, elements: list[Element]) -> list[Cost | None]:
    """Each element's curve. In a network that has costs, an element without one is free."""
    rows = [
        row for row in net.elements("pwl_cost") + net.elements("poly_cost") if row.text("power_type") != "q"
    ]
    last = {(row.text("et"), row.bus("element")): row for row in rows}
    own = [last.get((e.kind, e.index)) if _is_free(e) or e.kind == "gen" else None for e in elements]
    used = {str(row) for row in own if row}
    net.notes.unused(
        (f"{row} (for {row.text('et')} {row.bus('element')})" for row in rows if str(row) not in used),
        "costs that are repeated, or whose element is no unit that is dispatched",
    )
    pairs = list(zip(elements, own, strict=True))
    net.notes.about(
        (e.label for e, row in pairs if rows and not row and _is_free(e) and not _store(e)),
        "Units with no cost offer energy at zero, as in pandapower, unless --costs prices them",
    )
    costs = [_cost(row) if row else _FREE if rows or not _is_free(e) else None for e, row in pairs]
    net.notes.about(
        (
            e.label
            for e, cost in zip(elements, costs, strict=True)
            if e.kind in _CONSUMERS and isinstance(cost, Piecewise) and len(cost.power) > 2
        ),
        "The points of a consumer's pwl_cost are MW consumed, which pandapower's solver takes as MW produced",
    )
    return costs


def _held(element: Element) -> float:
    """The output of a generator that is not controllable."""
    if element.kind == "gen":
        return element.number("p_mw")
    power = max(element.number("p_mw"), element.number("min_p_mw", -math.inf))
    return min(power, element.number("max_p_mw", math.inf)) * element.number("scaling", 1)


def _range(element: Element) -> tuple[float, float]:
    """The least and the most MW, in the element's own direction."""
    low, high = -math.inf, math.inf
    if element.kind != "ext_grid":
        power = element.scaled()
        high = max(element.number("sn_mva", 0), abs(power) if element.kind == "storage" else power, 0)
        low = -high if element.kind == "storage" else min(power, 0)
    low, high = element.number("min_p_mw", low), element.number("max_p_mw", high)
    return -math.inf if low <= -_NO_LIMIT else low, math.inf if high >= _NO_LIMIT else high


def _store(element: Element) -> Store | None:
    """The energy between its two limits, for controllable storage that can charge and discharge."""
    if element.kind != "storage":
        return None
    empty, full = element.number("min_e_mwh", 0), element.number("max_e_mwh", 0)
    low, high = _range(element)
    if not (empty < full < math.inf and low <= 0 < high):
        return None
    level = (element.number("soc_percent", math.nan) / 100 * full - empty) / (full - empty)
    return (
        Store(full - empty) if math.isnan(level) else Store(full - empty, start_level=min(max(level, 0), 1))
    )


def _unit(element: Element, node: str, cost: Cost | None) -> Unit:
    if not _is_free(element):
        power = _held(element)
        sizes = (element.number(column, 0) for column in ("max_p_mw", "sn_mva"))
        size = max([power, 0, *(size for size in sizes if size < _NO_LIMIT)])
        return Unit(element.label, node, power, power, cost, element.text("type"), size)
    low, high = _range(element)
    if element.kind in _CONSUMERS:
        return Unit(element.label, node, -high, -low, cost, store=_store(element))
    return Unit(element.label, node, low, high, cost, element.text("type"))


def _note_limits(net: Tables, elements: list[Element]) -> None:
    notes, held = net.notes, [e for e in elements if not _is_free(e)]
    bounded = [e for e in elements if _is_free(e) and e.kind != "ext_grid"]
    notes.about(
        (e.label for e in bounded if e.values.get("max_p_mw") is None),
        "Units with no max_p_mw are limited to the larger of sn_mva and p_mw",
    )
    notes.about(
        (e.label for e in bounded if e.values.get("min_p_mw") is None),
        "Units with no min_p_mw go down to zero, and storage to minus the larger of sn_mva and p_mw",
    )
    notes.about(
        (e.label for e in held), "Units that are not controllable are held at p_mw, unless they become farms"
    )
    storage = [e for e in elements if e.kind == "storage"]
    notes.about(
        (e.label for e in storage if _store(e)),
        "Storage is lossless. Unless the import is simple, it holds what lies between min_e_mwh and "
        "max_e_mwh, and starts at soc_percent or else halfway",
    )
    notes.unused(
        (e.label for e in storage if not _store(e)),
        "the stored energy of storage that has no max_e_mwh, or cannot both charge and discharge",
    )
    notes.unused(
        (e.label for e in held if e.kind == "gen" and e.number("scaling", 1) != 1),
        "the scaling of a gen, which pandapower's optimal power flow ignores too",
    )


def units_of(net: Tables, node_of: Mapping[int, str]) -> list[Unit]:
    elements = [element for kind in ("ext_grid", "gen", "sgen") for element in net.live(kind, "bus")]
    elements += [element for kind in _CONSUMERS for element in net.live(kind, "bus") if _is_free(element)]
    _note_limits(net, elements)
    units = [
        _unit(e, node_of[e.bus()], cost) for e, cost in zip(elements, _costs(net, elements), strict=True)
    ]
    names = numbered_repeats([unit.name for unit in units])
    return [replace(unit, name=name) for unit, name in zip(units, names, strict=True)]
