import gc

import pytest
from hypothesis import settings

import triadbench as tb

gc.set_threshold(200_000)  # the imported libraries make each collection slow
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The workflow's tests take longest, so they start first and no core waits for them."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")


@pytest.fixture(scope="session")
def truth():
    return tb.simulate(tb.Model("DET"), until=140, save_every=1)


@pytest.fixture
def observations(truth):
    return tb.observe(truth, every=10, std=(0.005, 0.05, 0.05), seed=0)
