"""The currency of a case, and of everything that is made from it."""

import re

import xarray as xr

DEFAULT_CURRENCY = "$"


def currency(dataset: xr.Dataset) -> str:
    """The unit of money in a case, result or study."""
    return str(dataset.attrs.get("currency") or DEFAULT_CURRENCY)


def in_currency(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with its own currency in every ``units`` attribute that was declared in $."""
    money = currency(dataset)
    if money == DEFAULT_CURRENCY:
        return dataset
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        if re.match(r"\$(/|$)", units := str(variable.attrs.get("units"))):
            variable.attrs = variable.attrs | {"units": money + units[1:]}
    return dataset
