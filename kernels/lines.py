"""A line through corners, read at every second."""

from hybridsize.kernels.annotations import Array
from hybridsize.kernels.jit import kernel


@kernel
def sample(corners_s: Array, levels: Array, passed: int, first_s: float, values: Array) -> None:
    """As `np.interp(first_s + np.arange(len(values)), corners_s, levels)`, without its searches.

    `passed` counts the corners at or before `first_s`.
    """
    done = 0
    for corner in range(passed, len(corners_s) + 1):
        before, slope, stop = max(corner - 1, 0), 0.0, len(values)
        if corner < len(corners_s):
            stop = min(stop, -int((first_s - corners_s[corner]) // 1))
            if corner > 0:
                slope = (levels[corner] - levels[before]) / (corners_s[corner] - corners_s[before])
        piece, start_s = values[done:stop], first_s + done
        level, corner_s = levels[before], corners_s[before]
        for t in range(len(piece)):
            piece[t] = slope * (start_s + t - corner_s) + level
        done = stop
        if done == len(values):
            return
