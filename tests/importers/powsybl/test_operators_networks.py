"""pypowsybl's own networks, and CGMES files."""

import zipfile

import pytest
from input_tools import DATA, dc_flows

import zonal
from zonal.importers.powsybl.source import labels

powsybl = pytest.importorskip("pypowsybl")


def notes_on(case, *words):
    return [note for note in case.attrs["assumptions"].splitlines() if all(word in note for word in words)]


def check_flows(grid):
    """Our flows against the library's, with units at its outputs."""
    case = zonal.import_case(grid, simple=True, keep_largest_island=True)
    powsybl.loadflow.run_dc(grid, powsybl.loadflow.Parameters(hvdc_ac_emulation=False))
    units, lines = grid.get_generators(attributes=["name", "p"]), grid.get_lines()
    nodes = case["gen_node"].to_series().to_dict() | case["farm_node"].to_series().to_dict()
    made = [(nodes[unit], -mw) for unit, mw in zip(labels(units), units["p"], strict=True) if unit in nodes]
    left = float(case["demand"].sum()) - sum(mw for _, mw in made)
    assert abs(left) < 0.02
    found = dict(zip(case["line"].values, dc_flows(case, [*made, (made[0][0], left)]), strict=True))
    theirs = {line: mw for line, mw in zip(labels(lines), lines["p1"], strict=True) if line in found}
    assert theirs
    assert {line: found[line] for line in theirs} == pytest.approx(theirs, abs=0.02)


@pytest.mark.parametrize(
    "name", ["metrix_tutorial_six_buses_network", "four_substations_node_breaker_network"]
)
def test_bundled_networks_have_the_flows_of_the_library(name):
    check_flows(getattr(powsybl.network, f"create_{name}")())


@pytest.fixture
def two_areas():
    """Two synchronous areas, with two HVDC links between them."""
    return powsybl.network.create_four_substations_node_breaker_network()


def test_links_join_synchronous_areas_within_their_operators_range(two_areas):
    ranges = {"opr_from_cs1_to_cs2": 120.0, "opr_from_cs2_to_cs1": 90.0}
    two_areas.create_extensions("hvdcOperatorActivePowerRange", id="HVDC1", **ranges)
    case = zonal.import_case(two_areas)
    links = case["rating"].where(case["controllable"] == 1, drop=True).to_series().to_dict()
    assert links == {"HVDC1": 120, "HVDC2": 300}
    assert case["demand"].sum() == two_areas.get_loads()["p0"].sum()
    assert notes_on(case, "Not used", "losses", "HVDC1, HVDC2") and notes_on(case, "HVDC1 (-90 to 120 MW)")


def test_droop_and_batteries_are_named():
    grid = powsybl.network.create_metrix_tutorial_six_buses_network()
    for link, enabled in zip(grid.get_hvdc_lines().index, (True, False), strict=True):
        grid.create_extensions(
            "hvdcAngleDroopActivePowerControl", id=link, droop=50.0, p0=0.0, enabled=enabled
        )
    bus = grid.get_busbar_sections().index[0]
    limits = {"min_p": -20.0, "max_p": 20.0, "target_p": 7.0, "target_q": 0.0}
    powsybl.network.create_battery_bay(
        grid, id="CELL", bus_or_busbar_section_id=bus, position_order=999, **limits
    )
    case = zonal.import_case(grid, simple=True)
    assert notes_on(case, "Not used", "angle droop")[0].endswith(": HVDC1.")
    assert notes_on(case, "Batteries have no energy", "CELL")


def profiles_of(grid, tmp_path):
    grid.save(tmp_path / "saved.zip", format="CGMES")
    with zipfile.ZipFile(tmp_path / "saved.zip") as archive:
        return {name.rpartition("_")[2][:-4]: archive.read(name).decode() for name in archive.namelist()}


def folder_of(profiles, tmp_path):
    (folder := tmp_path / "model").mkdir()
    for name, text in profiles.items():
        (folder / f"{name}.xml").write_text(text)
    return folder


def test_links_of_cgmes_come_over_with_the_limit_that_the_library_makes_up(two_areas, tmp_path):
    case = zonal.import_case(folder_of(profiles_of(two_areas, tmp_path), tmp_path))
    assert list(case["rating"].sel(line=["HVDC1", "HVDC2"]).values) == pytest.approx([12, 96])
    assert case["controllable"].sum() == 2
    assert notes_on(case, "120% of their set flow", "HVDC1", "HVDC2")


def test_cgmes_of_two_hours_with_equipment_that_the_library_misses(tmp_path):
    profiles = profiles_of(powsybl.network.load(DATA / "faults" / "emergency-ratings.raw"), tmp_path)
    hour = profiles["SSH"].partition("scenarioTime>")[2][:4]
    profiles["A_later_SSH"] = (
        profiles["SSH"].replace(f"Time>{hour}", "Time>2999").replace(".p>150<", ".p>90<")
    )
    assert ".p>90<" in profiles["A_later_SSH"]
    plant = """<cim:PowerElectronicsConnection rdf:ID="_PV">
        <cim:IdentifiedObject.name>Roofs</cim:IdentifiedObject.name></cim:PowerElectronicsConnection>
        <cim:Terminal rdf:ID="_PV_T"><cim:Terminal.ConductingEquipment rdf:resource="#_PV"/></cim:Terminal>"""
    profiles["EQ"] = profiles["EQ"].replace("</rdf:RDF>", f"{plant}</rdf:RDF>")
    unit = profiles["SSH"].rindex("</cim:SynchronousMachine>")
    off = "<cim:Equipment.inService>false</cim:Equipment.inService>"
    profiles["SSH"] = profiles["SSH"][:unit] + off + profiles["SSH"][unit:]
    case = zonal.import_case(folder_of(profiles, tmp_path))
    assert (case["demand"].sum(), case.sizes["gen"]) == (150, 1)
    assert notes_on(case, "Not used: A_later_SSH.xml (2999", "since SSH.xml")
    assert notes_on(case, "does not convert")[0].endswith(": Roofs (PowerElectronicsConnection).")


def test_a_network_that_the_library_has_read_from_raw_says_what_it_may_lack():
    assert notes_on(zonal.import_case(powsybl.network.load(DATA / "two-areas.raw")), "Import the file itself")


@pytest.mark.parametrize(("name", "cause"), [("a.xml", "a.xml: is not XML"), ("a.zip", "zip archive")])
def test_a_damaged_profile_is_named(name, cause, tmp_path):
    (tmp_path / name).write_text("<rdf:RDF")
    with pytest.raises(zonal.InputError, match=cause):
        zonal.import_case(tmp_path)
