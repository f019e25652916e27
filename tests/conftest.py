from . import processes  # noqa: F401  It must come before NumPy and pandas.

# isort: split
import gc

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import oplm
from oplm.cli import main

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


def pytest_make_parametrize_id(val, argname):
    """Keeps bytes out of a test's name: those of a packed file hold the time of packing."""
    return argname if isinstance(val, bytes) else None


def pytest_configure(config):
    """Lets an idle worker of pytest-xdist take over tests, since the slow ones lie together."""
    if getattr(config.option, "dist", None) == "load":
        config.option.dist = "worksteal"


def pytest_collection_finish():
    """Spares the garbage collector its passes over the imported modules."""
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.fixture(scope="session")
def verbal_as_read():
    return pd.read_csv(VERBAL).iloc[:, 2:]


@pytest.fixture
def verbal(verbal_as_read):
    """The 24 verbal aggression items."""
    return verbal_as_read.copy()


@pytest.fixture(scope="session")
def pcm():
    return oplm.calibrate(oplm.read(VERBAL))


@pytest.fixture
def run(capsys):
    """Runs a command, and gives its exit status, its output, and its messages on one line."""

    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return status, out, " ".join(err.split())

    return command
