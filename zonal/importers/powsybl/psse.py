"""What pypowsybl loses of a PSS/E file. Records are amended before it reads them, and its network after."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import count

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.importers.notes import Notes
from zonal.importers.powsybl.library import load
from zonal.importers.powsybl.psse_records import Record, Records, write_raw
from zonal.importers.powsybl.source import Source, labels, leg_key

# By section: the library's identifier of an element, and the field that tells those at the same buses apart.
_KEYS = {
    "load": ("B{buses}-L{loadid}", "loadid"),
    "fixshunt": ("B{buses}-SH{shntid}", "shntid"),
    "generator": ("B{buses}-G{machid}", "machid"),
    "acline": ("L-{buses}-{ckt}", "ckt"),
    "transformer": ("T-{buses}-{ckt}", "ckt"),
    "twotermdc": ("TwoTerminalDc-{name}", "name"),
    "vscdc": ("VscDcTransmissionLine-{name}", "name"),
}
_BUS_FIELDS = ("ibus", "jbus", "kbus", "ipr", "ipi", "ibus1", "ibus2")
_NEEDED = {
    "acline": ("ibus", "jbus", "xpu"),
    "transformer": ("ibus", "jbus", "x1_2"),
    "twotermdc": ("ipr", "ipi", "setvl"),
    "vscdc": ("ibus1", "ibus2"),
}
_ISOLATED = 4  # as a bus's type
_HOLDS_POWER = 2  # as a converter's type; the other holds the DC voltage
_SHIFTING = {3, 5}  # as a winding's control mode
_WINDING_OUT = {2: 2, 3: 3, 4: 1}  # by a transformer's status
_SWITCH_REACTANCE = 1e-4  # p.u., PSS/E's default


def _buses(record: Record) -> list[int]:
    return [record[name] for name in _BUS_FIELDS if record.get(name)]


def _key(section: str, record: Record) -> str:
    return _KEYS[section][0].format(buses="-".join(map(str, _buses(record))), **record)


def _keyed(records: Records, *sections: str) -> Iterator[tuple[str, Record]]:
    return ((_key(section, record), record) for section in sections for record in records.tables[section])


def _in_service(record: Record) -> bool:
    """A two-terminal DC line is blocked by default, and all else is in service."""
    blocked = "ipr" in record and "mdc" not in record
    return not blocked and all(record.get(name, 1) for name in ("stat", "mdc", "type1", "type2"))


def _add_ignored_equipment(records: Records, notes: Notes) -> None:
    """The library skips switching devices between buses and induction machines."""
    tables = records.tables
    switches = [Record(r.where, {"xpu": _SWITCH_REACTANCE, **r}) for r in tables["sysswd"]]
    machines = [
        Record(r.where, {**r, "loadid": f"M{r.get('imid', 1)}", "pl": r.get("pset", 0)})
        for r in tables["indmach"]
    ]
    tables["acline"] += switches
    tables["load"] += machines
    notes.about((r.where for r in switches), "Switching devices between buses become lines")
    notes.about((r.where for r in machines), "Induction machines are loads of their scheduled power")


def _check_buses(records: Records) -> dict[int, Record]:
    """The buses by number. The library drops elements at others, and at negative ones (metered ends)."""
    buses: dict[int, Record] = {}
    for bus in records.tables["bus"]:
        if buses.setdefault(bus.get("ibus", 0), bus) is not bus:
            raise InputError(f"{bus.where}: bus {bus.get('ibus')} is defined twice")
    for section in _KEYS:
        for record in records.tables[section]:
            record.update({name: abs(record[name]) for name in _BUS_FIELDS if name in record})
            if unknown := [bus for bus in _buses(record) or [0] if bus not in buses]:
                raise InputError(f"{record.where}: bus {unknown[0]} is not in the bus data")
            if missing := [name for name in _NEEDED.get(section, ()) if name not in record]:
                raise InputError(f"{record.where}: the record has no {missing[0].upper()}")
    return buses


def _number_repeats(records: Records, notes: Notes) -> None:
    """The library keeps one of the elements that share an identifier, as a bus's units do from MATPOWER."""
    renamed = []
    for section, (_, field) in _KEYS.items():
        groups = defaultdict(list)
        for record in records.tables[section]:
            groups[field == "name" or frozenset(_buses(record))].append(record)
        for group in groups.values():
            taken = {record.setdefault(field, "1") for record in group}
            seen: set[str] = set()
            for record in group:
                if record[field] in seen:
                    record[field] = next(str(n) for n in count(2) if str(n) not in taken | seen)
                    renamed.append(_key(section, record))
                seen.add(record[field])
    notes.about(renamed, "Elements that repeat another's identifier get the next free one")


