"""Splitting a history's months into those to fit on and those to check on."""

import re
from collections.abc import Iterable

import pandas as pd

from zonal.errors import InputError

Months = Iterable[int | str] | int | str

_HOLD_OUT_EVERY = 4


def month_labels(times: pd.Index) -> pd.Index:
    """The month of each time, as ``2020-07``."""
    return pd.DatetimeIndex(times).strftime("%Y-%m")


def split_months(
    present: list[str], months: Months | None, holdout: Months | None
) -> tuple[list[str], list[str]]:
    """The months to fit on and to hold out. Either defaults to the rest, and with neither given, every
    fourth month is held out (the last one, of two or three)."""
    fitted = None if months is None else _select(present, months)
    if holdout is not None:
        held = _select(present, holdout)
    elif fitted is not None:
        held = [month for month in present if month not in fitted]
    else:
        held = present[_HOLD_OUT_EVERY - 1 :: _HOLD_OUT_EVERY] or present[1:][-1:]
    if fitted is None:
        fitted = [month for month in present if month not in held]
    if both := [month for month in fitted if month in held]:
        raise InputError(f"A month cannot be both fitted on and held out: {', '.join(both)}.")
    if not fitted:
        raise InputError("No month is left to fit on.")
    return fitted, held


def _select(present: list[str], wanted: Months) -> list[str]:
    chosen = set()
    for item in [wanted] if isinstance(wanted, int | str) else wanted:
        match = re.fullmatch(r"(\d{4}-)?(0?[1-9]|1[0-2])", str(item).strip())
        if not match:
            raise InputError(f"{item!r} is not a month. Write 7 for every July, or 2020-07 for one.")
        found = [month for month in present if month.endswith(f"{match[1] or '-'}{int(match[2]):02d}")]
        if not found:
            raise InputError(f"The history has nothing in month {item}. Its months are {', '.join(present)}.")
        chosen.update(found)
    return sorted(chosen)
