"""What pypowsybl loses of PSS/E files. Where the library's own value changes, a workaround can go."""

import json
import zipfile

import pytest
from input_tools import DATA

import zonal
from zonal.importers.powsybl.files import open_grid
from zonal.importers.powsybl.read import from_powsybl

powsybl = pytest.importorskip("pypowsybl")


def text_of(name):
    return (DATA / "faults" / f"{name}.raw").read_text("latin-1")


def adding(text, **rows):
    """The file with a row at the end of each of these sections."""
    for section, row in rows.items():
        end = f"0 / END OF {section.replace('_', ' ')} DATA"
        assert end in text
        text = text.replace(end, f"{row}\n{end}", 1)
    return text


OLD, NEW = text_of("emergency-ratings"), text_of("distributed-generation")
# Laid out as save2psse writes: a dated comment, empty titles, bare identifiers that repeat, no areas.
FROM_MATPOWER = """0, 100, 33, 0, 0, 60  / 05-Mar-2026 10:00:00 - MATPOWER 8.0


     1, 'BUS 1       ',         0, 3,    1,    1, 1,           1,           0,  1.1,  0.9,  1.1,  0.9
     2, 'BUS 2       ',         0, 1,    2,    1, 1,           1,           0,  1.1,  0.9,  1.1,  0.9
0 / END OF BUS DATA, BEGIN LOAD DATA
     2,  1, 1,    2,    1,        90,        30, 0, 0, 0, 0, 1, 1, 0
     2,  1, 1,    2,    1,        10,         0, 0, 0, 0, 0, 1, 1, 1
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,  1, 0, 0, Inf, -Inf, 1, 0, 100, 0, 1, 0, 0, 1, 1, 100,       250,        10, 1, 1, 0, 1, 0, 1, 0, 1, 0, 1
1,  1, 0, 0, 300, -300, 1, 0, 100, 0, 1, 0, 0, 1, 1, 100,     12000,         0, 1, 1, 0, 1, 0, 1, 0, 1, 0, 1
2,  1, 20, 0, 30,  -30, 1, 0, 100, 0, 1, 0, 0, 1, 1, 100,        50,         0, 1, 1, 0, 1, 0, 1, 0, 1, 1, 1
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
     1,      2, 1,     0.01,    0.085,    0.176,  250,  250,  250, 0, 0, 0, 0, 1, 1, 0, 1, 1, 0, 1, 0, 1, 0, 1
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
0 / END OF TRANSFORMER DATA, BEGIN AREA DATA
Q
"""


def read(text, tmp_path, name="grid.raw"):
    (tmp_path / name).write_text(text, "utf-8")
    return from_powsybl(open_grid(tmp_path / name), "grid")


def by_library(text):
    return powsybl.network.load_from_string("grid.raw", text)


@pytest.mark.parametrize(
    ("name", "variable", "right"),
    [
        ("vsc-direction", "demand", [-30, 0, 180]),
        ("distributed-generation", "demand", [0, 0, 110]),
        ("emergency-ratings", "emergency_rating", [140, 140, 140]),
        ("latin-1-names", "node", ["TRØNG", "TRÅNG", "MÜHLE"]),
        ("version-34", "p_max", [300, 200]),
    ],
)
def test_faults(name, variable, right):
    case = zonal.import_case(DATA / "faults" / f"{name}.raw", simple=True)
    assert list(case[variable].values) == pytest.approx(right)


def test_statuses_and_names_hold_inside_a_substation(tmp_path):
    network = read(text_of("node-breaker-status"), tmp_path)
    assert network.nodes["demand"].to_dict() == {"NORTH": 0, "MILL": 0, "TOWN": 150}
    assert [unit.name for unit in network.units] == ["B1-G1"]


def test_a_link_is_a_controllable_line_of_its_smaller_converter_and_says_how_to_keep_its_flow():
    case = zonal.import_case(DATA / "faults" / "vsc-direction.raw")
    assert (case["controllable"].sel(line="LINK"), case["rating"].sel(line="LINK")) == (1, 200)
    assert list(case["demand"].values) == [0, 0, 150]
    assert any("LINK" in note and "--simple" in note for note in case.attrs["assumptions"].splitlines())


