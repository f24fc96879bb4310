import pytest

from hybridsize.engine.series.model import Site
from hybridsize.engine.series.reading import FileSource
from hybridsize.engine.series.source import SeriesCache
from hybridsize.engine.strategies.standard import fast_paths


@pytest.fixture
def reference_step_only(monkeypatch):
    """No fast path is compiled. `test_fast_paths.py` holds each fast path to the reference step."""
    monkeypatch.setattr(fast_paths, "FAST_PATHS", {})


@pytest.fixture
def read(tmp_path):
    """Writes a file and reads a series from it. Notices, lines and site stay on the function."""

    def reading(content, name="load", file="data.csv", **keys):
        if content is not None:
            (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
        found = FileSource(file=file, **keys).read(name, Site(), SeriesCache(tmp_path))
        reading.notices, reading.site = " ".join(found.notices), found.site
        reading.lines = next(iter(found.lines.values()))
        return found.series if name == "weather" else found.series[name]

    return reading
