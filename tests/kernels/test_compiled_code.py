import platform
import re

import numba
import numpy as np
import pytest

from hybridsize.kernels.papers.five_state import state_machine
from hybridsize.kernels.standard import reference_loop
from hybridsize.kernels.vectors.lanes import (
    LANES,
    any_of,
    clip,
    magnitude,
    maximum,
    minimum,
    multiply_add,
    sqrt,
    where,
)
from hybridsize.kernels.vectors.packs import load_lanes, pack, store_lanes
from tests.support import BATTERY, FUEL_CELL, traced


def test_lanes_compute_what_numpy_does():
    @numba.njit
    def compute(inputs, outputs):
        for first in range(0, len(inputs[0]), LANES):
            a, b = load_lanes(inputs, first)
            picked = where((a > b) & ~(a >= 1.0) | (b <= -1), -a, 2 / b)
            mixed = multiply_add(a, b, 3.0) + clip(a, -0.5, b) - minimum(a, 0) * maximum(a, b)
            store_lanes(outputs, first, (picked, mixed, sqrt(magnitude(a)) * int(any_of(a > b))))

    a, b = pack(tuple(np.random.default_rng(0).normal(size=(2, 45))), 45)
    outputs = tuple(np.zeros((3, len(a))))
    compute((a, b), outputs)
    np.testing.assert_allclose(outputs[0], np.where((a > b) & (a < 1) | (b <= -1), -a, 2 / b))
    mixed = a * b + 3 + np.clip(a, -0.5, b) - np.minimum(a, 0) * np.maximum(a, b)
    in_pack = (a > b).reshape(-1, LANES).any(axis=1).repeat(LANES)
    np.testing.assert_allclose(outputs[1:], [mixed, np.sqrt(abs(a)) * in_pack])


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("strategy", "kernel"),
    [
        ("load_following", reference_loop.run_reference),
        ("five_state", state_machine.run_five_state),
    ],
)
def test_kernels_use_packed_instructions(strategy, kernel):
    traced([1, 1], {"battery": BATTERY, "cell": FUEL_CELL}, strategy=strategy)
    fresh = numba.njit(error_model="numpy", _nrt=False)(kernel.py_func)  # cached code has no text
    smallest_plant = min(kernel.signatures, key=lambda signature: len(str(signature)))
    fresh.compile(smallest_plant)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    packed, single = (len(re.findall(rf"(?:add|mul|min|max){kind}d\b", assembly)) for kind in "ps")
    assert packed > 10 * single
