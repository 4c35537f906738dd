"""pandapower's branch elements as DC lines, by the equations in its manual."""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.importers.pandapower.tables import Element, Tables

_SWITCH_R_OVER_X = 0.5  # the default of pandapower's optimal power flow; its power flow has 2


@dataclass(frozen=True)
class Branch:
    """A line of the case, before its ends are turned from bus indices into node labels."""

    name: str
    start: int | str
    end: int | str
    reactance: float
    rating: float
    emergency_rating: float = math.nan
    shift: float = 0.0
    circuits: float = 1.0


@dataclass(frozen=True)
class _Winding:
    """A two-winding transformer, in per unit of its own rating."""

    mva: float
    impedance: complex
    admittance: complex
    high: complex  # tapped voltage over the bus's nominal one; the angle is its phase shift
    low: complex
    shift: float
    high_share: complex = 0.5 + 0.5j  # of resistance and of reactance, on the high side of the T model

    def tapped(self, side: str, factor: complex) -> "_Winding":
        return (
            replace(self, high=self.high * factor) if side == "hv" else replace(self, low=self.low * factor)
        )

    def branch(self, name: str, start: int | str, end: int | str, loading: np.ndarray) -> Branch:
        first = complex(
            self.impedance.real * self.high_share.real, self.impedance.imag * self.high_share.imag
        )
        series = self.impedance + first * (self.impedance - first) * self.admittance
        reactance = series.imag * abs(self.high) * abs(self.low) * 100 / self.mva
        shift = self.shift + math.degrees(cmath.phase(self.high) - cmath.phase(self.low))
        return Branch(name, start, end, reactance, *_ratings(self.mva, loading), shift)


def _loading(element: Element) -> np.ndarray:
    """The share of its thermal limit that a branch may carry: normally, and after an outage."""
    percent = [
        element.number("max_loading_percent", 100),
        element.number("max_loading_percent_nminus1", np.nan),
    ]
    return element.number("df", 1) * np.array(percent) / 100


def _ratings(mva: float, loading: np.ndarray) -> tuple[float, float]:
    normal, emergency = (mva * share if share else 0.0 for share in loading)
    return normal, emergency


def _at_step(net: Tables, trafo: Element) -> Element:
    """The transformer with the impedances, ratio and angle that its tap table gives, if it has one."""
    if not trafo.flag("tap_dependency_table"):
        return trafo
    row = net.characteristic(trafo, "trafo", "tap_pos")
    given = {name: value for name, value in row.values.items() if name[:2] == "vk" and value is not None}
    tap = cmath.rect(row.number("voltage_ratio"), math.radians(row.number("angle_deg", 0)))
    return replace(trafo, values={**trafo.values, **given, "tap_factor": tap})


def _impedance(element: Element, side: str = "") -> complex:
    size, real = element.number(f"vk{side}_percent") / 100, element.number(f"vkr{side}_percent") / 100
    if abs(real) > abs(size):
        raise InputError(f"{element}: vkr{side}_percent is above vk{side}_percent")
    return complex(real, math.copysign(math.sqrt(size**2 - real**2), size))


def _magnetising(element: Element, mva: float) -> complex:
    loss = element.number("pfe_kw", 0) / 1000 / mva
    return complex(loss, -math.sqrt(max((element.number("i0_percent", 0) / 100) ** 2 - loss**2, 0)))


def _tap(element: Element, tap: str = "tap") -> complex:
    """The factor by which a tap changer turns the voltage on its side."""
    if f"{tap}_factor" in element.values:
        return element.values[f"{tap}_factor"]
    steps = element.number(f"{tap}_pos", math.nan) - element.number(f"{tap}_neutral", math.nan)
    if f"{tap}_changer_type" in element.values:
        kind = element.text(f"{tap}_changer_type")
    else:  # before pandapower 3
        kind = "Ideal" if element.flag(f"{tap}_phase_shifter") else "Ratio"
    if math.isnan(steps) or kind not in ("Ratio", "Symmetrical", "Ideal") or not element.text(f"{tap}_side"):
        return 1
    change = steps * element.number(f"{tap}_step_percent", 0) / 100
    angle = math.radians(element.number(f"{tap}_step_degree", 0))
    if kind == "Ideal":
        if not angle and abs(change) > 2:
            raise InputError(
                f"{element}: no angle gives a step of {100 * change:g}% in an ideal phase shifter"
            )
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(change / 2))
    return 1 + cmath.rect(change, angle)


def _lines(net: Tables, kv: Mapping[int, float]) -> Iterator[Branch]:
    for line in net.live("line", "from_bus", "to_bus", switch="l"):
        start, end, parallel = line.bus("from_bus"), line.bus("to_bus"), line.number("parallel", 1)
        ohms = line.number("x_ohm_per_km") * line.number("length_km") / parallel
        mva = math.sqrt(3) * kv[start] * line.number("max_i_ka", math.inf) * parallel
        ratings = _ratings(mva, _loading(line))
        yield Branch(line.label, start, end, 100 * ohms / kv[start] ** 2, *ratings, circuits=parallel)