def test_a_lossy_link_gives_its_set_power_at_the_converter_that_sets_it(tmp_path):
    lossy = text_of("vsc-direction").replace("'LINK',1,0.0", "'LINK',1,9.0").replace("-30.0", "30.0")
    (link,) = read(lossy, tmp_path).links
    assert (link.sent, link.received, link.lossy) == (pytest.approx(30 + 9 * 0.1**2), pytest.approx(30), True)


def test_a_file_from_matpower(tmp_path):
    network = read(FROM_MATPOWER, tmp_path)
    assert network.nodes.to_dict("list") == {"area": ["A1", "A2"], "demand": [0, 100]}
    units = [(unit.name, unit.p_max, unit.carrier) for unit in network.units]
    assert units == [("B1-G1", 250, ""), ("B1-G2", 12000, ""), ("B2-G1", 20, "wind")]
    assert network.lines.loc["BUS 1_BUS 2_1", ["reactance", "rating"]].tolist() == pytest.approx([0.085, 250])


def test_rawx_in_a_zip_with_a_breaker_open(tmp_path):
    def table(fields, *rows):
        return {"fields": fields.split(), "data": list(rows)}

    tables = {
        "caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 50, 35]},
        "bus": table("ibus baskv name", [1, 230, "O'MILL"], [2, 230, "TOWN"]),
        "load": table("ibus loadid pl dgenp dgenm", [2, "1", 80, 30, 1], [2, "2", 9, None, None]),
        "acline": table("ibus jbus ckt xpu rate1 rate2", [1, 2, "1", 0.1, 100, 120]),
        "sub": table("isub name", [1, "S"]),
        "subnode": table("isub inode name ibus stat", *([1, n, "N", 2, 1] for n in (1, 2, 3))),
        "subswd": table(
            "isub inode jnode swdid name type stat", [1, 1, 2, "1", "A", 2, 1], [1, 1, 3, "1", "B", 2, 0]
        ),
        "subterm": table(
            "isub inode type eqid ibus jbus",
            [1, 1, "B", "1", 2, 1],
            [1, 2, "L", "1", 2, 0],
            [1, 3, "L", "2", 2, 0],
        ),
    }
    with zipfile.ZipFile(tmp_path / "grid.zip", "w") as archive:
        archive.writestr("case/grid.rawx", json.dumps({"network": tables}))
    network = from_powsybl(open_grid(tmp_path / "grid.zip"), "grid")
    assert network.nodes["demand"].to_dict() == {"O'MILL": 0, "TOWN": 50}
    assert network.lines.loc["L-1-2-1", ["reactance", "emergency_rating"]].tolist() == pytest.approx(
        [0.2, 120]
    )


def test_what_does_not_fit_is_named_with_its_elements(tmp_path):
    text = NEW.replace("1,1,0.0,10.0,'ALL'", "1,1,25.0,10.0,'ALL'").replace(
        "100.0,0.0,0.0,0.0,0.0", "100.0,9,0,0,0", 1
    )
    converters = "1,2,20,15,0,0,230\n2,2,20,15,0,0,230\n1,1\n2,2\n1,2,'1',1,5"
    rows = {
        "MULTI-TERMINAL DC": f"'WEB',2,2,1,1,1\n{converters}",
        "INTER-AREA TRANSFER": "1,1,'A',50",
        "FACTS DEVICE": "'UPFC',1,2,1,40\n'STATCOM',1,0,1",
        "GNE": "'DEVICE','MODEL',1,1,1,0,0\n1,1,1\n0.5",
        "TRANSFORMER": f"1,2,0,'T'\n0,0.1\n1,0,5,{'0,' * 12}3,0,0,30,-30,1,0,33,7\n1",
    }
    notes = read(adding(text, **rows), tmp_path).notes.lines
    unused = {note.rpartition(": ")[2] for note in notes if note.startswith("Not used")}
    assert unused == {"ALL.", "L-1-2-1.", "WEB.", "line 39.", "UPFC.", "DEVICE.", "T-1-2-T."}
    assert sum(note.endswith("T-1-2-T.") and note.startswith("Not used") for note in notes) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OLD.replace(",33,", ",30,"), "line 1: is of PSS/E version 30.*psse2mpc"),
        (OLD.replace("0,100.0,33", "1,100.0,33"), "holds changes to a case"),
        (OLD.replace(",33,", ",35,"), "transformer data ends out of turn"),
        (OLD.replace("150.0", "15O"), "line 8: PL must be a number, not '15O'"),
        (OLD.replace("3,'1 ',1,1,1,150", "9,'1 ',1,1,1,150"), "line 8: bus 9 is not in the bus data"),
        (OLD.replace("2,'MILL", "1,'MILL"), "line 5: bus 1 is defined twice"),
        (OLD[: OLD.index("2,3,'1 '")], "line 15: the file is cut short"),
        (adding(OLD, TRANSFORMER="1,2,0,'1'\n0,0.1"), "line 18: the record that starts here is cut short"),
        (adding(OLD, BRANCH="1,2,'2'"), "line 17: the record has no XPU"),
        (OLD.replace("300.0,0.0", "300.0,400.0"), "Generator: 1 1 Unexpected Pmin: 400.00 Pmax: 300.00"),
    ],
    ids=lambda value: value[:20] if len(value) < 100 else "",
)
def test_a_refusal_gives_the_cause(text, cause, tmp_path):
    (tmp_path / "grid.raw").write_text(text)
    with pytest.raises(zonal.InputError, match=rf"grid\.raw: .*{cause}"):
        zonal.import_case(tmp_path / "grid.raw")


