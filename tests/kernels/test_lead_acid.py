"""The ways to step a battery agree: by its limits, by `exchange`, and in stages."""

import numba
import numpy as np
import pytest

from hybridsize.kernels.components.lead_acid import LeadAcidModel
from hybridsize.kernels.components.storage import (
    BatteryModel,
    exchange,
    power_limits,
    stored_after,
)
from hybridsize.kernels.papers.five_state import staged_battery
from hybridsize.kernels.vectors.lanes import LANES, clip
from hybridsize.kernels.vectors.packs import load_lanes, store_lanes

COUNT = 1 << 15


@numba.njit(error_model="numpy")
def one_step(models, states, step_h, found):
    for first in range(0, COUNT, LANES):
        model, (stored, wanted) = load_lanes(models, first), load_lanes(states, first)
        most_in, most_out = power_limits(model, stored, step_h)
        limited = clip(wanted, -most_in, most_out)
        slowly = limited, stored_after(model, stored, limited, step_h)
        battery = staged_battery.with_factors(model, step_h)
        draw = staged_battery.begin_exchange(battery, stored, wanted, step_h)
        staged = staged_battery.end_exchange(battery, stored, wanted, draw)
        store_lanes(found, first, (*exchange(model, stored, wanted, step_h), *slowly, *staged))


@pytest.mark.parametrize("step_h", [1 / 3600, 1 / 60, 1.0, 24.0])
@pytest.mark.parametrize("kind", [LeadAcidModel, BatteryModel])
def test_exchange_keeps_its_limits_and_its_stages_agree(kind, step_h):
    random = np.random.default_rng(0)

    def one_of(*values):
        return random.choice(values, COUNT)

    size, rate = one_of(0, 1.352, 50), one_of(0, 0.5, 3, 1e6)
    floor, ceiling = size * one_of(0, 0.2, 0.5), size * one_of(0.6, 1)
    efficiencies = (one_of(0.6, 0.95, 1) for _ in kind._fields[5:])
    models = kind(size, floor, ceiling, size * rate, size * rate, *efficiencies)
    stored = floor + (ceiling - floor) * random.uniform(-0.1, 1.1, COUNT).clip(0, 1)
    wanted = one_of(-1, 0, 1) * 10 ** random.uniform(-3, 3, COUNT)
    power, after, limited, then, *staged = found = tuple(np.zeros((6, COUNT)))
    one_step(models, (stored, wanted), step_h, found)
    np.testing.assert_allclose([power, after], [limited, then], rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose([power, after], staged, rtol=1e-9, atol=1e-9)
