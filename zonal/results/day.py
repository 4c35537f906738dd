from zonal.results.snapshots import hour_of, zone_changes  # noqa: F401
