"""Autocorrelated random sequences, and their mapping onto other distributions."""

import itertools
from enum import IntEnum

import numpy as np

from hybridsize.engine.declare import Array


class Stream(IntEnum):
    """What random numbers are used for. With one seed, each use gets numbers of its own."""

    SUN = 1
    WIND = 2
    LOAD_NOISE = 3
    OUTAGE_HOURS = 4
    FAULTS = 5
    MONTHS_OF_SUN = 6
    MONTHS_OF_WIND = 7
    MONTHS_OF_TEMPERATURE = 8
    PRICES = 9


def random_numbers(seed: int, stream: Stream, year: int = 0) -> np.random.Generator:
    """Return the random numbers for one use in one year. The years are counted from 0."""
    return np.random.default_rng([seed, int(stream), year] if year else [seed, int(stream)])


def autoregressive(random: np.random.Generator, length: int, correlation: float) -> Array:
    """Return standard normal numbers, each correlated with the one before: an AR(1) process."""
    shocks = random.standard_normal(length)
    shocks[1:] *= np.sqrt(1 - correlation**2)
    # SciPy's `lfilter` would do the same, but takes longer to import than many years take here.
    sums = itertools.accumulate(shocks.tolist(), lambda last, shock: correlation * last + shock)
    return np.fromiter(sums, float, length)


def quantiles(values: Array) -> Array:
    """Return each value's rank, as a share between 0 and 1. The shares are evenly spread."""
    return (np.argsort(np.argsort(values)) + 0.5) / len(values)
