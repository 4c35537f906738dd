"""Which of its equally cheap schedules the day-ahead market takes."""

import numpy as np

from zonal.grid.limits import TIGHT
from zonal.lp.highs import SMALLEST, Highs, HighsError, Status
from zonal.markets.hour import HourMarkets

_TIED = 1e-6  # $/MWh between an offer and its node's price
_LINK_WEIGHT = 1e-4  # of the largest tied offer's: links give way to any sharing, and else carry the least


def split_ties(
    hour: HourMarkets,
    output: np.ndarray,
    reduced: np.ndarray,
    priced: np.ndarray,
    ranges: tuple[np.ndarray, np.ndarray],
    aside: np.ndarray,
    wanted: np.ndarray | None = None,
) -> np.ndarray:
    """Move a cheapest ``output`` towards ``wanted``, by units with no ``reduced`` cost and within ``ranges``.

    The ``priced`` limits stay full, so the cost is the same. The move minimises the sum of distance² /
    offered. With nothing wanted that gives equal shares of the offers, unless a line is in the way.
    """
    tied = np.flatnonzero((np.abs(reduced) <= _TIED) & (ranges[1] - ranges[0] > TIGHT))
    if len(tied) <= len(hour.network.balance):
        return output
    network, limits, flow = hour.network, hour.limits, hour.problem.flows(output)
    low, high, ports = ranges[0][tied], ranges[1][tied], hour.unit_port[tied]
    link, held = ports >= network.size, output[tied].clip(low, high)
    target = np.where(link, 0, low) if wanted is None else wanted[tied].clip(low, high)
    weight = np.where(link, _LINK_WEIGHT, (high - low)[~link].max(initial=1) / (high - low))
    highs = Highs(qp_iteration_limit=100_000, qp_regularization_value=0.0)
    highs.add_columns(low - held, high - held, weight * (held - target))
    highs.set_squares(weight)
    highs.add_rows(network.balance[:, ports], *np.zeros((2, len(network.balance))))

    def hold(these: np.ndarray, least: np.ndarray, most: np.ndarray) -> None:
        factors = limits.ptdf(these)[:, ports]
        factors = factors - factors[:, :1] * ~link  # supply shifts by zero in sum, so this changes no flow
        highs.add_rows(np.where(np.abs(factors) < SMALLEST, 0, factors), least, most)

    hold(stated := priced, *np.zeros((2, len(priced))))
    while True:
        if (status := highs.run()) is not Status.OPTIMAL:
            raise HighsError(f"HiGHS could not split the tied day-ahead offers ({status.value})")
        moved = output + np.bincount(tied, highs.values(), len(output))
        spare, tightest = limits.tightest(hour.problem.flows(moved)[None], aside)
        if not len(new := np.setdiff1d(tightest[spare < aside - TIGHT], stated)):
            return moved
        room = limits.rating(new) - aside[limits.line(new)] - limits.towards(flow, new)
        hold(new, np.full(len(new), -np.inf), room.clip(min=0))
        stated = np.append(stated, new)
