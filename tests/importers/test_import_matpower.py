import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from input_tools import DATA, SHARED, dc_flows, edit, needs_shared
from matpowercaseframes import CaseFrames
from scipy.io import savemat

from zonal.cli import main
from zonal.errors import InputError
from zonal.importers.convert import import_case
from zonal.importers.costs import Piecewise, offer_blocks
from zonal.inputs.case import load_case

MIXED = DATA / "mixed.m"


@pytest.fixture
def file(tmp_path):
    return Path(shutil.copy(MIXED, tmp_path))


def tables(path, tmp_path):
    """The file's tables, read without zonal. CaseFrames takes a table in a comment for data."""
    lines = (line.split("%")[0] for line in path.read_text().splitlines())
    (tmp_path / "plain.m").write_text("\n".join(lines))
    frames = CaseFrames(str(tmp_path / "plain.m"), update_index=False)
    arrays = {name: getattr(frames, name).to_numpy(float) for name in ("bus", "gen", "branch", "gencost")}
    return {"version": "2", "baseMVA": float(frames.baseMVA), **arrays}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "path",
    [MIXED, *(sorted(SHARED.glob("data/*/*.m")) or [pytest.param(SHARED, marks=needs_shared)])],
    ids=lambda path: path.stem,
)
def test_dc_flows_match_pypower(path, tmp_path):
    api = pytest.importorskip("pypower.api")
    mpc = tables(path, tmp_path)
    del mpc["gencost"]
    mpc["gen"] = np.pad(mpc["gen"], ((0, 0), (0, 21 - mpc["gen"].shape[1])))
    solved, success = api.rundcpf(mpc, api.ppoption(VERBOSE=0, OUT_ALL=0))
    case = import_case(path, simple=True)  # PYPOWER's power flow chooses no flow for a link
    generation = [(f"{row[0]:.0f}", row[1]) for row in solved["gen"] if row[7] > 0]
    expected = solved["branch"][[int(label[1:]) - 1 for label in case.line.values], 13]
    assert success
    np.testing.assert_allclose(dc_flows(case, generation) / 100, expected / 100, rtol=0, atol=1e-6)
    assert (case.reserve_up_max + case.reserve_down_max <= case.p_max - case.p_min).all()


def test_elements_keep_their_labels_order_and_meaning():
    case = import_case(MIXED)
    assert case.demand.to_series().to_dict() == {"10": 0, "20": 94, "7": -15, "40": 120, "50": 30}
    assert list(case.line.values) == ["L1", "L2", "L4", "L5", "L6", "L7"]
    assert list(case.rating.values[:2]) == [150, np.inf]
    offers = case[["p_min", "p_max", "cost", "reserve_up_max", "reserve_down_cost"]].to_pandas()
    assert offers.T.to_dict("list") == {
        "G1#1": [30, 90, 16, 14, 4],
        "G1#2": [0, 60, 22, 14, 5.5],
        "G1#3": [0, 60, 28, 14, 7],
        "G2#1": [20, 60, 20, 10, 5],
        "G2#2": [0, 40, 30, 10, 7.5],
        "G4": [-40, 0, 45, 8, 11.25],
        "G5": [0, 60, -5, 12, 1.25],
    }
    assert (case.farm.item(), case.capacity.item(), case.forecast.item()) == ("G6", 50, 20)


@pytest.mark.parametrize("seed", range(10))
def test_blocks_are_the_convex_envelope_of_any_curve(seed):
    rng = np.random.default_rng(seed)
    power, cost = np.cumsum(rng.uniform(1, 9, 7)), rng.uniform(-50, 200, 7)
    blocks = offer_blocks(Piecewise(tuple(power), tuple(cost)), power[0], power[-1], 3)
    values = cost[0] + np.append(0, np.cumsum(blocks.prices * np.diff(blocks.edges)))
    assert (np.diff(blocks.prices) > 0).all()
    assert (np.interp(power, blocks.edges, values) <= cost + 1e-9).all()
    np.testing.assert_allclose(values, np.interp(blocks.edges, power, cost))


