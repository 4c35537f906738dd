"""The 95% interval of a sum over days, where days come in runs of similar ones.

The long-run variance is the mean square of the series' slowest cosine components (Lazarus, Lewis, Stock and
Watson, 2018). Each is scaled up by what a first-order autoregression would lose at its frequency.
"""

import numpy as np

FEWEST_DAYS = 10
_CONFIDENCE = 0.95


def margin(daily: np.ndarray) -> np.ndarray:
    """Half the interval, for series with the days in order on their first axis. NaN with too few days."""
    from scipy.special import stdtrit

    if (days := len(daily)) < FEWEST_DAYS:
        return np.full(daily.shape[1:], np.nan)
    spread = (daily - daily.mean(axis=0)).reshape(days, -1)
    frequency = np.pi / days * np.arange(1, max(int(0.4 * days ** (2 / 3)), 2) + 1)[:, None]
    components = np.sqrt(2 / days) * np.cos(frequency * (np.arange(days) + 0.5)) @ spread
    likeness = (spread[1:] * spread[:-1]).sum(axis=0) / (spread**2).sum(axis=0).clip(min=np.finfo(float).tiny)
    likeness = (likeness + (1 + 3 * likeness) / days).clip(0, 1 - 3 / days)  # less its bias in a short series
    lost = (1 + likeness**2 - 2 * likeness * np.cos(frequency)) / (1 - likeness) ** 2
    variance = days * (lost * components**2).mean(axis=0)
    return (stdtrit(len(frequency), (1 + _CONFIDENCE) / 2) * np.sqrt(variance)).reshape(daily.shape[1:])
