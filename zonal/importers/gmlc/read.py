"""Systems in the folder layout of RTS-GMLC, which Egret, Prescient and Sienna also read."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.limits import check_sizes
from zonal.importers.costs import Cost, Piecewise, Polynomial
from zonal.importers.gmlc.equipment import PUMP, ROUND_TRIP, read_links, read_reservoirs, stores_of
from zonal.importers.gmlc.series import POINTERS, read_day
from zonal.importers.gmlc.tables import Layout, check_labels, read_rows
from zonal.importers.network import Day, Network, Store, Unit
from zonal.importers.notes import Known, Notes
from zonal.inputs.snapshots import Snapshot, snapshot_position

_POINTS = range(1, 21)
_INFLEXIBLE = 0.9  # PMin over PMax
_BUS = Layout(
    ["Bus ID"],
    ["MW Load"],
    ["Area", "Sub Area", "Zone"],
    ["MW Shunt G", "lat", "lng"],
    ["Bus Name", "BaseKV", "Bus Type", "MVAR*", "V Mag", "V Angle"],
    blank=["MW Load"],
)
_BRANCH = Layout(
    ["UID", "From Bus", "To Bus"],
    ["X", "Cont Rating"],
    optional_numbers=["LTE Rating", "STE Rating", "Tr Ratio"],
    harmless=["R", "B", "*OutRate", "Duration", "Length"],
    blank=["Cont Rating"],
)
_COMMITMENT = ["Min Down Time Hr", "Min Up Time Hr", "Start *", "Non Fuel St*", "Non Fuel Sh*"]
_GEN = Layout(
    ["GEN UID", "Bus ID"],
    ["PMax MW"],
    ["Unit Type", "Fuel"],
    [
        *("PMin MW", "Ramp Rate MW/Min", "FOR", "MTTF Hr", "MTTR Hr", "Fuel Price $/MMBTU", "VOM"),
        *(PUMP, ROUND_TRIP),
        *(
            "Output_pct_0",
            "HR_avg_0",
            *(f"{name}_{n}" for n in _POINTS for name in ("Output_pct", "HR_incr")),
        ),
    ],
    [
        *("Gen ID", "Unit Group", "Category", "MW Inj", "MVAR Inj", "V Setpoint*", "QM*", "Emissions*"),
        *("Fuel Sulfur*", "Damping Ratio", "Inertia*", "Base MVA", "Transformer X*", "Unit X*"),
        *(*_COMMITMENT, "Scheduled Maint Weeks"),  # these are named together
    ],
    blank=["PMax MW"],
)
_FILES = Known(
    ["bus.csv", "branch.csv", "dc_branch.csv", "gen.csv", "storage.csv", POINTERS], ["simulation_objects.csv"]
)


def _nodes(bus: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    notes.about(bus.index[bus["MW Shunt G"] != 0], "Shunt conductance counts as demand at buses")
    demand = bus["MW Load"] + bus["MW Shunt G"]
    return pd.DataFrame({"demand": demand, "area": bus["Area"], "x": bus["lng"], "y": bus["lat"]})


def _lines(branch: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    rating = branch["Cont Rating"].fillna(0).replace(0, np.inf)
    notes.about(branch.index[np.isinf(rating)], "A Cont Rating that is zero or blank means no limit")
    notes.add("Lines are rated at Cont Rating, and after an outage at STE Rating, or else LTE Rating.")
    short, long = (branch[name].replace(0, np.nan) for name in ("STE Rating", "LTE Rating"))
    return pd.DataFrame(
        {
            "from_node": branch["From Bus"],
            "to_node": branch["To Bus"],
            "reactance": branch["X"] * branch["Tr Ratio"].fillna(0).replace(0, 1),
            "rating": rating,
            "emergency_rating": short.fillna(long),
            "shift": 0.0,
        }
    )


def _carrier(row: pd.Series) -> str:
    kind, fuel = row["Unit Type"].lower(), row["Fuel"].lower()
    if kind != "csp" and (kind in ("pv", "rtpv") or fuel == "solar"):
        return "solar"
    return "wind" if fuel == "wind" else kind or fuel


def _cost(row: pd.Series) -> Cost | None:
    """Fuel along the heat-rate curve from zero output, and VOM. Heat rates are in BTU/kWh."""
    fuel, running = row["Fuel Price $/MMBTU"], np.nan_to_num(row["VOM"])
    if fuel == 0 or (np.isnan(fuel) and _carrier(row) in ("wind", "solar", "hydro", "ror", "csp")):
        return Polynomial((running, 0.0))
    shares = row[["Output_pct_0", *(f"Output_pct_{n}" for n in _POINTS)]].to_numpy(float)
    rates = row[["HR_avg_0", *(f"HR_incr_{n}" for n in _POINTS)]].to_numpy(float)
    given = (shares > 0) & ~np.isnan(rates)
    if np.isnan(fuel) or not given.any() or row["PMax MW"] <= 0:
        return None
    widths = np.diff(shares[given], prepend=0) * row["PMax MW"]
    if (widths < 0).any() or shares[given].max() > 1.5:
        raise InputError(f"{row['where']}: Output_pct must rise from point to point, as shares of 1")
    widths, prices = widths[widths > 0], (fuel * rates[given] / 1000 + running)[widths > 0]
    return Piecewise((0.0, *np.cumsum(widths)), (0.0, *np.cumsum(widths * prices)))


def _outage_rate(row: pd.Series) -> float:
    """The probability of a failure within an hour, from the mean time to failure."""
    hours = row["MTTF Hr"]
    if not hours > 0 and 0 < row["FOR"] < 1:
        hours = row["MTTR Hr"] * (1 - row["FOR"]) / row["FOR"]
    return -math.expm1(-1 / hours) if hours > 0 else 0.0


def _unit(row: pd.Series, store: Store | None, day: Day | None, at: int) -> Unit:
    name, size, ramp = row["GEN UID"], row["PMax MW"], row["Ramp Rate MW/Min"]
    varies = day is not None and name in day.available
    least = day.minimum[name].iloc[at] if day and name in day.minimum else 0.0
    return Unit(
        name,
        row["Bus ID"],
        -(row[PUMP] if row[PUMP] > 0 else size) if store else least,
        day.available[name].iloc[at] if day and varies else size,
        _cost(row),
        _carrier(row),
        size if varies else None,
        ramp_up=ramp if ramp > 0 else math.inf,
        ramp_down=ramp if ramp > 0 else math.inf,
        outage_rate=_outage_rate(row),
        offers_reserve=not row["PMin MW"] >= _INFLEXIBLE * size,
        store=store,
    )


def _sized(gen: pd.DataFrame, day: Day | None, notes: Notes) -> pd.DataFrame:
    """The units that have a PMax MW, or a series that stands for one."""
    blank = gen["PMax MW"].isna()
    size = gen["PMax MW"].fillna(day.available.max()) if day else gen["PMax MW"]
    notes.about(gen.index[blank & size.notna()], "Units with a blank PMax MW get the peak of their series")
    notes.unused(gen.index[size.isna()], "units with a blank PMax MW, which are left out")
    return gen.assign(**{"PMax MW": size})[size.notna()]


def _is_store(gen: pd.DataFrame, reservoirs: pd.DataFrame, simple: bool) -> pd.Series:
    """Whether each unit is called a store, or else pumps into a reservoir."""
    named = gen["Unit Type"].str.lower().eq("storage") | gen["Fuel"].str.lower().eq("storage")
    return named if simple else named | (gen[PUMP] > 0) & gen.index.isin(reservoirs["GEN UID"])


def _units(gen: pd.DataFrame, stores: dict[str, Store], day: Day | None, at: int, notes: Notes) -> list[Unit]:
    notes.unused(gen.index[(gen[PUMP] > 0) & ~gen["store"]], f"the {PUMP} of units that are not stores")
    bound = gen.index[gen["PMin MW"].fillna(0) != 0].difference(
        day.minimum.columns if day else [], sort=False
    )
    notes.unused(bound, "PMin MW, as there is no commitment and units may go down to zero")
    notes.add("Start-up costs, minimum up and down times and maintenance are not used.")
    notes.add("Offers are the fuel cost along the heat-rate curve from zero output, and VOM.")
    units = [_unit(row, stores.get(name), day, at) for name, row in gen.iterrows()]
    notes.about(
        (unit.name for unit in units if unit.p_max and not unit.offers_reserve),
        f"Units whose PMin is {_INFLEXIBLE:.0%} of PMax or more offer no reserve",
    )
    if any(unit.outage_rate for unit in units):
        notes.add("A unit trips within an hour with probability 1 - exp(-1 / MTTF).")
    return units


def _curtailable(day: Day, gen: pd.DataFrame, notes: Notes) -> Day:
    """Wind and solar become farms, which have no minimum. Nor has a unit whose series is all zero."""
    held = day.minimum.columns[day.minimum.any()]
    farms = [name for name in held if _carrier(gen.loc[name]) in ("wind", "solar")]
    notes.unused(farms, "the PMin MW series of farms, which may be curtailed")
    return replace(day, minimum=day.minimum[held.drop(farms)])


def _name_other_files(folder: Path, notes: Notes) -> None:
    for name in _FILES.others(sorted(path.name.lower() for path in folder.glob("*.[cC][sS][vV]"))):
        notes.unused(
            [name], "the file" + " of reserve products, as zonal sizes its own" * (name == "reserves.csv")
        )


def from_gmlc(folder: Path, snapshot: Snapshot | None, simple: bool) -> Network:
    """The system whose SourceData is ``folder``: at ``snapshot``, or else at peak demand with all series."""
    notes = Notes()
    bus, branch, gen = (
        read_rows(folder, f"{name}.csv", layout, notes)
        for name, layout in (("bus", _BUS), ("branch", _BRANCH), ("gen", _GEN))
    )
    check_sizes(folder, {"node": len(bus), "line": len(branch), "gen": len(gen)})
    check_labels(bus, bus.index)
    check_labels(branch, bus.index, "From Bus", "To Bus")
    check_labels(gen, bus.index, "Bus ID")
    notes.about(bus.index[bus["MW Load"].isna()], "A blank MW Load counts as zero at buses")
    bus = bus.fillna({"MW Load": 0, "MW Shunt G": 0})
    reservoirs = read_reservoirs(folder, notes)
    gen["store"] = _is_store(gen, reservoirs, simple)
    _name_other_files(folder, notes)
    nodes, day, at = _nodes(bus, notes), read_day(folder, bus, gen, reservoirs["GEN UID"], notes), 0
    if day:
        day, times = _curtailable(day, gen, notes), pd.DatetimeIndex(day.duration.index)
        peak = snapshot is None
        at = int(day.demand.sum(axis=1).argmax()) if snapshot is None else snapshot_position(times, snapshot)
        notes.add(f"The default snapshot is {times[at]}{', which has the highest demand' * peak}.")
        nodes["demand"] = day.demand.iloc[at]
    elif snapshot is not None:
        raise InputError("it has no time series to take a snapshot from")
    name = next(
        (part for part in folder.parts[:0:-1] if part.lower() not in ("sourcedata", "rts_data")), "grid"
    )
    gen = _sized(gen, day, notes)
    stores = stores_of(gen[gen["store"] & (gen["PMax MW"] > 0) & (not simple)], reservoirs, notes)
    idle = gen.index[gen["store"] & ~gen.index.isin(stores)]
    why = "as the import is simple" if simple else "with no PMax MW, or no volume in storage.csv"
    notes.unused(idle, f"storage units, {why}")
    lines, units = _lines(branch, notes), _units(gen.drop(idle), stores, day, at, notes)
    links = read_links(folder, bus.index, notes)
    return Network(name, nodes, lines, units, notes, day if snapshot is None else None, links=links)
