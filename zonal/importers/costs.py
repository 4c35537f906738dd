"""Cost curves, and the offer blocks that stand for them."""

from dataclasses import dataclass

import numpy as np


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


@dataclass(frozen=True)
class Blocks:
    """Rising prices between consecutive ``edges`` in MW. ``convex`` says whether the curve itself was."""

    edges: np.ndarray
    prices: np.ndarray
    convex: bool


def offer_blocks(cost: Cost, low: float, high: float, blocks: int) -> Blocks:
    """The curve's chords from ``low`` to ``high``. Neighbours are pooled until their prices rise."""
    if high - low < 1e-9:
        return Blocks(np.array([low, high]), np.diff(cost.at(np.array([low - 1e-3, low]))) / 1e-3, True)
    edges, convex = cost.edges(low, high, blocks), True
    while True:
        prices = np.diff(cost.at(edges)) / np.diff(edges)
        rise = np.diff(prices) / np.maximum(np.abs(prices[1:]), 1)
        if not (rise < 1e-9).any():
            return Blocks(edges, prices, convex)
        convex = convex and rise.min() > -1e-4  # smaller dips are rounding in the file
        edges = np.delete(edges, rise.argmin() + 1)
