"""The time value of money. Single years, lives and cash flows are all discounted here.

A rate is a fraction per year, and a time is in years from the start of the project.
"""

import functools

import numpy as np

from hybridsize.engine.declare import Array, Numbers

_MANY_DESIGNS = 4096


def discount_factor(rate: Numbers, years: Numbers, growth: float = 0.0) -> Array:
    """The present value of a payment of (1 + growth)^years, made after `years`."""
    return np.exp(-_log_ratio(rate, growth) * years)


def annuity_factor(
    rate: Numbers, interval_years: Numbers, payments: Numbers, growth: float = 0.0
) -> Array:
    """The present value of several payments, one at the end of each interval.

    The payment at time t is (1 + growth)^t. The result is the sum of their `discount_factor`s.
    """
    if isinstance(interval_years, np.ndarray) and interval_years.size > _MANY_DESIGNS:
        return _annuity_factors_of_many(rate, interval_years, payments, growth)
    if (
        isinstance(rate, np.ndarray)
        or isinstance(interval_years, np.ndarray)
        or isinstance(payments, np.ndarray)
    ):
        return _annuity_factor(rate, interval_years, payments, growth)
    return np.array(_shared_annuity_factor(rate, interval_years, payments, growth))


def _annuity_factor(
    rate: Numbers, interval_years: Numbers, payments: Numbers, growth: float
) -> Array:
    decay = _log_ratio(rate, growth) * interval_years
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        geometric_sum = -np.expm1(-decay * payments) / np.expm1(decay)
    return np.where(decay == 0, payments, geometric_sum)


def _annuity_factors_of_many(
    rate: Numbers, interval_years: Array, payments: Numbers, growth: float
) -> Array:
    """The same factors, but the factor of the longest interval is computed only once.

    In most designs a component lasts for its calendar life, and exponentials are slow to compute.
    """
    if np.ndim(rate) or np.shape(payments) != interval_years.shape:
        return _annuity_factor(rate, interval_years, payments, growth)
    intervals, counts = np.ravel(interval_years), np.ravel(payments)
    longest = intervals.argmax()
    others = np.flatnonzero((intervals != intervals[longest]) | (counts != counts[longest]))
    usual_factor = _annuity_factor(rate, intervals[longest], counts[longest], growth)
    factors = np.full(len(counts), usual_factor)
    factors[others] = _annuity_factor(rate, intervals[others], counts[others], growth)
    return factors.reshape(interval_years.shape)


# Most factors are the same for all designs, and a search asks for them in every generation.
_shared_annuity_factor = functools.lru_cache(maxsize=1024)(_annuity_factor)


def _log_ratio(rate: Numbers, growth: float) -> Array:
    """ln((1 + rate) / (1 + growth)), which stays exact for small rates."""
    return np.asarray(np.log1p(rate) - np.log1p(growth))
