"""Seeded networks written as RAW and UCTE, with the DC flows that follow from the numbers that went in."""

import cmath
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Truth:
    """``lines`` are (start, end, MW per radian, degrees of shift) by label, and ``units`` are nodes."""

    demand: Counter = field(default_factory=Counter)
    lines: dict = field(default_factory=dict)
    ratings: dict = field(default_factory=dict)
    units: dict = field(default_factory=dict)

    def flows(self):
        """MW by line, when the units share the demand equally."""
        nodes = sorted({node for line in self.lines.values() for node in line[:2]})
        injection = np.array([-self.demand[node] for node in nodes], float)
        for node in self.units.values():
            injection[nodes.index(node)] += sum(self.demand.values()) / len(self.units)
        start, end, weight, shift = map(np.array, zip(*self.lines.values(), strict=True))
        incidence = (start[:, None] == nodes).astype(float) - (end[:, None] == nodes)
        forced = weight * np.radians(shift)
        matrix = incidence.T @ (weight[:, None] * incidence)
        angles = np.linalg.lstsq(matrix, injection + incidence.T @ forced)[0]
        return dict(zip(self.lines, weight * (incidence @ angles) - forced, strict=True))


def _row(*cells):
    return ",".join(
        f"'{cell}'" if isinstance(cell, str) else "" if cell is None else str(cell) for cell in cells
    )


