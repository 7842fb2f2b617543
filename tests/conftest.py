import gc
import os

import pytest
from hypothesis import HealthCheck, settings

gc.set_threshold(100_000)
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests themselves run side by side.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each command would compile the source anew.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def page():
    import browser

    with browser.opened() as opened:
        yield opened
