"""Single line outages, by distribution factors."""

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.grid.network import Network

MAX_FACTORS = 100_000_000  # lines x outages
_ROUNDING = 1e-10  # a share of a flow below this is what the factorisation left of a zero


class Outages:
    """The line losses that N-1 studies, by position.

    After the loss of ``lines[k]``, line l carries its own flow plus ``factors[l, k]`` times that of the
    lost one, and must stay within ``rating[l]``. The lost line has no limit, and a link holds its flow.
    ``splitting`` are left out: the links, and the lines whose loss would split a synchronous area.
    """

    def __init__(self, case: xr.Dataset, network: Network) -> None:
        self.rating = case.get("emergency_rating", case["rating"]).values.astype(float)
        self.rating[network.links] = np.inf
        studied = case["contingency"].values != 0 if "contingency" in case else True
        splits = _bridges(network)
        self.lines, self.splitting = np.flatnonzero(studied & ~splits), np.flatnonzero(studied & splits)
        if len(self.rating) * len(self.lines) > MAX_FACTORS:
            raise InputError(
                f"{len(self.lines):,} outages of {len(self.rating):,} lines are too many: n_1 takes "
                f"{MAX_FACTORS:,} pairs; set contingency to 0 on the lines that need no study"
            )
        self.factors = np.empty((len(self.rating), len(self.lines)))
        for part in np.array_split(np.arange(len(self.lines)), 1 + len(self.lines) // 500):
            lost, each = self.lines[part], np.arange(len(part))
            transfer = np.zeros((len(lost), network.size))
            transfer[each, network.start[lost]] += 1
            transfer[each, network.end[lost]] -= 1
            moved = network.flows(transfer) - network.shifter_flow
            elsewhere = 1 - moved[each, lost]
            for line in case["line"].values[lost[np.abs(elsewhere) < _ROUNDING]]:
                raise InputError(f"without line {line} the reactances cancel out, so n_1 cannot study it")
            self.factors[:, part] = moved.T / elsewhere
        self.factors[np.abs(self.factors) < _ROUNDING] = 0.0
        self.factors[self.lines, np.arange(len(self.lines))] = -1.0


def _bridges(network: Network) -> np.ndarray:
    """Whether each line lies on no cycle of AC lines. The cycles are those that a spanning forest leaves."""
    touching: list[list[tuple[int, int]]] = [[] for _ in range(network.size)]
    ends = list(zip(network.start.tolist(), network.end.tolist(), strict=True))
    for line in np.delete(np.arange(len(ends)), network.links).tolist():
        start, end = ends[line]
        touching[start].append((end, line))
        touching[end].append((start, line))
    order = np.delete(np.arange(network.size), network.free).tolist()
    above = {root: (root, -1) for root in order}
    for node in order:
        for other, line in touching[node]:
            if other not in above:
                above[other] = node, line
                order.append(other)
    bridge, rank = np.zeros(len(ends), dtype=bool), {node: at for at, node in enumerate(order)}
    bridge[[*network.links, *(above[node][1] for node in network.free.tolist())]] = True
    for line in np.flatnonzero(~bridge).tolist():
        pair = list(ends[line])
        while pair[0] != pair[1]:
            pair.sort(key=rank.__getitem__)
            pair[1], climbed = above[pair[1]]
            bridge[climbed] = False
    return bridge
