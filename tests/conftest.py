import logging

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_finder_crashes(request, caplog):
    """The loop survives a finder that raises, which must not hide a bug from the tests."""
    yield
    if not request.node.get_closest_marker("finder_crashes"):
        records = caplog.get_records("call")
        assert not [
            r.exc_info
            for r in records
            if r.name == "sparsefr" and r.levelno >= logging.WARNING and r.exc_info
        ]
