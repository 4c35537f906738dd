"""Units, and the scenarios in which they trip."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr


def units_of(case: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The units' labels, and a row for each that marks the generators which trip with it."""
    position, labels = pd.factorize(case["unit" if "unit" in case else "gen"].values)
    return np.asarray(labels, dtype=object), position == np.arange(len(labels))[:, None]


def trip_labels(word: str, units: Iterable[str], taken: Iterable[str] = ()) -> np.ndarray:
    """Labels such as "trip G1", with primes added to any that is taken."""
    used, labels = set(taken), []
    for unit in units:
        label = f"{word} {unit}"
        while label in used:
            label += "'"
        used.add(label)
        labels.append(label)
    return np.array(labels, dtype=object)
