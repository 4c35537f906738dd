"""The Gaussian copula behind a matrix of rank correlations."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator

import numpy as np

log = logging.getLogger(__name__)

_BLOCK = 2**20  # values held at once
_TOLERANCE = 1e-9
_EDGE = 1e-12  # keeps a point off 0 and 1, whose normal scores are infinite
_MAX_PROJECTIONS = 200
_MAX_WORK = 1e9  # projections times farms cubed: a large matrix is made valid, if not quite the nearest
_CHANGE_WORTH_A_NOTICE = 0.005


def _linear_correlation(rank: np.ndarray) -> np.ndarray:
    linear = 2 * np.sin(np.pi * rank / 6)
    np.fill_diagonal(linear, 1.0)
    return linear


def copula_correlation(rank: np.ndarray, notice: Callable[..., None] = log.warning) -> np.ndarray:
    """The correlation of normal variables that have these rank correlations, or the nearest valid one."""
    wanted = _linear_correlation(rank)
    if np.linalg.eigvalsh(wanted).min(initial=0.0) >= -_TOLERANCE:
        return wanted
    valid = _nearest_correlation(wanted)
    change = np.abs(rank_correlation(valid) - rank).max()
    if change >= _CHANGE_WORTH_A_NOTICE:
        notice(
            "The rank correlations between farms contradict each other (the matrix is not positive "
            "definite). Using the nearest valid matrix, which moves an entry by up to %.3f.",
            change,
        )
    return valid


def rank_correlation(correlation: np.ndarray) -> np.ndarray:
    """Spearman's correlation of normal variables that have this linear correlation."""
    rank = np.clip(6 / np.pi * np.arcsin(correlation / 2), -1.0, 1.0)
    np.fill_diagonal(rank, 1.0)
    return (rank + rank.T) / 2


def _principal_axes(correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standard deviations along the principal axes, largest first, and the axes as rows."""
    values, vectors = np.linalg.eigh(correlation)
    return np.sqrt(values[::-1].clip(min=0.0)), vectors.T[::-1]


def copula_root(rank: np.ndarray, quick: bool, notice: Callable[..., None]) -> np.ndarray:
    """The matrix that gives a row of independent standard normals these rank correlations."""
    if quick:
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(_linear_correlation(rank) + _TOLERANCE * np.eye(len(rank))).T
    # The symmetric root exists for singular matrices, and is unique, so that a seed gives the same
    # draw whichever eigenvectors the linear algebra library returns.
    deviations, axes = _principal_axes(copula_correlation(rank, notice))
    return (axes.T * deviations) @ axes


def even_normals(correlation: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """Low-discrepancy normal points with this correlation, in blocks with a column for each point.

    The first principal axis gets an even grid, and the others a Richtmyer sequence. (Importing SciPy's
    Sobol sequence takes longer than the whole calculation.)
    """
    from scipy.special import ndtri

    deviations, axes = _principal_axes(correlation)
    steps = np.array([1 / count, *np.sqrt(_primes(len(axes) - 1))])
    for index in np.array_split(np.arange(count) + 0.5, math.ceil(count * len(axes) / _BLOCK)):
        points = np.outer(steps, index)
        yield (axes.T * deviations) @ ndtri((points - np.floor(points)).clip(_EDGE, 1 - _EDGE))


def _nearest_correlation(matrix: np.ndarray) -> np.ndarray:
    """Higham's alternating projections, onto semidefinite matrices and onto a unit diagonal."""
    correction = np.zeros_like(matrix)
    for _ in range(min(_MAX_PROJECTIONS, math.ceil(_MAX_WORK / len(matrix) ** 3))):
        shifted = matrix - correction
        deviations, axes = _principal_axes(shifted)
        semidefinite = (axes.T * deviations**2) @ axes
        correction = semidefinite - shifted
        matrix = semidefinite.copy()
        np.fill_diagonal(matrix, 1.0)
        if np.abs(matrix - semidefinite).max() < _TOLERANCE:
            break
    scale = np.sqrt(np.diag(semidefinite))
    return semidefinite / np.outer(scale, scale)


def _primes(count: int) -> list[int]:
    primes: list[int] = []
    candidate = 2
    while len(primes) < count:
        if all(candidate % prime for prime in primes):
            primes.append(candidate)
        candidate += 1
    return primes
