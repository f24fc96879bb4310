"""Wear of a supercapacitor, which doubles with every 8% of its full voltage (Saidi 2018, eq. 9)."""

import numpy as np

from hybridsize.kernels.annotations import Array, Lanes
from hybridsize.kernels.jit import step
from hybridsize.kernels.vectors.lanes import maximum, multiply_add, sqrt

WEAR_PER_YEAR_WHEN_FULL = 0.015
DOUBLINGS = 12.5  # from no voltage to the full


def wear_at_voltage(share: Array) -> Array:
    """Wear per year at a share of the full voltage, which is the root of the SOC."""
    return WEAR_PER_YEAR_WHEN_FULL * np.exp2(DOUBLINGS * (share - 1))


# Powers have no packed instruction. The eighth root is so smooth that this polynomial, squared
# three times, is within 1e-9.
_EIGHTH_ROOT = tuple(
    np.polynomial.Chebyshev.interpolate(lambda share: wear_at_voltage(share) ** 0.125, 8, [0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
)


@step
def supercapacitor_wear(soc: Lanes) -> Lanes:
    """Wear per year at an SOC. Its mean over all steps is the result `{name}_wear`."""
    share = sqrt(maximum(soc, 0.0))
    root = multiply_add(share, _EIGHTH_ROOT[0], _EIGHTH_ROOT[1])
    for power in range(2, len(_EIGHTH_ROOT)):
        root = multiply_add(root, share, _EIGHTH_ROOT[power])
    fourth_root = root * root
    square_root = fourth_root * fourth_root
    return square_root * square_root
