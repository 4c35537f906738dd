"""Means over periods, from rows of any other length."""

from dataclasses import dataclass

import numpy as np

HOUR = np.timedelta64(3600 * 10**9, "ns")
_COMMON = 0.1  # a step is common if it occurs this share as often as the commonest
_DIGITS = 11  # of a share, so that twelve twelfths are exactly 1


def span(hours: np.ndarray) -> np.ndarray:
    return np.round(hours * 3600).astype("timedelta64[s]").astype("timedelta64[ns]")


def usual_step(times: np.ndarray) -> np.timedelta64:
    """The shortest step that is common, between two or more rising times."""
    steps, counts = np.unique(np.diff(times), return_counts=True)
    return steps[counts >= _COMMON * counts.max()][0]


def row_lengths(times: np.ndarray, hours: np.ndarray | None, period: np.timedelta64) -> np.ndarray:
    """How long each row lasts: its ``hours`` or the usual step, but not beyond the next row.

    A step of more than an hour is a gap, unless the shortest ``period`` is that long.
    """
    if hours is not None:
        lengths = span(hours)
    else:
        lengths = np.full(len(times), min(usual_step(times), max(HOUR, period)) if len(times) > 1 else period)
    lengths[:-1] = np.minimum(lengths[:-1], np.diff(times))
    return lengths


@dataclass(frozen=True)
class Overlap:
    """An entry for each row and period that meet, with the share of the period that the row covers."""

    row: np.ndarray
    period: np.ndarray
    share: np.ndarray
    periods: int

    @classmethod
    def of(cls, times: np.ndarray, lengths: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> "Overlap":
        first = np.searchsorted(times + lengths, starts, "right")
        counts = np.maximum(np.searchsorted(times, ends) - first, 0)
        period = np.repeat(np.arange(len(starts)), counts)
        row = np.arange(len(period)) + (first - np.cumsum(counts) + counts)[period]
        common = np.minimum((times + lengths)[row], ends[period]) - np.maximum(times[row], starts[period])
        return cls(row, period, common / (ends - starts)[period], len(starts))

    def _sums(self, values: np.ndarray) -> np.ndarray:
        from scipy.sparse import csr_array

        weights = csr_array((self.share, (self.period, self.row)), (self.periods, len(values)))
        return (weights @ values.reshape(len(values), -1)).reshape(self.periods, *values.shape[1:])

    def known(self, values: np.ndarray) -> np.ndarray:
        """The share of each period for which values by row are not NaN."""
        return self._sums(~np.isnan(values)).round(_DIGITS)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each period's mean of the values that are known, or NaN."""
        sums, known = self._sums(np.nan_to_num(values)), self._sums(~np.isnan(values))
        return np.divide(sums, known, out=np.full_like(sums, np.nan), where=known > 0)
