"""The checks that depend on the partition: its shape, the set-aside and the reserve markets."""

from collections.abc import Iterator

import numpy as np

from zonal.verifier.claims import MW, Claims, Violation
from zonal.verifier.stores import on_offer

_PRICE = 1e-9  # how far a reserve price may stray


def zone_violations(v: Claims) -> Iterator[Violation]:
    yield from _shape(v)
    yield from _moves(v)
    yield from _set_aside(v)
    for way in ("up", "down"):
        for at, label in enumerate(v["zone"]):
            units = np.flatnonzero(v["zone_of"][v.gen_node] == label)
            for message in _reserve_market(v, way, at, units):
                yield Violation("reserve market", f"zone {label}, {way}: {message}")


def _shape(v: Claims) -> Iterator[Violation]:
    zone_of, labels, attrs = v["zone_of"], v["zone"], v.attrs
    yield from v.where("zones", ~np.isin(zone_of, labels), ("node",), "is in none of the zones")
    if len(set(labels)) != attrs["zones"]:
        yield Violation("zones", f"there are {len(set(labels))} zones, not {attrs['zones']}")
    island = v.grid.pieces(zone_of[v.grid.ends[0]] == zone_of[v.grid.ends[1]])
    least, most = attrs["min_size"], attrs["max_size"]
    for label in labels:
        if not least <= (size := (zone_of == label).sum()) <= most:
            yield Violation("size", f"zone {label}: has {size} nodes, outside {least} to {most}")
        if (pieces := len(set(island[zone_of == label]))) > 1:
            yield Violation("contiguity", f"zone {label}: falls into {pieces} pieces")


def _moves(v: Claims) -> Iterator[Violation]:
    if "max_moves" in v.attrs:
        moved, most = (v["zone_of"] != v["reference_zone"]).sum(), v.attrs["max_moves"]
        if not moved <= most:
            yield Violation("moves", f"{moved} nodes have left their reference zone, and only {most} may")


def _set_aside(v: Claims) -> Iterator[Violation]:
    start, end = v["zone_of"][v.grid.ends]
    share = v.attrs["chi"] * np.where((start != end) & np.isfinite(v["rating"]), v["rating"], 0)
    return v.within("set-aside", "set_aside", 0, np.minimum(share, v.get("set_aside_max", np.inf)))


def _reserve_market(v: Claims, way: str, zone: int, units: np.ndarray) -> Iterator[str]:
    offer, price, award = on_offer(v, way)[units], v[f"reserve_{way}_cost"][units], v[f"reserve_{way}"][units]
    needed, posted = v[f"requirement_{way}"][zone], v[f"reserve_price_{way}"][zone]
    if abs(award.sum() - needed) > MW:
        yield f"{award.sum():,.4f} MW is bought, and {needed:,.4f} MW is required"
    passed_over, accepted = award < offer - MW, award > MW
    cheapest_left, dearest_taken = price[passed_over].min(initial=np.inf), price[accepted].max(initial=0)
    if cheapest_left < dearest_taken:
        left, taken = passed_over & (price == cheapest_left), accepted & (price == dearest_taken)
        first, second = (v["gen"][units[which]][0] for which in (taken, left))
        yield (
            f"unit {first} is taken at {dearest_taken:g} {v.currency}/MW, "
            f"and {second} left at {cheapest_left:g}"
        )
    elif not dearest_taken - _PRICE <= posted <= cheapest_left + _PRICE:
        yield f"{posted:g} {v.currency}/MW is not a clearing price"
