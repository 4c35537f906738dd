import gc

import pytest
from hypothesis import settings

import zonal

gc.set_threshold(100_000)  # as the command does
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def rts24_held():
    """Three zones on RTS-24 with capacity set aside. Copy it before changing it."""
    return zonal.solve("rts24", zones=3, min_size=4, chi=1.0)