@pytest.mark.filterwarnings("ignore:::matpowercaseframes")
def test_mat_files_dictionaries_and_frames_agree(tmp_path):
    mpc, expected = tables(MIXED, tmp_path), import_case(MIXED)
    fuel = np.array([["coal"], ["ng"], ["oil"], ["dl"], ["biomass"], ["wind"]], dtype=object)
    savemat(tmp_path / "struct.mat", {"mpc": {**mpc, "genfuel": fuel}})
    savemat(tmp_path / "apart.mat", mpc)
    xr.testing.assert_equal(import_case(tmp_path / "struct.mat"), expected)
    for source in (tmp_path / "apart.mat", mpc, CaseFrames(str(tmp_path / "plain.m"))):
        xr.testing.assert_equal(import_case(source, wind_units=["G6"]), expected)
    (tmp_path / "apart.mat").write_bytes((tmp_path / "apart.mat").read_bytes()[:400])
    with pytest.raises(InputError, match="truncated"):
        import_case(tmp_path / "apart.mat")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\t", ", "),
        ("360;\n", "360; "),
        ("];", "]"),
        ("\t230", " ... nominal voltage\n 230"),
        ("mpc", "grid"),
        ("\n", "\r\n"),
        (
            "mpc.genfuel",
            "%{\nmpc.baseMVA = 1;\n%}\nscale = mpc.baseMVA;\nmpc.note = 'it''s 5% [';\nmpc.genfuel",
        ),
    ],
)
def test_matlab_spellings_read_alike(file, old, new):
    edit(file, old, new)
    xr.testing.assert_equal(import_case(file), import_case(MIXED))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mpc.genfuel", "mpc.branch(:, 4) = mpc.branch(:, 4) / 2;\nmpc.genfuel", "line 48: .*savecase"),
        ("mpc.genfuel", "mpc = scale_load(2, mpc); mpc.genfuel", "savecase"),
        ("mpc.genfuel", "if 0\nmpc.baseMVA = 1;\nend\nmpc.genfuel", "savecase"),
        ("\t120\t0\t0\t0\t2", "\t240/2\t0\t0\t0\t2", "savecase"),
        ("function mpc", "function [baseMVA, bus]", "format version 2"),
        ("0\t0\t0;\n];", "0", "cut off"),
        ("\t-15\t0", "\t-15", "row 3 of bus has 12 values"),
        ("\t-15\t0", "\tNaN\t0", "row 3 of bus has NaN for PD"),
        ("\t50\t60\t0\t0.03", "\t50\t61\t0\t0.03", "row 8 of branch names bus 61"),
        ("\t210\t30", "\t20\t30", "'G1' has p_min 30 and p_max 20"),
        ("mpc.gen =", "mpc.units =", "has no gen"),
    ],
)
def test_files_that_cannot_be_trusted_are_refused(file, old, new, cause):
    edit(file, old, new)
    with pytest.raises(InputError, match=f"mixed.m.*{cause}"):
        import_case(file)


def with_dcline(file, low, high):
    edit(
        file, "mpc.genfuel", f"mpc.dcline = [10 50 1 20 0 0 0 1 1 {low} {high} 0 0 0 0 1 0.05];\nmpc.genfuel"
    )
    return file


@pytest.mark.parametrize(("low", "high", "simple"), [(0, 50, True), (20, 20, False)])
def test_a_link_is_an_injection_if_it_is_fixed_or_the_import_is_simple(file, low, high, simple):
    case = import_case(with_dcline(file, low, high), simple=simple)
    assert list(case.demand.sel(node=["10", "50"])) == [20, 12]
    assert "controllable" not in case and "less losses: DC1 (20 MW)" in case.assumptions


