"""The part of an outcome that depends on where the borders lie."""

import numpy as np
import xarray as xr

from zonal.model.problem import Problem
from zonal.results.layout import variables
from zonal.solvers.borders.held import ACCEPTED
from zonal.solvers.core.progress import Plan


def zone_variables(problem: Problem, plan: Plan) -> dict[str, xr.Variable]:
    """Each node's zone and reference zone, and each zone's requirements and reserve prices."""
    zoning, labels = problem.zoning, np.array(problem.zoning.labels, dtype=object)
    inside = plan.zone_of[problem.gen_node] == np.arange(zoning.zones)[:, None]
    requirement = plan.reserve @ inside.T + 0.0
    price = ((problem.offer_price * (plan.reserve > ACCEPTED))[:, None] * inside).max(axis=2, initial=0)
    return variables(
        zone_of=labels[plan.zone_of],
        requirement_up=requirement[0],
        requirement_down=requirement[1],
        reserve_price_up=price[0],
        reserve_price_down=price[1],
        **({} if zoning.reference is None else {"reference_zone": labels[zoning.reference]}),
    )
