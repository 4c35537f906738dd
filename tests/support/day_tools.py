"""Small days for tests."""

import numpy as np
import pandas as pd
import xarray as xr
from grids import make_case, random_grid

import zonal


def _day(case, start, durations, demand, forecast, wind):
    times = pd.Timestamp(start) + pd.to_timedelta(np.cumsum(durations) - durations, "h")
    case = case.assign_coords(snapshot=times).assign(
        duration=("snapshot", np.array(durations, dtype=float)),
        demand_profile=(("snapshot", "node"), demand),
        forecast_profile=(("snapshot", "farm"), forecast),
    )
    scenarios = xr.Dataset(
        {"wind": (("snapshot", "scenario", "farm"), wind)}, {"snapshot": times, "farm": case["farm"].values}
    )
    case = zonal.load_case(case.assign_attrs(wind_variance=[0, 0.11, -0.11]))
    return case, zonal.load_scenarios(scenarios, case)


def random_day(seed, durations=(1, 1, 1), start="2021-06-01"):
    """A random grid whose demand and wind move about from snapshot to snapshot, and its scenarios."""
    rng, count = np.random.default_rng(seed), len(durations)
    forecast, demand = rng.uniform(15, 75, (count, 2)).round(), rng.uniform(10, 60, (count, 4)).round()
    wind = (forecast[:, None] + rng.uniform(-40, 40, (count, 4, 2)).round()).clip(0, 90)
    return _day(random_grid(seed, 4)[0], start, durations, demand, forecast, wind)


def seesaw_day(durations):
    """Three nodes in a row on weak lines, with cheap reserve in the middle. The wind is uncertain at the
    first end, the first again and then the last, and that end does best as a zone of its own."""
    gens = [(0, 0, 200, 20, 50, 50, 5, 5), (1, 0, 200, 20, 60, 60, 2, 2), (2, 0, 200, 20, 50, 50, 5, 5)]
    case = make_case([100] * 3, [(0, 1, 0.1, 5), (1, 2, 0.1, 5)], gens, [(0, 90, 45), (2, 90, 45)])
    wind = 45.0 + np.array([[30, 0], [35, 0], [0, 30]])[:, None] * np.array([-1, 0, 1])[:, None]
    forecast = np.array([[45.0, 45], [44, 45], [45, 44]])
    case = case.assign(area=("node", ["A", "B", "B"]))
    return _day(case, "2021-06-01", durations, np.full((3, 3), 100.0), forecast, wind)
