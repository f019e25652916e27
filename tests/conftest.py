import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import oplm

from .cases import VERBAL

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def verbal():
    """The 24 verbal aggression items."""
    return pd.read_csv(VERBAL).iloc[:, 2:].copy()


@pytest.fixture(scope="session")
def pcm():
    return oplm.calibrate(oplm.read(VERBAL))
