"""A farm's per-unit output: a Beta distribution with the forecast as its mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# A Beta with mean f has a variance below f (1 - f). Its spread is its share of that limit.
MAX_SPREAD = 0.99
_MIN_SPREAD = 1e-8
_NO_ROOM = 1e-12  # a limit below this is that of a forecast at 0 or at capacity


@dataclass(frozen=True)
class Marginals:
    """Beta distributions, one for each element of ``mean``. With no spread, the outcome is the mean."""

    mean: np.ndarray
    asked_spread: np.ndarray

    @classmethod
    def from_curve(cls, mean: np.ndarray, curve: Sequence[float | np.ndarray]) -> "Marginals":
        """The marginals at per-unit forecasts ``mean``, with variance ``c0 + c1 f + c2 f^2``."""
        variance = curve[0] + curve[1] * mean + curve[2] * mean**2
        limit = mean * (1 - mean)
        return cls(mean, np.divide(variance, limit, out=np.zeros_like(mean), where=limit > _NO_ROOM))

    def doubts(self) -> dict[str, np.ndarray]:
        """What can be wrong with a variance, and where it is."""
        cut = f"is more than a Beta distribution can have, so it is cut to {MAX_SPREAD} f (1 - f)"
        return {
            cut: self.asked_spread > MAX_SPREAD,
            "is negative, so the forecast is taken as exact": self.asked_spread < -_MIN_SPREAD,
        }

    @property
    def uncertain(self) -> np.ndarray:
        return self.asked_spread > _MIN_SPREAD

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        from scipy.special import betaincinv

        return np.where(self.uncertain, betaincinv(*self._shapes(), probability), self.mean)

    def cdf(self, output: np.ndarray) -> np.ndarray:
        """The probability of at most ``output``; NaN where there is no uncertainty."""
        from scipy.special import betainc

        return np.where(self.uncertain, betainc(*self._shapes(), output), np.nan)

    def _shapes(self) -> tuple[np.ndarray, np.ndarray]:
        mean = np.where(self.uncertain, self.mean, 0.5)
        size = 1 / np.where(self.uncertain, np.minimum(self.asked_spread, MAX_SPREAD), 0.5) - 1
        return mean * size, (1 - mean) * size
