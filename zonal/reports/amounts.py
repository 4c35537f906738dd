"""Amounts in sentences, and those that are too small to mention."""

import numpy as np
import xarray as xr

from zonal.inputs.money import currency

NEGLIGIBLE = 1e-3  # MW or MWh: above what a solver leaves over, and below what a table shows
HALF_CENT = 0.005
GAP_ROUNDING = 1e-7  # by which a gap may pass its target and still meet it


def money(dataset: xr.Dataset, value: object, per: str = "", places: int = 0) -> str:
    """An amount in the case's currency. Sentences give whole units, unless the amount is small."""
    amount = float(np.asarray(value))
    return f"{amount:z,.{places or 2 * (HALF_CENT <= abs(amount) < 10)}f} {currency(dataset)}{per}"


def percent(share: object) -> str:
    """A share with two or three digits, so that a small chance never reads as none."""
    value = 100 * float(np.asarray(share))
    if abs(value) >= 1:
        return f"{value:,.1f}".removesuffix(".0") + "%"
    return f"{np.format_float_positional(round(value, 6) + 0.0, 2, fractional=False, trim='-')}%"


def energy(megawatt_hours: float) -> str:
    return f"{megawatt_hours:,.{1 if megawatt_hours >= 1 else 3}f} MWh"


def share_of(change: float, base: float) -> str:
    """The size of a change, in percent of a cost that may be zero."""
    return percent(abs(change) / max(abs(base), 1))
