"""A linopy model as plain arrays, in which a column's number is its variable label."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import scipy.sparse as sp

Kind = Literal["continuous", "binary", "integer", "semi_continuous"]


@dataclass(frozen=True)
class Sos:
    """In each of ``sets``, only ``run`` neighbours may be nonzero. ``most`` is the user's big-M."""

    sets: list[np.ndarray]
    run: int
    most: float


@dataclass(frozen=True)
class Columns:
    """A variable, less what is masked. ``at`` is each column's flat position in ``indexes``."""

    labels: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    scaling: np.ndarray
    kind: Kind
    sos: Sos | None
    indexes: tuple[pd.Index, ...]
    at: np.ndarray

    @property
    def whole(self) -> bool:
        return self.kind in ("binary", "integer")


@dataclass(frozen=True)
class Rows:
    """``lower <= matrix @ x <= upper``. ``at`` is each row's flat position in ``indexes``.

    An indicator's row holds only where the column ``switch`` equals ``on``. Other rows have a switch of -1.
    """

    labels: np.ndarray
    matrix: sp.csr_array
    lower: np.ndarray
    upper: np.ndarray
    scaling: np.ndarray
    switch: np.ndarray
    on: np.ndarray
    indexes: tuple[pd.Index, ...]
    at: np.ndarray

    @property
    def is_indicator(self) -> bool:
        return bool((self.switch >= 0).any())

    def take(self, rows: np.ndarray) -> "Rows":
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if name != "indexes"})


@dataclass(frozen=True)
class ModelArrays:
    """Minimise ``cost @ x + x @ squares @ x / 2``, which is the model's objective times ``factor``.

    ``shapes`` holds each variable's labels over its dimensions, with -1 where it is masked.
    """

    columns: dict[str, Columns]
    rows: dict[str, Rows]
    shapes: dict[str, np.ndarray]
    cost: np.ndarray
    squares: sp.coo_array
    factor: float


def names_at(name: str, indexes: tuple[pd.Index, ...], at: np.ndarray) -> list[str]:
    """Such as ``cap[north, 2]``, for these flat positions."""
    if not indexes:
        return [str(name)] * len(at)
    places = np.unravel_index(at, [len(index) for index in indexes])
    labels = zip(*(index[place] for index, place in zip(indexes, places, strict=True)), strict=True)
    return [f"{name}[{', '.join(map(str, label))}]" for label in labels]


def widened(matrix: sp.csr_array, columns: int) -> sp.csr_array:
    return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))
