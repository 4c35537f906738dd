"""Invented systems with a history, whose errors have the faults that real ones have."""

import numpy as np
import pandas as pd
from grids import make_case
from scipy.signal import lfilter

import zonal

KINDS = ("steady", "growth", "drift", "jump", "by_hour", "heavy_tails", "gaps")


def invented(kind="steady", days=60, seed=0, farms=4, demand_error=0.03):
    """Three nodes with 3,000 MW of load, and 400 MW of farms, of which every other one is solar."""
    rng, hours = np.random.default_rng(seed), 24 * days
    time = np.arange(hours)
    year, clock = time[:, None] / 8760, 2 * np.pi * time[:, None] / 24

    def noise(columns, memory):
        white = rng.standard_normal((hours, columns + 1))
        series = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)
        return 0.8 * series[:, :1] + 0.6 * series[:, 1:]

    capacity, solar = 400 / max(farms, 1), np.arange(farms) % 2 == 1
    daylight = np.where(solar, (-np.cos(clock)).clip(min=0).round(6), 1.0)
    weather = 1.3 * noise(farms, 0.97)
    forecast = capacity * daylight / (1 + np.exp(-weather))
    wind = capacity * daylight / (1 + np.exp(-weather - 0.6 * noise(farms, 0.8)))

    demand = np.array([500, 1000, 1500]) * (1 - 0.2 * np.cos(clock) + 0.15 * np.cos(2 * np.pi * year))
    share = demand_error * noise(3, 0.85)
    if kind == "growth":
        demand = demand * (1 + year)
        share *= 1 + year
    elif kind == "drift":
        share += 0.15 * year - 0.02
    elif kind == "jump":
        share = np.where(time[:, None] > 0.6 * hours, 2 * share - 0.04, share)
    elif kind == "by_hour":
        share = share * (1 + 0.7 * np.sin(clock)) + 0.03 * np.cos(2 * clock)
    elif kind == "heavy_tails":
        share *= np.repeat(rng.lognormal(0, 0.5, days), 24)[:, None]
    actual = demand * (1 + share)
    if kind == "gaps":
        for values in (wind, actual):
            values[rng.random(values.shape) < 0.1] = np.nan
            values[np.repeat(rng.random(days) < 0.1, 24)] = np.nan

    case = make_case(
        demand[0],
        [(0, 1, 0.1, np.inf), (1, 2, 0.1, np.inf)],
        [(node, 0, 4000, 10 + node, 800, 800, 2, 2) for node in range(3)],
        [(farm % 3, capacity, capacity / 2) for farm in range(farms)],
    )
    by_farm, by_node = ("snapshot", "farm"), ("snapshot", "node")
    case = case.assign(
        snapshot=pd.date_range("2021-01-01", periods=hours, freq="h"),
        carrier=("farm", np.where(solar, "solar", "wind").astype(object)),
        forecast_profile=(by_farm, forecast),
        wind_actual=(by_farm, wind),
        demand_profile=(by_node, demand),
        demand_actual=(by_node, actual),
    )
    return zonal.load_case(case)