def _name_lines(records: Records, buses: dict[int, Record]) -> None:
    """Before version 34 a line has no name, and the library makes one from those of its buses."""
    for line in records.tables["acline"] if records.version < 34 else ():
        ends = [buses[number].get("name", "") for number in _buses(line)]
        if all(ends):
            line["name"] = "_".join([*ends, line["ckt"]])


def _net_loads(records: Records, notes: Notes) -> None:
    loads = {key: r for key, r in _keyed(records, "load") if r.get("dgenm") and r.get("dgenp")}
    for record in loads.values():
        record["pl"] = record.get("pl", 0) - record.pop("dgenp")
    notes.about(loads, "Distributed generation is taken off its load")
    notes.about(
        (key for key, r in _keyed(records, "load") if r.get("ip") or r.get("yp")),
        "Loads of constant current or admittance count at nominal voltage",
    )


def _windings(records: Records) -> Iterator[tuple[str, Record, int]]:
    """Each line that a transformer becomes: its key, the record, and the winding that rates it."""
    for key, record in _keyed(records, "transformer"):
        for n in (1, 2, 3) if record.get("kbus") else (1,):
            yield leg_key(key, n) if record.get("kbus") else key, record, n


def _hold_taps(records: Records, notes: Notes) -> None:
    """With no control mode, the library needs no range of taps, and cannot refuse one."""
    shifters = []
    for key, record in _keyed(records, "transformer"):
        if {abs(record.pop(f"cod{n}", 0)) for n in "123"} & _SHIFTING:
            shifters.append(key)
    notes.unused(shifters, "the range of phase shifters, which stay at their present angle")


def _switch_off(source: Source, records: Records, buses: dict[int, Record]) -> None:
    """The library heeds no status inside a substation, and nowhere that a bus is isolated."""
    isolated = {number for number, bus in buses.items() if bus.get("ide") == _ISOLATED}
    source.notes.about(
        (buses[n].get("name", n) for n in sorted(isolated)), "Isolated buses (type 4) are left out"
    )
    for key, record in _keyed(records, *_KEYS):
        if not record.get("kbus") and (not _in_service(record) or isolated.intersection(_buses(record))):
            source.out_of_service.add(key)
    for key, record, n in _windings(records):
        out = not _in_service(record) or _WINDING_OUT.get(record.get("stat", 1)) == n
        if out or _buses(record)[n - 1] in isolated:
            source.out_of_service.add(key)


def _place_buses(source: Source, records: Records, buses: dict[int, Record]) -> None:
    """The library has areas only by voltage level and if they have a record, and no names in substations."""
    titles = {area.get("iarea"): area.get("arname", "") for area in records.tables["area"]}
    used = sorted({bus.get("area", 1) for bus in buses.values()})
    areas = labels(pd.DataFrame({"name": [titles.get(n, "") for n in used]}, [f"A{n}" for n in used]))
    names = labels(
        pd.DataFrame({"name": [b.get("name", "") for b in buses.values()]}, [f"B{n}" for n in buses])
    )
    source.notes.unused(
        (areas.get(f"A{a.get('iarea')}", a.where) for a in records.tables["area"] if a.get("pdes")),
        "the interchange targets of areas",
    )
    sites = {key: _buses(record) for key, record in _keyed(records, *_KEYS)}
    parts, ends = source.grid.get_bus_breaker_view_buses()["bus_id"], source.grid.get_terminals()
    numbers = {parts[f"B{n}"]: n for n in reversed(buses) if f"B{n}" in parts}
    for key, side, bus in zip(ends.index, ends["element_side"], ends["bus_id"], strict=True):
        if key in sites:
            numbers.setdefault(bus, sites[key][{"TWO": 1, "THREE": 2}.get(side, 0)])
    for bus, number in numbers.items():
        source.bus_names[bus] = names[f"B{number}"]
        source.bus_areas[bus] = areas[f"A{buses[number].get('area', 1)}"]


def _rate_branches(source: Source, records: Records) -> None:
    """The library reads the first rating alone."""
    branches = [(key, record, "") for key, record in _keyed(records, "acline")]
    branches += [(key, record, f"wdg{n}") for key, record, n in _windings(records)]
    for key, record, prefix in branches:
        if rating := record.get(f"{prefix}rate3") or record.get(f"{prefix}rate2"):
            source.emergency_ratings[key] = rating
    source.notes.add("After an outage, a branch has its third rating (RATEC), or else its second or first.")
    source.notes.unused(
        (
            key
            for key, record, prefix in branches
            if any(record.get(f"{prefix}rate{n}") for n in range(4, 13))
        ),
        "ratings after the third",
    )


