"""Writing one design's trace to a file, a part at a time."""

import gzip
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

from hybridsize.engine import batch
from hybridsize.engine.errors import InputError
from hybridsize.engine.evaluation import trace_of
from hybridsize.engine.study.study import Study

STEPS_PER_PART = 1 << 20


def _open(path: Path, like: Path, mode: str) -> TextIO:
    opener: Any = gzip.open if like.name.endswith(".gz") else open
    return opener(path, mode, encoding="utf-8", newline="")


def check_trace_path(path: Path) -> None:
    """Only an earlier trace may be replaced: the path could be one of the study's own files."""
    if not path.name.endswith((".csv", ".csv.gz")):
        raise InputError(
            f"{path}: a trace is written as .csv or .csv.gz. Use one of those endings."
        )
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Make it first.")
    if path.exists() and path.stat().st_size:
        try:
            with _open(path, path, "rt") as file:
                header = file.readline(100_000)
            replaceable = header.startswith("time,load_kw,") and "unserved_kw" in header
        except (OSError, ValueError):
            replaceable = False
        if not replaceable:
            raise InputError(f"{path} exists and is no trace. Choose another name.")


def write_trace(study: Study, design: Mapping[str, float], path: Path) -> None:
    check_trace_path(path)
    steps = batch.one_design(study, design)[1].inputs.timeline.steps
    partial = path.with_name(f".{path.name}.partial")
    try:
        with _open(partial, path, "wt") as file:
            for first in range(0, steps, STEPS_PER_PART):
                part = trace_of(study, design, range(first, first + STEPS_PER_PART))
                (part.to_dataframe() + 0.0).to_csv(file, header=first == 0)  # no negative zeros
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
