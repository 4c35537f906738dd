"""Comparisons, sweeps, the PTDF baseline and the stability analysis."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from grids import contiguous_partitions, make_case, random_grid

import zonal
from zonal.cli import main
from zonal.grid.network import Network
from zonal.planning.request import Request, partition_faults
from zonal.reports.formats.terminal import describe
from zonal.reports.output import export_tables, plot, report
from zonal.studies.compare import runs
from zonal.studies.compare.clustering import cluster_on_ptdf
from zonal.studies.compare.comparison import compare, sweep
from zonal.studies.compare.designs import baseline_designs
from zonal.studies.compare.stability import stability
from zonal.studies.evaluate.held_hours import fresh_scenarios
from zonal.studies.evaluate.run import evaluate


@pytest.fixture(scope="module")
def study():
    return compare("counterflow", zones=[2, 1], quantiles=0.5, workers=1)


@pytest.fixture(scope="module")
def held(study):
    return stability(study, sets=2, samples=60, keep=10, workers=1)


def test_costs_match_the_reference_and_add_up(study):
    costs = study["total_cost"].to_series()
    assert costs[["Stochastic", "Zonal, 1 zone", "Zonal, 2 zones, chi 0"]].values == pytest.approx(
        [6055, 7285, 6085], rel=1e-3
    )
    assert costs["Zonal, 2 zones, chi 1"] <= costs["Zonal, 2 zones, chi 0"]
    assert costs["Zonal, 2 zones, chi 0"] <= costs["PTDF clusters, 2 zones, chi 0"]
    stages = study["reserve_cost"] + study["day_ahead_cost"] + study["balancing_cost"]
    assert stages.values == pytest.approx(costs.values, nan_ok=True)
    zonal_rows = study.isel(design=study["family"].values == "zonal")
    paid = ((zonal_rows["zone_up"] + zonal_rows["zone_down"]) * zonal_rows["zone_price"]).sum("zone")
    assert paid.values == pytest.approx(zonal_rows["reserve_cost"].values)
    assert all({"units", "long_name"} <= variable.attrs.keys() for variable in study.values())


def test_a_rule_that_fails_has_the_fallbacks_cost_and_its_cause(study):
    row = study.sel(design="Sequential, q 50%")
    assert row["status"] == "fallback"
    assert row["total_cost"] > study["total_cost"].sel(design="tuned") >= 6085 - 0.01
    assert "line L1" in row["cause"].item()
    assert row["cause"].item() in describe(study)


def test_two_workers_give_the_same_rows_as_one(study, tmp_path, capsys):
    path = tmp_path / "sweep.nc"
    assert main(["sweep", "counterflow", "--chi", "1", "0", "--workers", "2", "--json", "-o", str(path)]) == 0
    swept, printed = xr.load_dataset(path), capsys.readouterr()
    for name in ("total_cost", "lower_bound", "reserve_up", "zone_of"):
        assert (swept[name].values == study[name].sel(design=swept["design"].values).values).all()
    assert json.loads(printed.out)["kind"] == "sweep"
    assert "3 of 3" in printed.err


def test_a_design_that_stops_short_goes_on_from_a_simpler_one(monkeypatch):
    solve_run = runs.solve_run

    def no_time_at_full_chi(run):
        stopped = run.design.request.chi == 1 and run.start is None
        return solve_run(replace(run, settings=replace(run.settings, time_limit=0)) if stopped else run)

    monkeypatch.setattr(runs, "solve_run", no_time_at_full_chi)
    swept = sweep("counterflow", chi=[0, 1], workers=1)
    assert swept["lower_bound"][2] <= swept["total_cost"][2] <= swept["total_cost"][1] + 1e-6
    assert swept["cause"][2] == ""


@pytest.mark.parametrize("seed", range(4))
def test_clusters_are_the_tightest_contiguous_partition(seed):
    case = random_grid(seed, nodes=7)[0]
    network = Network(case)
    columns = network.ptdf(network.limited).T

    def spread(zone_of):
        return sum(columns[zone_of == zone].var(axis=0).sum() * (zone_of == zone).sum() for zone in (0, 1))

    best = min(spread(np.array(list(found.values()))) for found in contiguous_partitions(case, 2, 2))
    assert spread(cluster_on_ptdf(network, Request(zones=2, min_size=2).zoning(case), 0)) == pytest.approx(
        best
    )


def test_clusters_keep_tight_size_limits():
    case = zonal.load_case("rts24")
    zoning = Request(zones=4, min_size=5, max_size=7).zoning(case)
    assert not partition_faults(case, zoning, cluster_on_ptdf(Network(case), zoning, 0))


def test_baselines_that_cannot_be_drawn_say_why():
    star = make_case([10] * 4, [(0, leaf, 0.1, 50) for leaf in (1, 2, 3)], [(0, 0, 99, 1, 0, 0, 0, 0)], [])
    star["area"] = "node", ["a", "a", "b", "b"]
    areas, clusters = baseline_designs(star, [Request(zones=2, min_size=2)], 0)
    assert "not contiguous" in areas.obstacle
    assert "no clustering into 2 contiguous zones" in clusters.obstacle


def test_stability_divides_each_held_cost_by_the_sets_own_optimum(held):
    second = fresh_scenarios(zonal.load_case("counterflow"), 60, 10, 0, stream=2)
    ideal = zonal.solve("counterflow", second, model="stochastic")["total_cost"]
    cost = evaluate(zonal.solve("counterflow", zones=1), second)["total_cost"]
    assert float(held["cost_ratio"].sel(design="Zonal, 1 zone", set="2")) == pytest.approx(
        float(cost / ideal)
    )
    assert held["set_stochastic_cost"][0] != held["set_stochastic_cost"][1]
    assert held["cost_ratio"].min() >= 1 - 1e-7
    assert held["cost_ratio"].sel(design="Sequential, q 50%").min() > 2


def test_stability_names_the_scenarios_that_a_plan_cannot_balance(tmp_path, capsys):
    (tmp_path / "calm.csv").write_text("scenario,W1\nforecast,150\n")
    options = "--zones 1 --quantiles --sets 1 --samples 50 --keep 50 --workers 1"
    assert (
        main(["stability", "counterflow", "--scenarios", str(tmp_path / "calm.csv"), *options.split()]) == 0
    )
    text = " ".join(capsys.readouterr().out.split())
    assert "(line L1)" in text
    assert "charged at the shedding cost" in text


def test_a_saved_study_is_reported_plotted_and_exported(held, tmp_path, capsys):
    path = tmp_path / "study.nc"
    zonal.save(held, path)
    report(path, tmp_path / "study.html")
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert page.count("<img ") == 5 and "<svg" in page
    assert "7,285.00" in page
    assert {"costs", "zones", "stability", "sets"} <= {
        file.stem for file in export_tables(path, tmp_path / "csv")
    }
    assert plot(path, design="Zonal, 1 zone").get_suptitle() == "counterflow: Zonal, 1 zone"
    with pytest.raises(zonal.InputError, match="choose from: Stochastic"):
        plot(path, design="Sequential")
    assert main(["stability", str(path), "--zones", "3"]) == 2
    assert "already holds its plans" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("compare counterflow --zones 4", "more zones than fit"),
        ("compare counterflow --min-size 4", "more zones than fit"),
        ("compare counterflow --quantiles 3", "quantiles must be"),
        ("compare counterflow --workers 0", "workers must be"),
        ("sweep counterflow --chi 50", "chi must be"),
        ("sweep counterflow -o no/such/folder.nc", "does not exist"),
        ("stability counterflow --sets 0", "sets must be"),
    ],
)
def test_bad_requests_are_refused_before_any_solve(arguments, cause, capsys):
    assert main(arguments.split()) == 2
    message = capsys.readouterr().err
    assert cause in message
    assert "solves" not in message
