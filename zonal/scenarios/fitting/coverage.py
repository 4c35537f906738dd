"""How often actual wind fell inside a wind model's central intervals."""

from collections.abc import Sequence

import numpy as np

from zonal.scenarios.fitting.records import History
from zonal.scenarios.models.correlation import copula_correlation, even_normals
from zonal.scenarios.models.marginals import Marginals

INTERVALS = np.array([0.5, 0.8, 0.9, 0.94, 0.98])
_EDGES = np.stack([(1 - INTERVALS) / 2, (1 + INTERVALS) / 2])

_SAMPLES = 1000
_FORECASTS = 65
_PERIODS_AT_ONCE = 1000
_ON_THE_EDGE = 1e-6  # per unit: an actual of 0 is not below a quantile of 1e-30


def farm_misses(history: History, curve: Sequence[float]) -> np.ndarray:
    """The shares of farm outputs below and above each interval, as two rows."""
    known = history.actual.notna().to_numpy()
    forecast, actual = history.forecast.to_numpy()[known], history.actual.to_numpy()[known]
    marginals = Marginals.from_curve(forecast, curve)

    def level(output: np.ndarray) -> np.ndarray:
        return np.where(marginals.uncertain, marginals.cdf(output.clip(0.0, 1.0)), output > forecast)

    return _misses(level(actual - _ON_THE_EDGE), level(actual + _ON_THE_EDGE))


def total_misses(history: History, curve: Sequence[float], rank: np.ndarray) -> np.ndarray:
    """The shares of periods with total wind below and above each interval, as two rows.

    A farm with a gap is left out of that period's total, and of its distribution.
    """
    # With each farm's draws replaced by their ranks, one table of quantiles serves all farms and periods.
    # Its forecasts lie closer together near 0 and 1, where the distribution changes fastest.
    ranks = np.hstack(list(even_normals(copula_correlation(rank), _SAMPLES))).argsort().argsort()
    grid = np.sin(np.linspace(0, np.pi / 2, _FORECASTS)) ** 2
    table = Marginals.from_curve(grid[:, None], curve).quantile((np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    share = history.capacity.to_numpy() / history.capacity.sum()
    position = np.interp(history.forecast.fillna(0.0), grid, np.arange(_FORECASTS))
    actual = history.actual.fillna(0.0).to_numpy() @ share

    levels = []
    for start in range(0, len(actual), _PERIODS_AT_ONCE):
        rows = slice(start, start + _PERIODS_AT_ONCE)
        excess = np.repeat(-actual[rows, None], _SAMPLES, axis=1)
        for farm in range(len(share)):
            excess += share[farm] * _between_rows(table[:, ranks[farm]], position[rows, farm])
        levels.append([(excess < -_ON_THE_EDGE).mean(axis=1), (excess <= _ON_THE_EDGE).mean(axis=1)])
    return _misses(*np.hstack(levels))


def _between_rows(table: np.ndarray, position: np.ndarray) -> np.ndarray:
    row = np.minimum(position.astype(int), len(table) - 2)
    return table[row] + (position - row)[:, None] * (table[row + 1] - table[row])


def _misses(just_under: np.ndarray, just_over: np.ndarray) -> np.ndarray:
    """Misses from the model's cumulative probability just under and just over each actual."""
    return np.stack(
        [(just_over[:, None] < _EDGES[0]).mean(axis=0), (just_under[:, None] > _EDGES[1]).mean(axis=0)]
    )
