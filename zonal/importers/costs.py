"""Cost curves, and the offer blocks that stand for them."""

from dataclasses import dataclass

import numpy as np

_NO_RANGE = 1e-9  # MW between the limits of a unit that is held
_TANGENT = 1e-3  # MW over which the price of such a unit is taken
_SAME_PRICE = 1e-9  # relative
_ROUNDED_DIP = 1e-4  # relative; a smaller fall in price is rounding in the file


@dataclass(frozen=True)
class Polynomial:
    """Cost in $/h, with the coefficients from the highest power down to the constant."""

    coefficients: tuple[float, ...]

    def edges(self, low: float, high: float, blocks: int) -> np.ndarray:
        return np.linspace(low, high, blocks + 1 if any(self.coefficients[:-2]) else 2)

    def at(self, power: np.ndarray) -> np.ndarray:
        return np.polyval([*self.coefficients[:-1], 0.0], power)

    def total(self, power: float) -> float:
        """The cost with its constant, which ``at`` leaves out so that no price loses digits to it."""
        return float(np.polyval(self.coefficients, power))


class GivenPrice(Polynomial):
    """One price that the user gave, in place of the source's cost."""


@dataclass(frozen=True)
class Piecewise:
    """Cost in $/h through points of rising power. The end segments go on beyond the points."""

    power: tuple[float, ...]
    cost: tuple[float, ...]

    def edges(self, low: float, high: float, blocks: int) -> np.ndarray:
        return np.array([low, *(point for point in self.power[1:-1] if low < point < high), high])

    def at(self, power: np.ndarray) -> np.ndarray:
        points, cost = np.array(self.power), np.array(self.cost)
        segment = np.clip(np.searchsorted(points, power) - 1, 0, len(points) - 2)
        return cost[segment] + (np.diff(cost) / np.diff(points))[segment] * (power - points[segment])

    def total(self, power: float) -> float:
        return float(self.at(np.array(power)))


Cost = Polynomial | Piecewise


def is_free(cost: Cost | None) -> bool:
    """Whether no cost is known that depends on the output."""
    if isinstance(cost, Piecewise):
        return len(set(cost.cost)) == 1
    return cost is None or not any(cost.coefficients[:-1])


@dataclass(frozen=True)
class Blocks:
    """Rising prices between consecutive ``edges`` in MW. ``convex`` says whether the curve itself was."""

    edges: np.ndarray
    prices: np.ndarray
    convex: bool


def offer_blocks(cost: Cost, low: float, high: float, blocks: int) -> Blocks:
    """The curve's chords from ``low`` to ``high``. Neighbours are pooled until their prices rise."""
    if high - low < _NO_RANGE:
        price = np.diff(cost.at(np.array([low - _TANGENT, low]))) / _TANGENT
        return Blocks(np.array([low, high]), price, True)
    edges, convex = cost.edges(low, high, blocks), True
    while True:
        prices = np.diff(cost.at(edges)) / np.diff(edges)
        rise = np.diff(prices) / np.maximum(np.abs(prices[1:]), 1)
        if not (rise < _SAME_PRICE).any():
            return Blocks(edges, prices, convex)
        convex = convex and rise.min() > -_ROUNDED_DIP
        edges = np.delete(edges, rise.argmin() + 1)
