"""Which lines are at a limit under a plan, day-ahead and in its scenarios."""

from functools import cached_property

import numpy as np
import xarray as xr

from zonal.grid.limits import Limits
from zonal.grid.network import node_positions
from zonal.model.problem import Problem, Zoning
from zonal.reports.amounts import NEGLIGIBLE
from zonal.reports.section import Frame

DAY_AHEAD_CAPTION = "Lines at a limit are those that bind day-ahead."
MAP_CAPTION = "Lines at a limit are those that bind day-ahead, or in at least one scenario in twenty."
_OFTEN = 0.05


class Congestion:
    """The limits of one grid, after outages too where its plans had to stand them."""

    def __init__(self, dataset: xr.Dataset) -> None:
        whole = Zoning(("1",), 1, dataset.sizes["node"])
        self.problem = Problem(dataset, xr.Dataset(), whole, n_1=bool(dataset.attrs.get("n_1")))
        self.network = self.problem.network

    @cached_property
    def limits(self) -> Limits:
        return self.problem.limits

    def spare(self, flows: np.ndarray, within: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """For each row of flows, each line's spare MW where that is ``within``, and its tightest limit."""
        spare, limit = zip(*(self.limits.tightest(flow[None], within) for flow in flows), strict=True)
        return np.array(spare), np.array(limit)

    def marked(self, plan: xr.Dataset) -> xr.Dataset:
        """The plan with where it binds, and with its flows if a study kept only its schedule."""
        if "flow" not in plan:
            nodes = np.append(self.problem.gen_node, node_positions(plan, "farm_node"))
            output = np.append(plan["dispatch"].values, plan["wind_dispatch"].values)
            supply = np.bincount(nodes, output, self.network.size)
            plan = plan.assign(flow=("line", self.network.flows(supply - plan["demand"].values)))
        held = np.nan_to_num(plan["set_aside"].values) if "set_aside" in plan else 0.0
        (spare,), (limit,) = self.spare(plan["flow"].values[None], held + 1.0)
        binds, share = spare - held < NEGLIGIBLE, np.zeros(len(spare))
        if "real_time_flow" in plan:
            spares, limits = self.spare(plan["real_time_flow"].values)
            weights = plan["probability"].values[:, None] * (spares < NEGLIGIBLE)
            share, likeliest = weights.sum(axis=0), weights.argmax(axis=0)
            limit = np.where(binds, limit, limits[likeliest, np.arange(len(limit))])
        names = [
            self.limits.name(one) if wanted else ""
            for one, wanted in zip(limit, binds | (share > 0), strict=True)
        ]
        return plan.assign(
            day_ahead_binds=("line", np.where(binds, "yes", "")),
            real_time_binds=("line", 100 * share),
            binding_limit=("line", np.array(names, dtype=object)),
        )

    def frame(self, plan: xr.Dataset, label: str, title: str, note: str = "") -> Frame:
        plan = plan if "binding_limit" in plan else self.marked(plan)
        binding = (plan["day_ahead_binds"].values != "") | (plan["real_time_binds"].values >= 100 * _OFTEN)
        return Frame(label, title, note, plan, binding)