class RandomRaw:
    """A ring of buses with every kind of record on it. The last bus is isolated."""

    def __init__(self, seed, version):
        self.rng, self.version, self.truth = np.random.default_rng(seed), version, Truth()
        self.base, self.size = self.pick(100, 250), self.pick(6, 8, 11)
        self.kv = {bus: self.pick(138, 230, 345) for bus in range(1, self.size + 2)}
        self.ends = []  # the terminals, for a substation
        self.links = {}  # label: (the bus that sends, the bus that receives, MW)
        buses = [_row(n, f"N{n}", kv, 4 if n > self.size else 1, 1 + n % 2) for n, kv in self.kv.items()]
        sections = [buses, self.loads(), self.shunts(), self.units(), self.lines()]
        sections += [self.switches()] if version > 33 else []
        sections += [self.transformers(), [], *self.dc_lines(), self.corrections(), *[[]] * 8]
        sections += [self.motors()] if version > 32 else []
        sections += [self.substation()] if version > 33 else []
        head = [_row(0, self.base, version, 0, 0, 50), "", ""] + ["0"] * (version > 33)
        self.text = "\n".join([*head, *(line for rows in sections for line in (*rows, "0")), "Q"])

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 4)

    def buses(self, count):
        return [int(bus) + 1 for bus in self.rng.choice(self.size, count, replace=False)]

    def rates(self, label, live):
        rates = [self.number(100, 200), self.pick(0, 220), self.pick(0, 260)]
        if live:
            self.truth.ratings[label] = rates[0], rates[2] or rates[1] or rates[0]
        return rates + [0] * 9 * (self.version > 33)

    def loads(self):
        rows = []
        for bus in self.kv:
            status, power = self.pick(1, 1, None, 0), self.number(30, 90)
            current, admittance, own, mode = (
                self.pick(0, 7),
                self.pick(None, 3),
                self.number(0, 20),
                self.pick(0, 1),
            )
            more = [1, 1, 0, own, 0, mode] * (self.version > 33)
            rows.append(_row(bus, "1 ", status, 1, 1, power, 5, current, 1, admittance, 1, *more))
            self.ends.append((bus, "L", "1 "))
            if status != 0 and bus <= self.size:
                self.truth.demand[f"N{bus}"] += power + current + (admittance or 0) - own * mode * bool(more)
        return rows

    def shunts(self):
        on, off = self.buses(2)
        self.truth.demand[f"N{on}"] += 4
        self.ends += [(on, "F", "1"), (off, "F", "1")]
        return [_row(on, "1", 1, 4, 30), _row(off, "1", 0, 9, 30)]

    def motors(self):
        (bus,) = self.buses(1)
        self.truth.demand[f"N{bus}"] += 6
        return [_row(bus, "1", 1, 1, 2, 1, 1, 1, 1, 1, 10, 0, 2, 6)]

    def units(self):
        rows = []
        for n, bus in enumerate([*self.buses(4), self.size + 1]):
            status, gap = int(n != 1), [0] * (self.version == 35)
            rows.append(_row(bus, "A", 10, 0, 50, -50, 1, 0, *gap, 100, 0, 1, 0, 0, 1, status, 100, 900, 0))
            self.ends.append((bus, "M", "A"))
            if status and bus <= self.size:
                self.truth.units[f"B{bus}-GA"] = f"N{bus}"
        return rows

    def lines(self):
        ring = [(bus, bus % self.size + 1, 1) for bus in range(1, self.size + 1)]
        rows = []
        for n, (i, j, status) in enumerate(
            [*ring, (*self.buses(2), 0), (*self.buses(2), 1), (1, self.size + 1, 1)]
        ):
            label = f"L-{i}-{j}-{n}" if self.version > 33 else f"N{i}_N{j}_{n}"
            x, live = self.number(0.02, 0.2), status and j <= self.size
            name, rates = [""] * (self.version > 33), self.rates(label, live)
            rows.append(_row(i, self.pick(j, -j), str(n), 0.01, x, 0.02, *name, *rates, 0, 0, 0, 0, status))
            self.ends += [(i, "B", j, str(n)), (j, "B", i, str(n))]
            if live:
                self.truth.lines[label] = f"N{i}", f"N{j}", self.base / x, 0
        return rows

    def switches(self):
        rows = []
        for status in (0, 1):
            (i, j), circuit = self.buses(2), f"@{status}"
            rows.append(
                _row(i, j, circuit, 0.001, *self.rates(f"L-{i}-{j}-{circuit}", status), status, 1, 1, 2)
            )
            if status:
                self.truth.lines[f"L-{i}-{j}-{circuit}"] = f"N{i}", f"N{j}", self.base / 0.001, 0
        return rows

    def impedance(self, code):
        """The three fields, and the reactance on the system's base."""
        r, x, base = 0.002, self.number(0.1, 0.15), self.pick(80, 300)
        fields = [r * base * 1e6, math.hypot(r, x), base] if code == 3 else [r, x, base]
        return fields, x * (1 if code == 1 else self.base / base)

    def winding(self, bus, code, label, live):
        """Its line, its ratio on the bus's voltage, its angle, and the factor that its table gives."""
        ratio, angle, rated = self.number(0.93, 1.07), self.pick(0, self.number(-9, 9)), 1.05 * self.kv[bus]
        table = self.pick(0, 1, 2)
        value = {1: ratio, 2: ratio * self.kv[bus], 3: ratio / 1.05}[code]
        control = [self.pick(0, 1, 3), 0, *[0] * (self.version == 35), 1.1, 0.9, 1.1, 0.9, 33, table]
        row = _row(value, rated * (code == 3), angle, *self.rates(label, live), *control)
        return row, ratio, angle, [1, ratio + 0.2, 1 + abs(angle) / 20][table]

    def corrections(self):
        tables = {
            1: [(0.9, 1.1), (1.1, 1.3)],
            2: [(angle, 1 + abs(angle) / 20) for angle in range(-30, 30, 10)],
        }
        if self.version < 34:
            return [_row(n, *np.ravel(points).tolist()) for n, points in tables.items()]
        ratios, angles = ([cell for point in points for cell in (*point, 0)] for points in tables.values())
        return [_row(1, *ratios, 0, 0, 0), _row(2, *angles), _row(0, 0, 0)]

    def transformers(self):
        rows = []
        for n, status in enumerate((1, 1, 1, 0)):
            (i, j), ratio_code, impedance_code = self.buses(2), self.pick(1, 2, 3), self.pick(1, 2, 3)
            label, (fields, x) = f"T-{i}-{j}-T{n}", self.impedance(impedance_code)
            first, ratio, angle, factor = self.winding(i, ratio_code, label, status)
            second, other, *_ = self.winding(j, ratio_code, label, False)
            head = _row(i, j, 0, f"T{n}", ratio_code, impedance_code, 1, 0, 0, 2, "", status)
            rows += [head, _row(*fields), first, ",".join(second.split(",")[:2])]
            self.ends += [(i, "2", j, f"T{n}"), (j, "2", i, f"T{n}")]
            if status:
                self.truth.lines[label] = f"N{i}", f"N{j}", self.base / (x * factor * ratio * other), angle
        return rows + self.three_windings("S1", 1) + self.three_windings("S2", self.pick(0, 2, 3, 4))

    def three_windings(self, circuit, status):
        buses, ratio_code, impedance_code = self.buses(3), self.pick(1, 2, 3), self.pick(1, 2, 3)
        name = "-".join(map(str, ["T", *buses, circuit]))
        fields, between = zip(*(self.impedance(impedance_code) for _ in range(3)), strict=True)
        rows = [_row(*buses, circuit, ratio_code, impedance_code, 1, 0, 0, 2, "", status)]
        rows.append(_row(*(cell for three in fields for cell in three)))
        for n, bus in enumerate(buses):
            label, live = f"{name} winding {n + 1}", status not in (0, (4, 2, 3)[n])
            row, ratio, angle, factor = self.winding(bus, ratio_code, label, live)
            rows.append(row)
            self.ends.append((bus, "3", *(other for other in buses if other != bus), circuit))
            if live:
                x = sum(between) / 2 - between[(n + 1) % 3]
                self.truth.lines[label] = f"N{bus}", f"{name} star", self.base / (x * factor * ratio), angle
        return rows

    def send(self, name, start, end, power):
        self.links[name] = f"N{start}", f"N{end}", power
        self.truth.demand.update({f"N{start}": power, f"N{end}": -power})

    def dc_lines(self):
        classic, sourced = [], []
        for mode, setting, power in ((0, 50, 0), (1, self.pick(40, -40), 40), (2, 100, 50)):
            buses = self.buses(2)
            classic += [
                _row(f"DC{mode}", mode, 0, setting, 500),
                *(_row(bus, 1, 25, 15, 0, 0, 230) for bus in buses),
            ]
            self.ends += [(bus, "D", f"DC{mode}") for bus in buses]
            if mode:
                self.send(f"DC{mode}", *buses, power)
        for n, mode in enumerate((0, 1, 1)):
            (held, other), fed = self.buses(2), self.pick(-35, 25)
            ends = [_row(held, 2, 2, fed, 1, 0, 0, 0, 200, 0), _row(other, 1, 2, 300, 1, 0, 0, 0, 150, 0)]
            sourced += [_row(f"VSC{n}", mode, 0), *ends[:: self.pick(1, -1)]]
            self.ends += [(bus, "V", f"VSC{n}") for bus in (held, other)]
            if mode:
                self.send(f"VSC{n}", other, held, fed)
        return classic, sourced

    def substation(self):
        """One bus as a busbar, with a closed breaker to each of its terminals."""
        (bus,) = self.buses(1)
        ends = dict(enumerate((end[1:] for end in self.ends if end[0] == bus), 2))
        nodes = [_row(n, f"NODE{n}", bus, 1, 1, 0) for n in (1, *ends)]
        breakers = [_row(1, n, "1 ", f"CB{n}", 2, 1, 1, 0.0001, 0, 0, 0) for n in ends]
        terminals = [_row(bus, n, *end) for n, end in ends.items()]
        return [_row(1, "STATION", 0, 0, 0.1), *nodes, "0", *breakers, "0", *terminals, "0"]


