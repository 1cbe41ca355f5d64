"""Settings for every test: one BLAS thread, and seeded, quick property tests."""

import os

from hypothesis import HealthCheck, settings

# Threads only slow matrices of these sizes, and the more so when tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
