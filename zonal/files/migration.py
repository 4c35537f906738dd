"""Bringing the datasets of earlier file formats up to today's, one version at a time."""

from collections.abc import Callable

import numpy as np
import xarray as xr

FORMAT_VERSION = 3


def _from_1(dataset: xr.Dataset) -> xr.Dataset:
    """Version 2 adds risks, unit profiles, actuals and a currency, whose absence means what 1 meant.

    It has a number of its own because a reader of version 1 would pass over them and give wrong costs.
    """
    return dataset


def _from_2(dataset: xr.Dataset) -> xr.Dataset:
    """Version 3 adds stores, ramps and links, whose absence means what 2 meant.

    A reader of version 2 would take a store for a unit that never runs out, and a link for an AC line.
    """
    return dataset


_STEPS: dict[int, Callable[[xr.Dataset], xr.Dataset]] = {1: _from_1, 2: _from_2}


def migrate(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset in today's format. One with no version, or with a later one, is left as it is."""
    version = dataset.attrs.get("format_version")
    if not isinstance(version, int | float | np.number) or version not in _STEPS:
        return dataset
    return migrate(_STEPS[int(version)](dataset).assign_attrs(format_version=int(version) + 1))