@pytest.mark.parametrize(
    ("low", "high", "rating"), [(-50, 50, 50), (0, 50, 50), (20, 20, 20), (0, "Inf", 299)]
)
def test_a_link_keeps_two_synchronous_areas_whole(file, low, high, rating):
    edit(file, "40\t50\t0\t0.03\t0\t80\t0\t0\t0\t0\t1", "40\t50\t0\t0.03\t0\t80\t0\t0\t0\t0\t0")
    case = import_case(with_dcline(file, low, high))
    assert list(case.demand.sel(node=["10", "50"])) == [0, 30]
    assert case.rating[case.controllable == 1].to_series().to_dict() == {"DC1": rating}
    assert "losses of HVDC links: DC1" in case.assumptions
    assert ("one-way, asymmetric or fixed" in case.assumptions) == (low != -50)


def test_a_cost_goes_to_exactly_that_name_or_to_the_only_one_spelled_alike(file):
    edit(
        file, "mpc.genfuel", "mpc.gen_name = {'U_1_11'; 'U_11_1'; 'a'; 'Pump 1'; 'pump_1'; 'W'};\nmpc.genfuel"
    )
    case = import_case(file, costs={"u 1 11": 7, "pump_1": 8, "W": 9})
    assert list(case.cost.sel(gen=["U_1_11", "U_11_1#1", "Pump 1", "pump_1"])) == [7, 20, 45, 8]
    assert "u 1 11 as U_1_11" in case.assumptions
    assert "given for them: U_1_11, pump_1." in case.assumptions  # W is a farm, and offers at zero
    with pytest.raises(InputError, match="no unit or carrier is named 'PUMP-1'"):
        import_case(file, costs={"PUMP-1": 8})


def test_islands_are_named_and_can_be_dropped(file):
    edit(file, "40\t50\t0\t0.03\t0\t80\t0\t0\t0\t0\t1", "40\t50\t0\t0.03\t0\t80\t0\t0\t0\t0\t0")
    with pytest.raises(InputError, match=r"nodes 50 \(30.0 MW\).*--keep-largest-island"):
        import_case(file)
    case = import_case(file, keep_largest_island=True)
    assert "50" not in case.node and "G5" not in case.gen


def test_wind_options():
    assert list(import_case(MIXED, wind_carriers=["Biomass"], wind_units="G3").farm) == ["G3", "G5"]
    case = import_case(MIXED, wind_at={40: 100}, wind_forecast=0.3, wind_correlation=0.2)
    assert (list(case.forecast), case.correlation[0, 1]) == ([15, 30], 0.2)
    case = import_case(MIXED, wind_share=0.3, wind_sites=2)
    assert case.forecast.sum() == pytest.approx(0.3 * case.demand.sum())
    assert list(case.farm_node) == ["7", "20", "40"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wind_carriers": ["solar"]}, "no unit has the carrier solar"),
        ({"wind_units": ["G9"]}, "no unit is named G9"),
        ({"wind_at": {60: 5}}, "wind site 60 is not a node"),
        ({"wind_share": 0.01}, "own wind is 20 MW"),
        ({"wind_share": 20}, "wind share must be"),
        ({"wind_share": 0.2, "wind_sites": 9}, "do not fit"),
        ({"wind_sites": 2}, "goes with a wind share"),
        ({"snapshot": 1}, "only PyPSA"),
    ],
)
def test_impossible_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        import_case(MIXED, **options)


def test_the_command_records_its_assumptions_and_spares_edits(tmp_path, capsys):
    command = ["import", str(MIXED), "-o", str(tmp_path / "case"), "--wind-at", "40=80", "--relax-p-min"]
    assert main(command) == 0
    printed = capsys.readouterr().err
    assumptions = tomllib.loads((tmp_path / "case" / "case.toml").read_text())["assumptions"]
    assert len(assumptions) > 5 and all(line in printed for line in assumptions)
    case = load_case(tmp_path / "case")
    xr.testing.assert_identical(case, import_case(MIXED, wind_at={40: 80}, relax_p_min=True))
    assert case.p_min.max() == 0
    assert (main(command), main([*command, "--force"])) == (2, 0)
