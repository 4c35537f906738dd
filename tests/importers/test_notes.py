"""What an import says that it assumed, or did not use, is so in the case."""

import re

import numpy as np
import pytest
from input_tools import DATA

import zonal

pytestmark = pytest.mark.filterwarnings("ignore")
DCLINE = "mpc.dcline = [10 50 1 20 0 0 0 1 1 0 50 0 0 0 0 1 0.05];\n"
LISTED = re.compile(r"(.*): (.*?)(?: and [\d,]+ more)?\.")


def rows(case, unit):
    """The unit's rows of the generators' table."""
    return case.isel(gen=case.get("unit", case["gen"]).values == unit)


def absent(case, name):
    return not rows(case, name).sizes["gen"] and name not in case["farm"]


def held(case, name):
    return name in case["farm"] or (rows(case, name)["p_min"] == rows(case, name)["p_max"]).all()


# Words of a note, and what must then hold for each element that it lists.
CLAIMS = {
    "Branches out of service": lambda case, name: name not in case["line"],
    "Isolated buses|Buses out of service": lambda case, name: name not in case["node"],
    "Units out of service|no active power|blank PMax MW, which": absent,
    "Elements that are out of service": lambda case, name: absent(case, name) and name not in case["line"],
    "Units become farms|(cost|minimum output) of a farm": lambda case, name: name in case["farm"],
    "forecast is 40% of capacity for": lambda case, name: (case.forecast / case.capacity).loc[name] == 0.4,
    "are added at nodes": lambda case, name: name in case["farm_node"],
    "Negative demand": lambda case, name: case["demand"].loc[name] < 0,
    "Shunt conductance": lambda case, name: case["demand"].loc[name] != 0,
    "Curved costs|several prices": lambda case, name: rows(case, name).sizes["gen"] > 1,
    "prices that were given": lambda case, name: rows(case, name)["cost"].item() == 77,
    "offer energy at 30": lambda case, name: rows(case, name)["cost"].item() == 30,
    "offer energy at zero": lambda case, name: rows(case, name)["cost"].item() in (0, 77),
    "are held at|stays a unit": held,
    "Parallel circuits": lambda case, name: name not in case["line"] and f"{name}#2" in case["line"],
    "loses them together|thermal limit": lambda case, name: any(
        line.startswith(name) for line in case.line.values
    ),
    "become controllable|losses of HVDC|set flow of|tighter limit": lambda case, name: case.controllable.loc[
        name
    ],
    "fixed injections at their set|freedom of HVDC": lambda case, name: name not in case["line"],
    "Stores end each day": lambda case, name: case["energy"].loc[name] > 0,
    "stored energy of": lambda case, name: "energy" not in case and name in case["gen"],
    "star point": lambda case, name: name in case["node"],
    "closed switches": lambda case, name: name.split(" in ")[0] not in case["node"],
    "by its Scaling Factor": lambda case, name: case["forecast"].loc[name] > 2,
}


def check(case):
    """How many claims were checked. Each must be true."""
    checked = 0
    for note in filter(None, map(LISTED.fullmatch, case.assumptions.splitlines())):
        names = [re.sub(r" \([^()]* MW\)$", "", name) for name in note[2].split(", ")]
        for claim in (claim for words, claim in CLAIMS.items() if re.search(words, note[1])):
            assert all(claim(case, name) for name in names), note[0]
            checked += 1
    return checked


@pytest.mark.parametrize("simple", [False, True])
@pytest.mark.parametrize(
    "name",
    ["pandapower.json", "random-pandapower/random-0.json", "faults/gmlc-scaling", "faults/gmlc-blank-pmax"],
)
def test_notes_on_elements_are_true(name, simple):
    assert check(zonal.import_case(DATA / name, simple=simple)) >= 2


@pytest.mark.parametrize("simple", [False, True])
def test_notes_on_the_users_options_are_true(tmp_path, simple):
    (path := tmp_path / "grid.m").write_text((DATA / "mixed.m").read_text() + DCLINE)
    costs = dict.fromkeys(["G1", "G3", "G6"], 77)  # a unit, one out of service and a farm
    assert check(zonal.import_case(path, costs=costs, wind_at={40: 80}, simple=simple)) >= 10


def test_the_figures_in_notes_are_the_cases():
    case = zonal.import_case(DATA / "mixed.m", wind_at={40: 80}, wind_correlation=0.3, reserve_price=0.1)
    said = re.search(r"Shedding costs (\S+) \S+, and curtailment (\S+)", case.assumptions)
    assert (float(said[1]), float(said[2])) == (case.shed_cost, case.curtail_cost)
    assert "correlation is 0.3 between" in case.assumptions and case["correlation"].values[0, 1] == 0.3
    assert "at 10% of the size" in case.assumptions
    assert np.allclose(case["reserve_up_cost"], 0.1 * abs(case["cost"]))


def test_what_a_files_reader_remarks_is_kept(tmp_path):
    (costs := tmp_path / "costs.csv").write_text("name,cost,note\nG1,12,Århus\n", "cp1252")
    assert "read as Windows-1252" in zonal.import_case(DATA / "mixed.m", costs=costs).assumptions