def _column(table, name):
    return lambda grid: getattr(grid, f"get_{table}")(attributes=[name])[name].tolist()


_LOADS, _LIVE, _X = (
    _column("loads", "p0"),
    _column("lines", "connected1"),
    _column("2_windings_transformers", "x"),
)
_CORRECTED = {
    "TRANSFORMER": f"1,2,0,'1'\n0,0.1\n1,0,0,{'0,' * 11}1\n1",
    "IMPEDANCE CORRECTION": "1,0.9,2,1.1,2",
}
LOSSES = {
    "direction": (
        text_of("vsc-direction"),
        _column("hvdc_lines", "converters_mode"),
        ["SIDE_1_RECTIFIER_SIDE_2_INVERTER"],
    ),
    "link limit": (text_of("vsc-direction"), _column("hvdc_lines", "max_p"), [230]),
    "distributed generation": (NEW, _LOADS, [150]),
    "status in a substation": (text_of("node-breaker-status"), _column("loads", "connected"), [True, True]),
    "ratings": (OLD, lambda grid: len(grid.get_loading_limits()), 6),
    "isolated bus": (OLD.replace("230.0,1", "230.0,4"), _LIVE, [True] * 3),
    "metered end": (adding(OLD, BRANCH="1,-2,'2',0,0.1"), _LIVE, [True] * 3),
    "switching device": (adding(NEW, SYSTEM_SWITCHING_DEVICE="1,2,'@1',0.0001"), _LIVE, [True] * 3),
    "induction machine": (adding(OLD, INDUCTION_MACHINE="2,'1',1,1,2,1,1,1,1,1,10,0,2,6"), _LOADS, [150]),
    "repeated identifier": (adding(OLD, LOAD="3,'1 ',1,1,1,10"), _LOADS, [10]),
    "impedance correction": (adding(OLD, **_CORRECTED), _X, [pytest.approx(52.9)]),
    "wind": (
        OLD.replace("0,1.0\n3,'1 ',50", "0,1.0,1\n3,'1 ',50"),
        _column("generators", "energy_source"),
        ["OTHER"] * 2,
    ),
    "area with no record": (OLD.replace("1,1,0.0,10.0,'ALL'\n", ""), _column("areas", "name"), []),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_the_library_still_loses(loss):
    text, look, wrong = LOSSES[loss]
    assert look(by_library(text)) == wrong


@pytest.mark.parametrize("text", [text_of("version-34"), FROM_MATPOWER], ids=["34", "matpower"])
def test_the_library_still_refuses(text):
    with pytest.raises(powsybl.PyPowsyblError):
        by_library(text)


def test_the_library_still_loses_letters_of_windows_1252():
    names = powsybl.network.load(DATA / "faults" / "latin-1-names.raw").get_bus_breaker_view_buses()["name"]
    assert names.nunique() == 2
