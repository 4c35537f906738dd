"""Whether the scenario set has the firm scenarios that ``cover`` and ``cover_outages`` promise."""

from collections.abc import Iterator

import numpy as np

from zonal.verifier.claims import MW, Claims, Violation

_ROUNDING = 1e-8  # in a sum of probabilities


def cover_violations(v: Claims) -> Iterator[Violation]:
    count = len(v["probability"])
    firm, tripped = (
        v.get("firm", np.zeros(count)) != 0,
        v.get("available", np.ones((count, len(v["gen"])))) == 0,
    )
    error = np.hstack([v["forecast"] - v["wind"], v.get("demand_error", np.zeros((count, 0)))])
    if "cover" in v.attrs:
        yield from _tail(v, firm, error.sum(axis=1) + tripped @ v["p_max"])
    if v.attrs.get("cover_outages"):
        units: dict[str, list[int]] = {}
        for gen, unit in enumerate(v.get("unit", v["gen"])):
            units.setdefault(unit, []).append(gen)
        at_forecast = (np.abs(error) <= MW).all(axis=1)
        covered = {tuple(np.flatnonzero(row).tolist()) for row in tripped[firm & at_forecast]}
        for unit in (unit for unit, gens in units.items() if tuple(gens) not in covered):
            yield Violation("cover", f"unit {unit}: no firm scenario has it trip alone, at the forecast")


def _tail(v: Claims, firm: np.ndarray, shortfall: np.ndarray) -> Iterator[Violation]:
    """Equal shortfalls may be ranked either way."""
    cover, probability = v.attrs["cover"], v["probability"]
    order = np.argsort(shortfall)
    from_here_up = np.append(np.cumsum(probability[order][::-1])[::-1], 0)
    worse = from_here_up[np.searchsorted(shortfall[order], shortfall + MW)]
    in_tail = (worse + probability <= 1 - cover + _ROUNDING) & (cover < 1)
    text = f"is not firm, though it is not among the worst that cover {cover:g} leaves out"
    yield from v.where("cover", ~firm & ~in_tail, ("scenario",), text)
    if (loose := probability @ (~firm & in_tail)) > 1 - cover + _ROUNDING:
        yield Violation("cover", f"scenarios of probability {loose:g} may shed load, with cover {cover:g}")