def _transformers(net: Tables, kv: Mapping[int, float]) -> Iterator[Branch]:
    for trafo in net.live("trafo", "hv_bus", "lv_bus", switch="t"):
        trafo = _at_step(net, trafo)
        high, low, mva = trafo.bus("hv_bus"), trafo.bus("lv_bus"), trafo.number("sn_mva")
        winding = _Winding(
            mva=mva * trafo.number("parallel", 1),
            impedance=_impedance(trafo),
            admittance=_magnetising(trafo, mva),
            high=trafo.number("vn_hv_kv") / kv[high],
            low=trafo.number("vn_lv_kv") / kv[low],
            shift=trafo.number("shift_degree", 0),
            high_share=complex(
                *(trafo.number(f"leakage_{p}_ratio_hv", 0.5) for p in ("resistance", "reactance"))
            ),
        )
        for tap in ("tap", "tap2"):
            winding = winding.tapped(trafo.text(f"{tap}_side"), _tap(trafo, tap))
        branch = winding.branch(trafo.label, high, low, _loading(trafo))
        yield replace(branch, circuits=trafo.number("parallel", 1))


def _star_windings(trafo: Element, kv: Mapping[int, float]) -> dict[str, _Winding]:
    """Three two-winding transformers that meet in a star point at the high side's nominal voltage."""
    mva = {side: trafo.number(f"sn_{side}_mva") for side in ("hv", "mv", "lv")}
    pairs = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("hv", "lv")}
    delta = {
        pair: _impedance(trafo, f"_{key}") / min(mva[side] for side in pair) for key, pair in pairs.items()
    }
    ratio = {side: trafo.number(f"vn_{side}_kv") / kv[trafo.bus(f"{side}_bus")] for side in mva}
    windings = {
        side: _Winding(
            mva=mva[side],
            impedance=mva[side] / 2 * sum(z if side in pair else -z for pair, z in delta.items()),
            admittance=_magnetising(trafo, mva[side]) if side == (trafo.text("loss_side") or "hv") else 0,
            high=ratio["hv"],
            low=ratio[side],
            shift=trafo.number(f"shift_{side}_degree", 0),
        )
        for side in mva
    }
    if (side := trafo.text("tap_side")) in windings:
        terminal, star = ("hv", "lv") if side == "hv" else ("lv", "hv")
        end, factor = (star, 1 / _tap(trafo)) if trafo.flag("tap_at_star_point") else (terminal, _tap(trafo))
        windings[side] = windings[side].tapped(end, factor)
    return windings


def _three_winding(net: Tables, kv: Mapping[int, float]) -> Iterator[Branch]:
    for trafo in net.live("trafo3w"):
        for bus in {trafo.bus(f"{side}_bus") for side in ("hv", "mv", "lv")} - kv.keys():
            raise InputError(f"{trafo} is at bus {bus}, which is not in the bus table")
        star = f"{trafo.label} star"
        for side, winding in _star_windings(_at_step(net, trafo), kv).items():
            bus = trafo.bus(f"{side}_bus")
            if bus in net.live_buses and ("t3", trafo.index, bus) not in net.open_switches:
                start, end = (bus, star) if side == "hv" else (star, bus)
                yield winding.branch(f"{trafo.label} {side}", start, end, _loading(trafo))


def _impedances(net: Tables, kv: Mapping[int, float]) -> Iterator[Branch]:
    for item in net.live("impedance", "from_bus", "to_bus"):
        reactance = 100 * item.number("xft_pu") / item.number("sn_mva")
        yield Branch(item.label, item.bus("from_bus"), item.bus("to_bus"), reactance, item.number("sn_mva"))
    for switch in net.couplers():
        if ohms := switch.number("z_ohm", 0):
            reactance = 100 * ohms / math.hypot(1, _SWITCH_R_OVER_X) / kv[switch.bus("bus")] ** 2
            yield Branch(switch.label, switch.bus("bus"), switch.bus("element"), reactance, math.inf)


def _note_limits(net: Tables) -> None:
    """Say where a limit or a tap is not the one that pandapower's optimal power flow would use."""
    rated = [e for kind in ("line", "trafo", "trafo3w") for e in net.elements(kind) if str(e) not in net.off]
    net.notes.about(
        (e.label for e in rated if e.values.get("max_loading_percent") is None),
        "Branches with no max_loading_percent, which pandapower would not limit, get their thermal limit",
    )
    net.notes.about(
        (e.label for e in rated if e.flag("tap_at_star_point") and e.values.get("tap_step_degree") is None),
        "A tap at the star point counts even with no tap_step_degree, where pandapower would ignore it",
    )
    net.notes.unused(
        (
            e.label
            for e in net.live("impedance")
            if e.number("xtf_pu", e.number("xft_pu")) != e.number("xft_pu")
        ),
        "an xtf_pu that differs from xft_pu",
    )


def branch_table(net: Tables) -> pd.DataFrame:
    """Lines, transformers, three-winding transformers, impedances and switches with one, in that order."""
    kv = {bus.index: bus.number("vn_kv") for bus in net.elements("bus")}
    kinds = (_lines, _transformers, _three_winding, _impedances)
    rows = [vars(branch) for kind in kinds for branch in kind(net, kv)]
    table = pd.DataFrame(rows, columns=[field.name for field in fields(Branch)])
    _note_limits(net)
    net.notes.about(table["name"][table["rating"] == 0], "A rating of zero means no limit, as in pandapower")
    return table.replace({"rating": {0: math.inf}, "emergency_rating": {0: math.nan}})
