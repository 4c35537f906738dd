"""What one hour's result states, and how to name what is wrong with it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from zonal.results.layout import RESULT_FIELDS
from zonal.verifier.grid import Grid

MW = 1e-4  # how far a quantity may stray


@dataclass(frozen=True)
class Violation:
    """One thing wrong with a result. ``check`` names the rule, and ``message`` the place and amount."""

    check: str
    message: str

    def __str__(self) -> str:
        return f"{self.check}: {self.message}"


def negligible(money: np.ndarray | float) -> np.ndarray:
    """How far a sum of money may stray: a cent and 2e-7 of its size."""
    return 0.01 + 2e-7 * np.abs(money)


def differ(first: np.ndarray | float, second: np.ndarray | float) -> np.ndarray:
    return ~(np.abs(np.subtract(first, second)) <= negligible(first))


class Claims:
    """A result's arrays by name, on its grid."""

    def __init__(self, result: xr.Dataset, grid: Grid | None = None) -> None:
        self.attrs, self.grid = result.attrs, grid or Grid(result)
        self._values = {str(name): variable.values for name, variable in result.variables.items()}
        self.has_markets, self.n_1 = self.attrs["model"] != "stochastic", bool(self.attrs.get("n_1"))
        self.currency = self.attrs.get("currency", "$")
        self.gen_node = self.grid.nodes.get_indexer(self["gen_node"])
        self.farm_node = self.grid.nodes.get_indexer(self["farm_node"])

    def __getitem__(self, name: str) -> np.ndarray:
        return self._values[name]

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def get(self, name: str, default: np.ndarray | float) -> np.ndarray:
        return np.asarray(self._values.get(name, default))

    def where(
        self, check: str, wrong: np.ndarray, dims: tuple[str, ...], text: str, *values: np.ndarray
    ) -> Iterator[Violation]:
        """A violation for each true entry, with ``text`` filled from the numbers or labels there."""
        for at in map(tuple, np.argwhere(wrong)):
            place = ", ".join(f"{dim} {self[dim][i]}" for dim, i in zip(dims, at, strict=True))
            found = (np.broadcast_to(value, wrong.shape)[at] for value in values)
            amounts = (value if isinstance(value, str) else f"{value:,.4f}" for value in found)
            yield Violation(check, f"{place}: " * bool(place) + text.format(*amounts, money=self.currency))

    def within(
        self, check: str, name: str, least: np.ndarray | float, most: np.ndarray
    ) -> Iterator[Violation]:
        value = self[name]
        wrong = (value < least - MW) | (value > most + MW)
        text = f"{name} is {{}} MW, outside {{}} to {{}}"
        return self.where(check, wrong, RESULT_FIELDS[name].dims, text, value, np.asarray(least), most)
