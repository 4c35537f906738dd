import pytest

import zonal


@pytest.fixture(scope="package")
def built():
    """Building all blocks takes longer than solving them, so tests share a model and change copies."""
    model = zonal.build_model("counterflow", zones=2)
    model.complete()
    return model


@pytest.fixture
def whole(built):
    return built.copy()


@pytest.fixture
def model():
    """As a user gets it, with its large blocks deferred."""
    return zonal.build_model("counterflow", zones=2)
