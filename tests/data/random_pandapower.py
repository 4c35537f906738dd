"""Write seeded pandapower networks, each with the optimum of ``rundcopp`` as its ``res_cost``.

Run it where pandapower is installed: python random_pandapower.py FOLDER SEED...
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd


def add_lines(net, rng, buses):
    ring = [*zip(buses, np.roll(buses, 1), strict=True), rng.choice(buses, 2, replace=False)]
    for start, end in ring:
        pp.create_line_from_parameters(
            net,
            start,
            end,
            length_km=rng.uniform(5, 60),
            r_ohm_per_km=0.05,
            x_ohm_per_km=0.4,
            c_nf_per_km=10,
            max_i_ka=rng.choice([0, 0.15, 0.2, 0.3, 0.4]),
            df=rng.choice([1, 0.9]),
            parallel=rng.choice([1, 1, 2]),
            max_loading_percent=rng.choice([80, 100, 120]),
        )
    pp.create_switch(net, start, net.line.index[-1], "l", closed=rng.random() < 0.6)


def tap(rng, sides):
    kind = rng.choice(["Ratio", "Symmetrical", "Ideal"])
    return {
        "tap_changer_type": kind,
        "tap_side": rng.choice(sides),
        "tap_neutral": 1,
        "tap_pos": rng.integers(-2, 4),
        "tap_step_percent": 0 if kind == "Ideal" else 1.5,
        "tap_step_degree": 0.5 if kind == "Ideal" else rng.choice([0, 30, 90]),
    }


def add_transformers(net, rng, high, low):
    common = {"pfe_kw": 60, "i0_percent": 0.5, "max_loading_percent": 90}
    for start, end in zip(high[:2], low[:2], strict=True):
        pp.create_transformer_from_parameters(
            net,
            start,
            end,
            sn_mva=rng.uniform(60, 120),
            vn_hv_kv=rng.choice([220, 230]),
            vn_lv_kv=rng.choice([110, 115]),
            vkr_percent=0.4,
            vk_percent=12,
            shift_degree=rng.choice([0, 2]),
            parallel=rng.choice([1, 2]),
            df=rng.choice([1, 0.9]),
            **common,
            **tap(rng, ["hv", "lv"]),
        )
    if rng.random() < 0.5:
        net.trafo.loc[0, ["tap_dependency_table", "id_characteristic_table"]] = True, 0
        steps = np.arange(-2, 4)
        net["trafo_characteristic_table"] = pd.DataFrame(
            {"id_characteristic": 0, "step": steps, "voltage_ratio": 1 + steps / 50, "angle_deg": steps / 2}
        ).assign(vk_percent=14 + steps, vkr_percent=0.5)
    third = pp.create_bus(net, 20)
    pp.create_load(net, third, rng.uniform(0, 15))
    sizes = [220, 110, 20, 100, 80, 30, 11, 12, 13, 0.3, 0.3, 0.4]
    options = {"tap_at_star_point": rng.random() < 0.5, **common, **tap(rng, ["hv", "mv", "lv"])}
    pp.create_transformer3w_from_parameters(net, high[2], low[2], third, *sizes, **options)


def add_units(net, rng, buses):
    def at():
        return rng.choice(buses)

    def limits(low, high):
        return {"min_p_mw": low, "max_p_mw": high, "controllable": rng.random() < 0.6}

    units = [("ext_grid", pp.create_ext_grid(net, buses[0], min_p_mw=-50, max_p_mw=400))]
    for bus in buses[1:]:
        pp.create_load(net, bus, rng.uniform(10, 60), scaling=rng.choice([1, 0.8]))
        units += [("gen", pp.create_gen(net, bus, 10, scaling=0.5, **limits(0, rng.uniform(40, 90))))]
    units += [
        ("sgen", pp.create_sgen(net, at(), 30, scaling=0.7, **limits(2, rng.uniform(20, 40)))),
        ("storage", pp.create_storage(net, at(), 5, 100, **limits(-20, 15))),
        ("load", pp.create_load(net, at(), 10, **limits(3, 25))),
    ]
    for kind, index in units:
        price = rng.uniform(10, 80)
        if kind in ("load", "storage", "sgen") and not net[kind].controllable[index]:
            continue
        if kind in ("load", "storage"):
            pp.create_poly_cost(net, index, kind, -price)
        elif kind == "gen" and rng.random() < 0.3 and net.gen.controllable[index]:
            pp.create_pwl_cost(net, index, kind, [[0, 20, price], [20, 90, price + 15]])
        elif rng.random() < 0.9:
            pp.create_poly_cost(net, index, kind, price)
    pp.create_gen(net, at(), 10, in_service=False, **limits(0, 500))
    pp.create_shunt(net, at(), 5, p_mw=1, vn_kv=200, step=2, max_step=3)
    pp.create_ward(net, at(), 3, 1, 2, 1)
    pp.create_xward(net, at(), 2, 1, 1, 1, 1, 10, 1)
    pp.create_motor(net, at(), 4, 0.9, efficiency_percent=90, loading_percent=70, scaling=1.1)


def network(seed):
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(sn_mva=rng.choice([1, 100]).item())
    high, low = pp.create_buses(net, 4, 220, index=[3, 5, 8, 9]), pp.create_buses(net, 3, 110)
    add_lines(net, rng, high)
    add_lines(net, rng, low)
    add_transformers(net, rng, high, low)
    pp.create_impedance(net, high[1], high[3], 0.01, 0.05, rng.uniform(20, 80))
    spur = pp.create_bus(net, 110)
    pp.create_switch(net, low[0], spur, "b", z_ohm=rng.choice([0, 8]))
    pp.create_switch(net, low[1], spur, "b", z_ohm=20, closed=rng.random() < 0.7)
    add_units(net, rng, [*high, *low, spur])
    return net


def write(net, path):
    """The file of ``to_json``, less its results, standard types and empty tables."""
    kept = {name for name, table in net.items() if isinstance(table, pd.DataFrame) and len(table)}
    document = json.loads(pp.to_json(net))
    fields = {name: v for name, v in document["_object"].items() if name in kept and name[:4] != "res_"}
    for field in fields.values():
        del field["dtype"]
    path.write_text(json.dumps(document | {"_object": fields | {"res_cost": float(net.res_cost)}}))


if __name__ == "__main__":
    for seed in sys.argv[2:]:
        net = network(int(seed))
        try:
            pp.rundcopp(net)
        except pp.OPFNotConverged:
            print(f"Seed {seed} has no optimum")
        else:
            write(net, Path(sys.argv[1], f"random-{seed}.json"))
