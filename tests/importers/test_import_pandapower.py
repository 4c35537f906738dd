import numpy as np
import pandas as pd
import pytest
from input_tools import DATA, dc_flows

from zonal.errors import InputError
from zonal.importers.convert import import_case
from zonal.importers.pandapower.tables import read_json

FILE = DATA / "pandapower.json"


def test_dc_flows_match_those_that_pandapower_saved():
    net = read_json(FILE)
    net["switch"]["z_ohm"] /= 2  # pandapower's power flow gives a switch half the reactance that its OPF does
    case = import_case(net, simple=True)
    generation = [("Århus", net["res_ext_grid"].p_mw[0]), ("NA", 60), ("mill", 30 - 10), ("town", 4)]
    flows = dict(zip(case.line.values, dc_flows(case, generation), strict=True))
    expected = {f"line {n}": net["res_line"].p_from_mw[n] for n in (0, 1, 2, 4)}
    expected |= {f"trafo {n}": flow for n, flow in net["res_trafo"].p_hv_mw.items()}
    expected |= {
        "trafo3w 0 hv": net["res_trafo3w"].p_hv_mw[0],
        "trafo3w 0 mv": -net["res_trafo3w"].p_mv_mw[0],
    }
    expected |= {"impedance 0": net["res_impedance"].p_from_mw[0]}
    assert {line: flows[line] for line in expected} == pytest.approx(expected, abs=1e-4)


def test_switches_limits_costs_and_wind():
    case = import_case(FILE)
    assert list(case.node.values) == ["Århus", "007", "NA", "east", "mill", "town", "tie", "trafo3w 0 star"]
    assert not {"line 3", "line 5", "line 6"} & set(case.line.values)
    circuits = case.rating.sel(line=["line 0#1", "line 0#2"]).values
    assert circuits == pytest.approx(np.sqrt(3) * 220 * 0.6 * 0.9 * 0.8)
    assert case[["p_min", "p_max", "cost"]].to_pandas().T.to_dict("list") == {
        "ext_grid 0": [0, 400, 20],
        "gas#1": [10, 70, 15],
        "gas#2": [0, 50, 35],
        "roofs": [4, 4, 0],
        "load 5": [-20, 0, 50],
    }
    assert (case.farm.item(), case.capacity.item(), case.forecast.item()) == ("park", 90, 30)
    assert {"area", "x", "y"} <= case.keys()


def test_a_network_object_with_no_names_limits_or_costs():
    net = {name: table.infer_objects() for name, table in read_json(FILE).items() if "cost" not in name}
    net["bus"]["name"] = None
    net["ext_grid"] = net["ext_grid"][["bus", "in_service"]]
    case = import_case(net)
    assert list(case.node.values[:4]) == ["0", "1", "2", "4"]
    assert (case.cost[0], case.p_max[0]) == (30, np.ceil(abs(case.demand).sum()) + 20)
    assert "no cost" in case.assumptions and "Units with no limit" in case.assumptions


def with_equipment(**dcline):
    net = read_json(FILE)
    limits = {"min_p_mw": -8, "max_p_mw": 5, "min_e_mwh": 4, "max_e_mwh": 20, "soc_percent": 40}
    net["storage"] = pd.DataFrame([{"name": "battery", "bus": 1, "p_mw": 0, "controllable": True, **limits}])
    net["dcline"] = pd.DataFrame(
        [{"name": "cable", "from_bus": 0, "to_bus": 1, "loss_percent": 10, **dcline}]
    )
    return net


@pytest.mark.parametrize(
    ("dcline", "limits", "held"),
    [({"p_mw": 10, "max_p_mw": 30}, "0 to 30", [10, -9]), ({"p_mw": -30}, "-30 to 0", [-27, 30])],
)
def test_storage_and_dclines(dcline, limits, held):
    case, simple = (import_case(with_equipment(**dcline), simple=simple) for simple in (False, True))
    battery, cable = case.sel(gen="battery"), case.sel(line="cable")
    assert [battery[name] for name in ("p_min", "p_max", "energy", "start_level")] == [-5, 8, 16, 0.25]
    assert (cable.controllable, cable.rating) == (1, 30) and f"cable ({limits} MW)" in case.assumptions
    assert (simple.demand - case.demand).values[:2] == pytest.approx(held)
    assert "energy" not in simple and "discharge for ever: battery" in simple.assumptions


@pytest.mark.parametrize(
    ("table", "column", "value", "cause"),
    [
        ("line", "length_km", None, "line 0 has no number for length_km"),
        ("load", "bus", 99, "load 0 is at bus 99"),
        ("trafo", "tap_dependency_table", True, "id_characteristic_table"),
        ("trafo", "sn_mva", 0, "is zero"),
    ],
)
def test_unusable_networks_are_refused(table, column, value, cause):
    net = read_json(FILE)
    net[table][column] = value
    with pytest.raises(InputError, match=cause):
        import_case(net)


@pytest.mark.parametrize(
    "text", ["[1, 2]", '{"bus": []}', FILE.read_text()[:900]], ids=["list", "other", "cut"]
)
def test_other_json_is_refused(tmp_path, text):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match="not a network from pandapower"):
        import_case(tmp_path / "net.json")
