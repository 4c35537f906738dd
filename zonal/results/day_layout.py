from zonal.results.snapshots import *  # noqa: F403
