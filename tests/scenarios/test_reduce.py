"""Fast-forward selection, against its definition."""

import numpy as np
import pytest
import xarray as xr
from input_tools import make_scenarios

from zonal.cli import main
from zonal.errors import InputError
from zonal.inputs.scenarios import load_scenarios
from zonal.scenarios.reduction import fast_forward as selection
from zonal.scenarios.reduction.reduce import reduce_scenarios


def brute_force(points, probability, keep):
    """Try every candidate at every step, computing the distance of the whole set from nothing."""
    distance = np.linalg.norm(points[:, None] - points[None], axis=2)
    kept = []
    for _ in range(keep):
        costs = {
            u: probability @ distance[:, [*kept, u]].min(axis=1) for u in range(len(points)) if u not in kept
        }
        kept.append(next(u for u, cost in costs.items() if cost <= min(costs.values()) + 1e-10))
    weights = dict.fromkeys(sorted(kept), 0.0)
    for row, weight in enumerate(probability):
        weights[row if row in kept else kept[distance[row, kept].argmin()]] += weight
    return weights, probability @ distance[:, kept].min(axis=1)


@pytest.mark.parametrize("seed", range(24))
def test_selection_matches_brute_force(seed, monkeypatch):
    monkeypatch.setattr(selection, "_BLOCK", 300)
    rng = np.random.default_rng(seed)
    count, farms = rng.integers(5, 60), rng.integers(1, 6)
    points = rng.uniform(0, 200, (count, farms))
    if seed % 3 == 0:
        points = (points / 70).round()  # duplicates and ties
    probability = rng.dirichlet(np.ones(count)) if seed % 2 else np.full(count, 1 / count)
    keep = rng.integers(1, count)

    found = selection.fast_forward(points, probability, keep)

    weights, distance = brute_force(points, probability, keep)
    assert found.kept.tolist() == list(weights)
    assert found.probability == pytest.approx(list(weights.values()))
    assert found.distance == pytest.approx(distance)


def small_set():
    wind = np.array([[0.0], [10], [12], [100], [104]])
    return make_scenarios(wind, ["W"], np.array([0.1, 0.4, 0.1, 0.3, 0.1]), list("abcde"))


def test_labels_probabilities_and_the_record_of_a_worked_example():
    reduced = reduce_scenarios(small_set(), keep=2)
    assert reduced["probability"].to_series().to_dict() == pytest.approx({"b": 0.6, "d": 0.4})
    assert reduced["reduction_distance"].item() == pytest.approx(0.1 * 10 + 0.1 * 2 + 0.1 * 4)
    assert reduced["wind_quantile_before"].sel(wind_level=[0.1, 0.5, 0.95]).values.tolist() == [0, 10, 104]
    assert reduced["wind_quantile_after"].sel(wind_level=[0.1, 0.5, 0.95]).values.tolist() == [10, 10, 100]
    assert reduced["wind_mean_before"].item() == pytest.approx(45.6)
    assert reduced["wind_mean_after"].item() == pytest.approx(46.0)


@pytest.mark.parametrize("keep", [5, 6])
def test_keeping_all_changes_nothing(keep, caplog):
    reduced = reduce_scenarios(small_set(), keep=keep)
    xr.testing.assert_allclose(reduced[["wind", "probability"]], small_set())
    assert reduced["reduction_distance"] == 0
    assert ("only 5 scenarios" in caplog.text) == (keep == 6)


@pytest.mark.parametrize("keep", [0, -1, 2.5, True])
def test_keep_must_be_a_count(keep):
    with pytest.raises(InputError, match="keep must be a whole number"):
        reduce_scenarios(small_set(), keep=keep)


def test_command_reduces_a_table_and_reports(tmp_path, capsys):
    table, output = tmp_path / "set.csv", tmp_path / "small.nc"
    table.write_text("scenario,probability,W\na,0.1,0\nb,0.4,10\nc,0.1,12\nd,0.3,100\ne,0.1,104\n")
    assert main(["scenarios", "reduce", str(table), "--keep", "2", "-o", str(output)]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "full set: 1.60 MW" in printed
    assert "99% quantile 104.0 100.0 -4.0" in printed
    assert load_scenarios(output)["scenario"].values.tolist() == ["b", "d"]
    assert xr.load_dataset(output)["reduction_distance"].item() == pytest.approx(1.6)
