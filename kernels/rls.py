"""Recursive least squares with forgetting, on an intercept and two lags."""

from hybridsize.kernels.annotations import Array
from hybridsize.kernels.jit import kernel

RIDGE = 1e-9


@kernel
def rls_forecasts(values: Array, lead: int, forgetting: float, forecasts: Array) -> None:
    """At each step, the forecast `lead` steps ahead from that step and the earlier ones alone.

    It carries the normal equations, not their inverse, and solves them with a slight pull toward
    persistence. So nothing winds up while a series rests at zero.
    """
    n = s1 = s2 = s11 = s12 = s22 = y = y1 = y2 = peak = 0.0
    for t in range(len(values)):
        peak = max(peak, values[t])
        if t > lead:
            # The target is the change from the first lag, so that weights of zero are persistence.
            a, b = values[t - lead], values[t - lead - 1]
            change, keep = values[t] - a, forgetting
            n, s1, s2 = keep * n + 1, keep * s1 + a, keep * s2 + b
            s11, s12, s22 = keep * s11 + a * a, keep * s12 + a * b, keep * s22 + b * b
            y, y1, y2 = keep * y + change, keep * y1 + change * a, keep * y2 + change * b
        forecast = values[t]
        if n > 0 and peak > 0:
            ridge = RIDGE * n * peak * peak
            c11, c12, c22 = s11 - s1 * s1 / n + ridge, s12 - s1 * s2 / n, s22 - s2 * s2 / n + ridge
            r1, r2, determinant = y1 - s1 * y / n, y2 - s2 * y / n, c11 * c22 - c12 * c12
            if determinant > 0:
                first = (r1 * c22 - r2 * c12) / determinant
                second = (r2 * c11 - r1 * c12) / determinant
                forecast += y / n + first * (values[t] - s1 / n) + second * (values[t - 1] - s2 / n)
        forecasts[t] = min(max(forecast, 0.0), peak)
