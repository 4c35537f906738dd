"""Single line outages, by distribution factors."""

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.grid.network import Network

MAX_FACTORS = 100_000_000  # lines x outages


class Outages:
    """The line losses that N-1 studies, by position.

    After the loss of ``lines[k]``, line l carries its own flow plus ``factors[l, k]`` times that of the
    lost one, and must stay within ``rating[l]``. The lost line itself has no limit. ``splitting`` are the
    lines that are left out because their loss would split the grid.
    """

    def __init__(self, case: xr.Dataset, network: Network) -> None:
        self.rating = case.get("emergency_rating", case["rating"]).values.astype(float)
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
            for line in case["line"].values[lost[np.abs(elsewhere) < 1e-10]]:
                raise InputError(f"without line {line} the reactances cancel out, so n_1 cannot study it")
            self.factors[:, part] = moved.T / elsewhere
        self.factors[np.abs(self.factors) < 1e-10] = 0.0
        self.factors[self.lines, np.arange(len(self.lines))] = -1.0


def _bridges(network: Network) -> np.ndarray:
    """Whether each line lies on no cycle. The cycles are those that a spanning tree leaves."""
    touching: list[list[tuple[int, int]]] = [[] for _ in range(network.size)]
    ends = list(zip(network.start.tolist(), network.end.tolist(), strict=True))
    for line, (start, end) in enumerate(ends):
        touching[start].append((end, line))
        touching[end].append((start, line))
    above, order = {0: (0, -1)}, [0]
    for node in order:
        for other, line in touching[node]:
            if other not in above:
                above[other] = node, line
                order.append(other)
    bridge, rank = np.zeros(len(ends), dtype=bool), {node: at for at, node in enumerate(order)}
    bridge[[above[node][1] for node in order[1:]]] = True
    for line in np.flatnonzero(~bridge).tolist():
        pair = list(ends[line])
        while pair[0] != pair[1]:
            pair.sort(key=rank.__getitem__)
            pair[1], climbed = above[pair[1]]
            bridge[climbed] = False
    return bridge
