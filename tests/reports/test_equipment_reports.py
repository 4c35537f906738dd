"""Stores and links in reports."""

import pytest
import xarray as xr
from grids import make_case, make_wind

import zonal
from zonal.reports.contents import sections
from zonal.reports.formats.terminal import describe
from zonal.reports.maps.drawing import layers_by_frame

NAN = float("nan")


@pytest.fixture(scope="module")
def case():
    """Cheap power comes over a link. The store g2 beside the load sells the cheapest reserve."""
    gens = [(0, 0, 200, 10, 50, 50, 5, 5), (1, 0, 200, 50, 50, 50, 5, 5), (1, -30, 30, 20, 5, 5, 1, 1)]
    case = make_case([0, 130], [(0, 1, 1, 60)], gens, [(1, 40, 20)])
    return zonal.load_case(case.assign(controllable=("line", [1]), energy=("gen", [NAN, NAN, 40])))


def tables(result):
    return {table.name: table.frame for section in sections(result) for table in section.tables}


def test_an_hour_shows_who_holds_the_reserve_and_what_the_link_carries(case):
    result = zonal.solve(case, make_wind(case, [[10], [30]]), model="sequential", requirement=(20, 10))
    found = tables(result)
    assert found["kinds"].values.tolist() == [["Generators", 15, 5, 75, 50], ["Stores", 5, 5, 25, 50]]
    assert found["links"].values.tolist() == [["l0", "n0", "n1", 60, 0, 60]]
    assert "Reserve by kind of unit" in describe(result) and "HVDC links" in describe(result)
    assert "stays idle" in describe(result) and "Ramps do not apply" not in describe(result)
    assert "Ramps do not apply" in describe(result.assign(ramp=result["p_max"]))
    (layers,) = layers_by_frame(sections(result)[0].map().frames)
    assert {("HVDC link", (0,)), ("Store", (1,))} <= {(layer.label, layer.members) for layer in layers}


@pytest.fixture
def two_hours(case):
    case = case.assign_coords(snapshot=xr.date_range("2030-01-01", periods=2, freq="h"))
    return case.assign(demand_profile=(("snapshot", "node"), [[0, 50], [0, 130]]))


def test_a_day_shows_the_stored_energy(two_hours):
    """The store buys 15 MWh while the link has room, which leaves it room for its 5 MW of reserve."""
    wind = make_wind(two_hours, [[20]])
    day = zonal.solve_day(two_hours, wind, model="sequential", requirement=(10, 10), workers=1)
    found = tables(day)
    assert found["stores"].iloc[0, 1:].tolist() == pytest.approx([40, 20, 20, 35, 15, 15])
    assert found["links"].iloc[0, -2:].tolist() == pytest.approx([42.5, 60])  # g1 runs for 2.5 MW down
    assert found["kinds"]["Up %"].tolist() == pytest.approx([50, 50])
    (curve,) = zonal.plot(day, kind="stored").axes[0].lines
    assert curve.get_ydata() == pytest.approx([20, 35, 20])
    assert "clears each day as one, with its stored energy" in sections(day)[-1].text[0]


def test_a_day_with_no_zones_has_a_report(two_hours, tmp_path):
    day = zonal.solve_day(two_hours, make_wind(two_hours, [[10], [30]]), model="stochastic", workers=1)
    assert tables(day)["snapshots"]["Up MW"].tolist() == day["reserve_up"].sum("gen").values.tolist()
    assert "The ideal, which clears" in describe(day)
    zonal.report(day, tmp_path / "day.html")
    assert "Stored energy" in (tmp_path / "day.html").read_text(encoding="utf-8")


def test_a_full_link_is_named_as_the_reason_for_a_zone(case):
    case = case.isel(gen=[0, 1]).assign(reserve_up_cost=("gen", [1, 5]))
    result = zonal.solve(case, make_wind(case, [[0], [20]]), partition={"n0": "a", "n1": "b"})
    assert "Line l0 (n0 to n1) would strand it" in " ".join(sections(result)[1].text)
