"""Tax in the cost of every design beside helionyx, and one design's loan beside SAM."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.bench_hourly import scattered
from benchmarks.measuring import Row
from benchmarks.peers import beside_helionyx
from hybridsize.engine import evaluate, load_study, simulate
from hybridsize.studies import bundled
from tests.financed import sam_single_owner, single_owner_study

DESIGNS = 20_000
TAX = {
    "economics.discount_rate": None,
    "economics.nominal_discount_rate": 0.08,
    "economics.inflation": 0.03,
    "economics.tax_rate": 0.3,
    "economics.depreciation": "macrs_5",
    "components.pv.tax_credit_share": 0.3,
}


def measure() -> Iterator[Row]:
    taxed, financed = load_study(bundled()["island"], TAX), single_owner_study()
    sam = sam_single_owner(finds_price=True)
    (taxed_s, financed_s, sam_s), helionyx = beside_helionyx(
        partial(evaluate, taxed, scattered(taxed, DESIGNS)),
        partial(simulate, financed),
        sam.execute,
    )
    np.testing.assert_allclose(100 * simulate(financed).required_price, sam.Outputs.ppa, rtol=1e-5)
    yield helionyx.row("`island` with tax, depreciation and a credit", DESIGNS / taxed_s)
    yield Row(
        "one design's loan, returns and required price",
        f"{1e3 * financed_s:.1f} ms",
        f"SAM's single owner, {1e3 * sam_s:.1f} ms",
        f"{sam_s / financed_s:.3g}",
    )
