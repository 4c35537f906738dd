"""What pypowsybl loses of UCTE files. Where the library's own value changes, a workaround can go."""

import pytest
from input_tools import DATA

import zonal

powsybl = pytest.importorskip("pypowsybl")
BORDER = (DATA / "faults" / "x-node-load.uct").read_text()
LINE = "FAAAAA11 FBBBBB11 1 0  0.000 16.000    0.000   1000\n"


def imported(text, tmp_path):
    (tmp_path / "grid.uct").write_text(text)
    return zonal.import_case(tmp_path / "grid.uct")


def test_a_border_node_keeps_its_load_and_unread_blocks_are_named(tmp_path):
    case = imported(BORDER + "##TT\nFAAAAA11 FBBBBB11 1   1\n##E\nFR BE   100.0\n", tmp_path)
    assert (case["demand"].sum(), case["demand"].sel(node="XFB_AC11")) == (195, 45)
    assert [note for note in case.attrs["assumptions"].splitlines() if note.startswith("Not used")] == [
        "Not used: the tables of transformers by tap (##TT): FAAAAA11 FBBBBB11 1.",
        "Not used: the scheduled exchanges (##E): FR BE.",
    ]


@pytest.mark.parametrize("limits", [" " * 15, "    0.0     0.0", "-9999.0  9999.0"])
def test_units_with_no_limits_get_them_by_a_stated_assumption(limits, tmp_path):
    text = (
        BORDER.replace("    0.0  -400.0", limits).replace("    0.0  -200.0", limits).replace("-50.0", "  0.0")
    )
    case = imported(text, tmp_path)
    assert (list(case["p_min"].values), list(case["p_max"].values)) == ([0, 0], [195, 195])
    assert any(note.startswith("Units with no limit get") for note in case.attrs["assumptions"].splitlines())


def test_a_limit_that_the_library_widens_is_named(tmp_path):
    case = imported(BORDER.replace("-400.0", " -80.0"), tmp_path)
    assert case["p_max"].sel(gen="FAAAAA11_generator") == 100
    assert any("widened" in note and "FAAAAA11" in note for note in case.attrs["assumptions"].splitlines())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" 2007.05.01", "", "line 1: only UCTE files that start with"),
        ("   60.0     0.0", "    60.0    0.0", "line 6: the load must be a number in columns 34 to 40"),
        ("16.000", "16,000", "line 12: the reactance must be a number"),
        (LINE, LINE * 2, "line 13: 'FAAAAA11 FBBBBB11 1' is defined twice"),
        ("FAAAAA11 FBBBBB11", "FAAAAA11 FZZZZZ11", "line 12: the node 'FZZZZZ11' is not in"),
        ("FAAAAA11 FBBBBB11", "XFB_AC11 FBBBBB11", "cannot be read as UCTE: More .* 2 connected .* XFB_AC11"),
    ],
)
def test_a_refusal_gives_the_cause(old, new, cause, tmp_path):
    with pytest.raises(zonal.InputError, match=rf"grid\.uct: {cause}"):
        imported(BORDER.replace(old, new), tmp_path)


def test_the_library_still_drops_a_border_load_and_a_repeated_line():
    grid = powsybl.network.load_from_string("grid.uct", BORDER + LINE)
    powsybl.loadflow.run_dc(grid)
    assert grid.get_generators(attributes=["p"])["p"].sum() == pytest.approx(-150)
    assert len(grid.get_lines()) == 1
    assert powsybl.network.get_import_parameters("UCTE")["default"].iloc[0] == "false"  # combined regulation
