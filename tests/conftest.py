import gc
import os
import shutil
from pathlib import Path

from hypothesis import HealthCheck, settings

# The suite runs on every core already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Dozens of tests start Python again, and each would compile the whole source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
gc.set_threshold(50_000)  # as the command does

# The stores are thousands of small files, which memory takes faster than a disk.
if Path("/dev/shm").is_dir() and shutil.disk_usage("/dev/shm").free > 2e9:
    os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", "/dev/shm")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