class RandomUcte:
    """A ring at 380 kV, nodes at 220 kV behind regulated transformers, and border nodes of every kind."""

    def __init__(self, seed):
        self.rng, self.truth = np.random.default_rng(seed), Truth()
        self.nodes, self.lines, self.transformers, self.taps = {"FR": [], "XX": []}, [], [], []
        high, low = [f"FHIGH{n}11" for n in range(5)], [f"FLOW_{n}21" for n in range(4)]
        for n, code in enumerate(high + low):
            self.node(code, generation=self.whole(-200, -50) * (n % 3 == 0), limits=n % 2)
        for n, code in enumerate(high):
            self.line(code, high[n - 1], "1", self.pick(0, 1))
            self.line(code, high[n - 2], "2", self.pick(0, 8, 9))
        for n, code in enumerate(low):
            self.line(code, low[n - 1], "1", 0)
            self.transformer(*[high[n], code][:: self.pick(1, -1)], ["", "ASYM", "SYMM", "both"][n])
        for n, statuses in enumerate([(0, 0), (0, 8), (0,), (8, 0, 0), (8, 8)]):
            self.border(f"XBORD{n}11", dict(zip(self.rng.permutation(high), statuses, strict=False)))
        nodes = [line for zone, lines in self.nodes.items() for line in (f"##Z{zone}", *lines)]
        blocks = ["##N", *nodes, "##L", *self.lines, "##T", *self.transformers, "##R", *self.taps]
        self.text = "\n".join(["##C 2007.05.01", *blocks, ""])

    pick = RandomRaw.pick

    def whole(self, low, high):
        return int(self.rng.integers(low, high))

    def node(self, code, generation, limits=False):
        load, border = self.whole(20, 90), code.startswith("X")
        limits = f"{0:7.1f} {-900:7.1f}" if limits and generation else ""
        row = f"{code} {'':12} 0 0 {'':6} {load:7.1f} {0:7.1f} {generation:7.1f} {0:7.1f} {limits}"
        self.nodes["XX" if border else "FR"].append(row)
        if not border:
            self.truth.demand[code] = load
            self.truth.units |= {f"{code}_generator": code} if generation else {}
        return load + generation

    def line(self, start, end, order, status):
        label, x, amperes = f"{start} {end} {order}", self.whole(5, 40), self.whole(500, 2000)
        self.lines.append(f"{label} {status} {0.5:6.3f} {x:6.3f} {0:8.3f} {amperes:6}")
        if status < 8:
            kv = 380 if start[6] == "1" else 220
            self.truth.lines[label] = start, end, kv**2 / x, 0
            self.truth.ratings[label] = (math.sqrt(3) * kv * amperes / 1000,) * 2
        return label

    def transformer(self, start, end, kind):
        """The winding at ``end`` is regulated, and the reactance and limit are those at ``start``."""
        label, x, tap, turn = f"{start} {end} 1", self.whole(10, 40), self.whole(-5, 6), self.whole(-8, 9)
        (kv1, rated1), (kv2, rated2) = ((380, 400) if code[6] == "1" else (220, 225) for code in (start, end))
        self.transformers.append(
            f"{label} 0 {rated1:5.1f} {rated2:5.1f} 500.0 0.2000 {x:6.3f} {0:8.3f} 0.0000   1000"
        )
        tap, turn, theta = tap * (kind in ("", "both")), turn * bool(kind), 90 if kind == "SYMM" else 60
        voltage = f"1.250  9 {tap:3}" if kind in ("", "both") else ""
        angle = f"1.500 {theta:5.1f} 10 {turn:3} {'':5} {kind.replace('both', 'ASYM')}" if kind else ""
        self.taps.append(f"{label} {voltage:18} {angle}")
        ratio = 1 + 0.0125 * tap + cmath.rect(0.015 * turn, math.radians(theta))
        if kind == "SYMM":
            ratio = cmath.rect(1, 2 * math.atan(0.015 * turn / 2))
        weight = kv1 * kv2 * rated1 / rated2 / abs(ratio) / x
        self.truth.lines[label] = end, start, weight, math.degrees(cmath.phase(ratio))
        self.truth.ratings[label] = (math.sqrt(3) * kv1,) * 2

    def border(self, code, statuses):
        taken = self.node(code, self.pick(0, -15))
        halves = {self.line(str(node), code, "1", status): str(node) for node, status in statuses.items()}
        live = [label for label in halves if label in self.truth.lines]
        if len(live) == 1:
            del self.truth.lines[live[0]], self.truth.ratings[live[0]]
        if live:
            self.truth.demand[code if len(live) > 1 else halves[live[0]]] += taken
