"""Seeded PyPSA networks that use the less common attributes."""

import numpy as np
import pandas as pd

TIMES = pd.date_range("2030-03-01", periods=3, freq="h")


def _add_branches(n, rng, high, low):
    for buses in (high, low):
        for start, end in zip(buses, np.roll(buses, 1), strict=True):
            rare = [
                {"type": "Al/St 240/40 4-bundle 380.0", "length": 80, "num_parallel": 2},
                {"v_ang_max": rng.uniform(0.2, 2), "carrier": rng.choice(["AC", ""])},
                {"s_max_pu": 0.7},
                {"num_parallel": 3, "r": 4, "b": 1e-4},
                {"s_nom_extendable": True, "s_nom_set": 70},
                {"s_nom": rng.choice([0, 50, 50, np.inf])},
            ]
            usual = {"bus0": start, "bus1": end, "x": rng.uniform(5, 40), "s_nom": rng.uniform(30, 120)}
            n.add("Line", f"{start}-{end}", **usual | rng.choice(rare))
    n.add("Line", "off", bus0=high[0], bus1=high[2], x=1, s_nom=500, active=False)
    for start, end in zip(high, low, strict=False):
        rare = [
            {"type": "160 MVA 380/110 kV", "tap_position": rng.integers(-3, 4), "num_parallel": 2},
            {"tap_ratio": 1.08, "tap_side": rng.integers(2)},
            {"phase_shift": rng.uniform(-2, 2), "model": "pi"},
            {"r": 0.01, "g": 0.02, "b": -0.05, "s_max_pu": 0.8},
            {"v_ang_max": 1.5},
        ]
        usual = {"bus0": start, "bus1": end, "x": 0.1, "s_nom": rng.uniform(60, 150)}
        n.add("Transformer", f"{start}-{end}", **usual | rng.choice(rare))


def _add_units(n, rng, buses):
    def series(low, high):
        return pd.Series(rng.uniform(low, high, len(TIMES)), TIMES)

    for bus in buses:
        n.add("Load", bus, bus=bus, **rng.choice([{"p_set": series(20, 70)}, {"p_set": 5, "sign": 1}]))
        n.add("Generator", f"peak {bus}", bus=bus, p_nom=120, marginal_cost=rng.uniform(90, 200))
        rare = [
            {"p_min_pu": series(0, 0.2), "p_max_pu": series(0.3, 1)},
            {"p_min_pu": -0.3},
            {"marginal_cost": series(-10, 60)},
            {"marginal_cost": {0: 0, 0.4: 15, 1: 45}},
            {"p_set": series(0, 10).where([True, False, True])},
            {"p_set": 8},
            {"sign": -1, "marginal_cost": -70},
            {"sign": 0.5},
            {"active": False},
            {"p_nom_extendable": True, "p_nom_set": 35},
            {"carrier": rng.choice(["solar", "offwind-dc"]), "marginal_cost": 0, "p_max_pu": series(0, 1)},
            {"efficiency": 0.4, "build_year": 2050, "lifetime": 5, "q_set": 3, "control": "Slack"},
        ]
        usual = {"bus": bus, "p_nom": rng.uniform(40, 150), "marginal_cost": rng.uniform(5, 60)}
        n.add("Generator", f"unit {bus}", **usual | rng.choice(rare))
    start, end = rng.choice(buses[:-1], 2, replace=False)
    n.add("Link", "set", bus0=start, bus1=end, p_nom=20, p_set=series(0, 15), efficiency=0.9)
    n.add(
        "StorageUnit",
        "battery",
        bus=end,
        p_nom=9,
        p_set=series(-5, 5),
        state_of_charge_initial=20,
        max_hours=9,
    )
    n.add("Store", "tank", bus=start, e_nom=90, e_initial=40, p_set=series(-5, 5))


def random_network(pypsa, seed):
    """A network in which everything that changes the cost can be honoured."""
    rng = np.random.default_rng(seed)
    n = pypsa.Network(snapshots=TIMES)
    n.snapshot_weightings["objective"] = rng.choice([1, 0.5, 2])
    high, low = ["a", "b", "c", "d"], ["e", "f", "g"]
    n.add("Bus", [*high, *low, "isle"], v_nom=[380] * 4 + [110] * 4)
    _add_branches(n, rng, high, low)
    n.add("Link", "cable", bus0="isle", bus1=rng.choice(high), p_nom=40, p_min_pu=-0.8, p_max_pu=0.8)
    _add_units(n, rng, [*high, *low, "isle"])
    return n
