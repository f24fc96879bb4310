import copy
import gc
import os
import shutil
from pathlib import Path

import pytest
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


@pytest.fixture(scope="session", autouse=True)
def read_pvlibs_weather_once():
    """Hundreds of studies take the same weather file of pvlib. Reading it is most of their time."""
    from hybridsize.engine.series.reading import FileSource
    from hybridsize.engine.series.source import SeriesCache

    readings, read = {}, FileSource.read

    def read_once(source, name, site, series_cache):
        if not str(source.file).startswith("pvlib:"):
            return read(source, name, site, series_cache)
        label = SeriesCache.label(name, source)
        if label not in readings:
            readings[label] = read(source, name, site, series_cache)
        return copy.deepcopy(readings[label])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FileSource, "read", read_once)
        yield
