"""What one hour's result states, and how to name what is wrong with it."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
import xarray as xr

from zonal.results.layout import MARKET_FIELDS, RESULT_FIELDS
from zonal.verifier.grid import Grid

MW = 1e-4  # how far a quantity may stray
FLOW = 10 * MW  # how far a stated flow may, as it adds up many injections
_CENT, _SHARE_OF_SUM = 0.01, 2e-7


@dataclass(frozen=True)
class Violation:
    """One thing wrong with a result. ``check`` names the rule, and ``message`` the place and amount."""

    check: str
    message: str

    def __str__(self) -> str:
        return f"{self.check}: {self.message}"

    def at(self, place: str) -> "Violation":
        return Violation(self.check, f"{place}: {self.message}")


def negligible(money: np.ndarray | float) -> np.ndarray:
    """How far a sum of money may stray."""
    return _CENT + _SHARE_OF_SUM * np.abs(money)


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
        self.is_store, self.coupled = self.filled("energy", 0) > 0, bool(self.attrs.get("coupled"))
        self.idle = self.is_store & (not self.coupled)

    @property
    def schedule_cost(self) -> np.ndarray:
        return np.where(self.is_store, 0, self["cost"])

    def restated(self, values: dict[str, np.ndarray], without: tuple[str, ...] = ()) -> "Claims":
        """The same result with some arrays replaced, and others left out."""
        other = copy(self)
        other._values = {name: array for name, array in self._values.items() if name not in without} | values
        return other

    def __getitem__(self, name: str) -> np.ndarray:
        return self._values[name]

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def get(self, name: str, default: np.ndarray | float) -> np.ndarray:
        return np.asarray(self._values.get(name, default))

    def filled(self, name: str, default: float) -> np.ndarray:
        """A column of the units that may be absent or have blanks."""
        given = self.get(name, np.full(len(self["gen"]), np.nan))
        return np.where(np.isnan(given), default, given)

    def states(self, name: str) -> bool:
        """Whether the result has this variable, and its design gives it a meaning."""
        return name in self and (self.has_markets or name not in MARKET_FIELDS)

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
        value, field = self[name], RESULT_FIELDS[name]
        wrong = (value < least - MW) | (value > most + MW)
        text = f"{name} is {{}} {field.units}, outside {{}} to {{}}"
        return self.where(check, wrong, field.dims, text, value, np.asarray(least), most)
