import os

import networkx as nx
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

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
def config():
    """The backend's settings, which are put back afterwards."""
    settings = nx.config.backends.bpw
    saved = dict(settings.items())
    yield settings
    for key, value in saved.items():
        settings[key] = value
