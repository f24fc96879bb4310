"""What a kernel's numbers are, for the reader and for mypy. Compiled, lanes are a vector."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Lanes = Array | float  # outside a kernel: one number for each design, or one for all
Mask = NDArray[np.bool_] | bool
Pair = tuple[Lanes, Lanes]
