"""Studies in, results out: the schema, series, components, strategies and economics."""

from hybridsize.engine.errors import InputError
from hybridsize.engine.evaluation import evaluate, simulate
from hybridsize.engine.study.study import Study, load_study

__all__ = ["InputError", "Study", "evaluate", "load_study", "simulate"]