def _correct_impedances(source: Source, records: Records, buses: dict[int, Record]) -> None:
    """Scale each winding by its table, of angles if it goes beyond the ratios 0.5 to 1.5."""
    tables, unused = defaultdict(list), []
    for point in records.tables["impcor"]:
        tables[point.get("itable")].append(
            (point.get("tap", 0), point.get("refact", 1), point.get("imfact", 0))
        )
    for key, record, n in _windings(records):
        if not record.get(f"tab{n}"):
            continue
        points = np.array(sorted(tables[record[f"tab{n}"]]))
        if not len(points) or points[:, 2].any() or (record.get("zcod") and record.get("kbus")):
            unused.append(key)
            continue
        base = buses[_buses(record)[n - 1]].get("baskv") or 1
        per_unit = {2: 1 / base, 3: (record.get(f"nomv{n}") or base) / base}.get(record.get("cw", 1), 1)
        by_ratio = points[0, 0] >= 0.5 and points[-1, 0] <= 1.5
        at = record.get(f"windv{n}", 1) * per_unit if by_ratio else record.get(f"ang{n}", 0)
        source.reactance_factors[key] = float(np.interp(at, points[:, 0], points[:, 1]))
    source.notes.about(source.reactance_factors, "Impedance correction tables scale the reactances of")
    source.notes.unused(unused, "impedance correction that is complex, between windings or has no table")


def _link_rating(record: Record, buses: dict[int, Record]) -> float:
    """The tightest of the converters' limits on power and current. Zero is no limit."""
    limits = [record.get(f"smax{n}") for n in "12"]
    for n in "12":
        limits.append(
            math.sqrt(3) * buses[record[f"ibus{n}"]].get("baskv", 0) * record.get(f"imax{n}", 0) / 1000
        )
    return min(filter(None, limits), default=math.inf)


def _set_links(source: Source, records: Records, buses: dict[int, Record]) -> None:
    """The library takes a VSC link's direction from the wrong converter, and its limit from the larger."""
    source.set_at_inverter = {
        key for key, record in _keyed(records, "twotermdc") if record.get("setvl", 0) < 0
    }
    for key, record in _keyed(records, "vscdc"):
        if not _in_service(record):
            continue
        side, other = (1, 2) if record.get("type1") == _HOLDS_POWER else (2, 1)
        fed = (
            record.get(f"dcset{side}", 0) if record.get(f"type{side}") == _HOLDS_POWER else 0
        )  # into the AC grid
        forth = (fed > 0) == (side == 2)
        mode = "SIDE_1_RECTIFIER_SIDE_2_INVERTER" if forth else "SIDE_1_INVERTER_SIDE_2_RECTIFIER"
        source.grid.update_hvdc_lines(id=key, converters_mode=mode, max_p=_link_rating(record, buses))
        if record.get(f"type{other}") != _HOLDS_POWER and record.get(f"dcset{other}", 0) > 0:
            source.grid.update_hvdc_lines(id=key, nominal_v=record[f"dcset{other}"])
        if fed > 0:
            source.set_at_inverter.add(key)


def _name_the_rest(records: Records, notes: Notes) -> None:
    def names(section: str, field: str) -> list[str]:
        return [r.get("name", r.where) for r in records.tables[section] if r.get(field)]

    notes.unused(names("ntermdc", "mdc"), "multi-terminal DC lines, and the power that they carry")
    series = [r for r in records.tables["facts"] if r.get("jbus") and r.get("mode", 1)]
    notes.unused((r.get("name", r.where) for r in series), "FACTS devices in series, which are left open")
    notes.unused(names("gne", "name"), "GNE devices")
    notes.unused(names("iatrans", "ptran"), "scheduled transfers between areas")
    if records.missing:
        notes.warn(
            f"The file stops with no Q before its section {records.missing[0]}, so it may be cut short."
        )


def open_psse(records: Records) -> Source:
    notes = Notes()
    _add_ignored_equipment(records, notes)
    buses = _check_buses(records)
    if not buses:
        raise InputError("has no bus data")
    _number_repeats(records, notes)
    _name_lines(records, buses)
    _net_loads(records, notes)
    _hold_taps(records, notes)
    grid, warnings = load({"grid.raw": write_raw(records).encode()}, "PSS/E")
    notes.about((line for line in warnings if " fixed" in line or " ignored" in line), "pypowsybl alters")
    source = Source(grid, notes)
    _switch_off(source, records, buses)
    _place_buses(source, records, buses)
    _rate_branches(source, records)
    _correct_impedances(source, records, buses)
    _set_links(source, records, buses)
    wind = [
        key
        for key, r in _keyed(records, "generator")
        if r.get("wmod") in (1, 2, 3) and not r.get("pb", 0) < 0
    ]
    source.carriers = dict.fromkeys(wind, "wind")
    notes.about(
        wind, "Machines with a wind control mode (WMOD), which solar plants may have too, count as wind"
    )
    _name_the_rest(records, notes)
    return source
