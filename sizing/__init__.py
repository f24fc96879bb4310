"""Searching a study's designs, and keeping and reading the results."""

from hybridsize.sizing.result import Result, open_result
from hybridsize.sizing.running import run

__all__ = ["Result", "open_result", "run"]
