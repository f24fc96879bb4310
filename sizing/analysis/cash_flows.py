"""What the chosen designs and the baseline pay in each year."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hybridsize.engine.declare import Array
from hybridsize.engine.economics.appraisal.cash_flow import PROJECT, CashTable
from hybridsize.engine.economics.appraisal.payments import cash_table, has_cash_flow
from hybridsize.engine.economics.costs import KINDS
from hybridsize.engine.errors import InputError
from hybridsize.engine.names import CAPITAL_COST, LPSP
from hybridsize.sizing.analysis.repricing import reprice
from hybridsize.sizing.cube.choice import chosen_designs
from hybridsize.sizing.cube.reading import study_of
from hybridsize.sizing.cube.returns import ChosenRows, baselines
from hybridsize.sizing.output.wording import by_scenario
from hybridsize.sizing.store.scenarios import Index

_COLUMNS = {
    "cost": "what the design pays in the year; a grant or a salvage is negative",
    "discounted_cost": "present value of cost; it adds up to npc",
    "baseline_cost": "what the baseline pays in the year",
    "baseline_discounted_cost": "present value of baseline_cost; it adds up to baseline_npc",
}


def _tabulated(
    flows: dict[Index, CashTable], shape: tuple[int, ...], owners: list[str], kinds: Sequence[str]
) -> Array:
    """Lay cash tables out in an array of this shape, once as paid and once discounted.

    The shape ends with the years, the owners and the kinds. A place without a table holds NaN.
    """
    table = np.full((2, *shape), np.nan)
    for place, flow in flows.items():
        for row, values in enumerate(table):
            values[place] = 0
            for (owner, kind), amounts in flow.entries.items():
                years = amounts.shape[1]
                values[place][:years, owners.index(owner), kinds.index(kind)] = amounts[row]
    return table


def cash_flow(cube: xr.Dataset) -> xr.Dataset:
    """Tabulate the payments of the best designs and of the baseline, in today's money.

    Parameters
    ----------
    cube : xarray.Dataset
        The `cube` of a result, or a repriced cube. A cube of format 1 is repriced first.

    Returns
    -------
    xarray.Dataset
        `cost`, `discounted_cost`, `baseline_cost` and `baseline_discounted_cost`, along the sweep's
        dimensions, `rho`, `year`, `component` and `kind`. Year 0 is the start of the project.
        Grants and salvage are negative.

    Raises
    ------
    InputError
        If the economics are not `discounted`, or no design has been simulated yet.

    Examples
    --------
    >>> from hybridsize import sizing
    >>> flow = sizing.cash_flow(sizing.open_result("island.zarr").cube)
    >>> flow.cost.sum(["component", "kind"]).dims
    ('rho', 'year')
    """
    study = study_of(cube)
    if not any(has_cash_flow(scenario) for _, scenario in study.scenarios()):
        raise InputError(
            f"{study.source}: {study.spec.economics.model} economics has no years, and so no cash "
            'flow. Set economics.model = "discounted", with years and a discount_rate.'
        )
    if CAPITAL_COST not in cube:
        cube = reprice(cube, {})
    best = chosen_designs(cube, study)
    rows = ChosenRows(best)
    design_flows: dict[Index, CashTable] = {}
    baseline_flows: dict[Index, CashTable] = {}
    messages = {}
    for index, scenario, baseline in baselines(cube, study):
        messages[index] = [baseline.notice]
        for place, row in rows.of(index):
            design_flows[place] = cash_table(scenario, row)
            if baseline.flow is not None:
                baseline_flows[place] = baseline.flow
    if not design_flows:
        raise InputError(f"{study.source}: no design is done yet. Let the run continue.")

    flows = [*design_flows.values(), *baseline_flows.values()]
    entries = [entry for flow in flows for entry in flow.entries]
    owners = list(dict.fromkeys([*study.spec.components, *(owner for owner, _ in entries)]))
    owners.sort(key=lambda owner: owner == PROJECT)  # the project comes last
    paid_kinds = {"purchase", *(kind for _, kind in entries)}
    kinds = [kind for kind in KINDS if kind in paid_kinds]
    years = max(flow.total.shape[1] for flow in flows)
    shape = (*best[LPSP].shape, years, len(owners), len(kinds))
    tables = [
        *_tabulated(design_flows, shape, owners, kinds),
        *_tabulated(baseline_flows, shape, owners, kinds),
    ]

    along = {
        "year": ("year", np.arange(years), {"units": "1", "long_name": "0 is the start"}),
        "component": owners,
        "kind": kinds,
    }
    dimensions, currency = [*best[LPSP].dims, *along], study.spec.economics.currency
    columns = {
        name: (dimensions, values, {"units": currency, "long_name": meaning})
        for (name, meaning), values in zip(_COLUMNS.items(), tables, strict=True)
    }
    notices = [*cube.attrs.get("notices", []), *by_scenario(messages, study)]
    return xr.Dataset(columns, {**best.coords, **along}, best.attrs | {"notices": notices})
