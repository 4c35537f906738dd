from zonal.planning.horizon import solve_day  # noqa: F401
from zonal.planning.loading import horizon_scenarios as day_scenarios  # noqa: F401
