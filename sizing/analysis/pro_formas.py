"""The pro forma of the chosen designs, as a dataset and as a file."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from hybridsize.engine.common.files import check_output, replacing
from hybridsize.engine.economics.appraisal.investor import Financed, financed
from hybridsize.engine.economics.appraisal.pro_forma import LINES
from hybridsize.engine.errors import InputError
from hybridsize.engine.names import CAPITAL_COST, EQUITY_IRR, LPSP, YEAR
from hybridsize.sizing.analysis.exporting import export
from hybridsize.sizing.analysis.repricing import reprice
from hybridsize.sizing.cube.choice import chosen_designs
from hybridsize.sizing.cube.reading import study_of
from hybridsize.sizing.cube.returns import ChosenRows, baselines
from hybridsize.sizing.output.wording import setting
from hybridsize.sizing.store.scenarios import Index


def _financed_designs(cube: xr.Dataset) -> tuple[xr.Dataset, dict[Index, Financed]]:
    """Return the best designs, and each one that has a pro forma by its place among them."""
    study = study_of(cube)
    if all(scenario.spec.finance is None for _, scenario in study.scenarios()):
        raise InputError(
            f"{study.source}: the study has no [finance], and so no pro forma. Give its keys, as "
            "in --set finance.energy_price=0.3. That needs no new run."
        )
    if CAPITAL_COST not in cube:
        cube = reprice(cube, {})
    best = chosen_designs(cube, study)
    rows = ChosenRows(best)
    designs = {
        place: financed(scenario, row, baseline)
        for index, scenario, baseline in baselines(cube, study)
        if scenario.spec.finance is not None
        for place, row in rows.of(index)
    }
    if not designs:
        raise InputError(f"{study.source}: no design is done yet. Let the run continue.")
    with_table = {place: design for place, design in designs.items() if design.table is not None}
    if not with_table:
        _, reason = next(iter(designs.values())).figures[EQUITY_IRR]
        raise InputError(f"{study.source}: there is no pro forma, as {reason}. Give the price.")
    return best, with_table


def pro_forma(cube: xr.Dataset) -> xr.Dataset:
    """Tabulate the revenue, costs, loan, tax and cash flow of the best designs, year by year.

    Parameters
    ----------
    cube : xarray.Dataset
        The `cube` of a result, or a repriced cube. Its study must have `[finance]`.

    Returns
    -------
    xarray.Dataset
        Each line of the pro forma, along the sweep's dimensions, `rho` and `year`. Year 0 is the
        start. Amounts are nominal: they are in the money of their year. Costs are positive.

    Raises
    ------
    InputError
        If the study has no `[finance]`, or no design has a revenue.

    Examples
    --------
    >>> from hybridsize import sizing
    >>> cube = sizing.open_result("island.zarr").cube
    >>> table = sizing.pro_forma(sizing.reprice(cube, {"finance.energy_price": 0.5}))
    >>> table.equity_cash_flow.dims
    ('rho', 'year')
    """
    best, designs = _financed_designs(cube)
    years = 1 + max(design.pro_forma.economics.years for design in designs.values())
    currency = study_of(cube).spec.economics.currency
    columns = {}
    for name, line in LINES.items():
        values = np.full((*best[LPSP].shape, years), np.nan)
        for place, design in designs.items():
            assert design.table is not None
            values[place][: len(design.table[name])] = design.table[name]
        described = {"units": line.unit.format(currency=currency), "long_name": line.title}
        columns[name] = (*best[LPSP].dims, YEAR), values, described
    along = {YEAR: (YEAR, np.arange(years), {"units": "1", "long_name": "0 is the start"})}
    return xr.Dataset(columns, {**best.coords, **along}, best.attrs)


def write_pro_forma(
    cube: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write the pro forma of the best designs to a workbook, or to a CSV or netCDF file.

    A workbook has one sheet for each design. Its totals, tax, IRRs and cover ratios are formulas,
    which follow the prices and the terms of the loan at the top of the sheet.

    Parameters
    ----------
    cube : xarray.Dataset
        The `cube` of a result, or a repriced cube. Its study must have `[finance]`.
    path : str or path-like
        The file to write. Its ending, `.xlsx`, `.csv` or `.nc`, chooses the format.
    overwrite : bool, default False
        Whether to replace an existing file.

    Returns
    -------
    None

    Examples
    --------
    >>> from hybridsize import sizing
    >>> cube = sizing.open_result("island.zarr").cube
    >>> cube = sizing.reprice(cube, {"finance.energy_price": 0.5})
    >>> sizing.write_pro_forma(cube, "island.xlsx", overwrite=True)
    """
    path = Path(path)
    if path.suffix.lower() not in (".xlsx", ".csv", ".nc"):
        raise InputError(
            f"{path}: a pro forma is written as .xlsx, .csv or .nc. Use one of those endings."
        )
    check_output(path, overwrite)
    if path.suffix.lower() != ".xlsx":
        export(pro_forma(cube), path, overwrite=overwrite)
        return
    from hybridsize.sizing.analysis.workbook import write_workbook

    study, (best, designs) = study_of(cube), _financed_designs(cube)
    shown = [*map(str, best[LPSP].dims), *(variable.name for variable in study.variables)]
    sheets = []
    for place, design in designs.items():
        row = best.isel(dict(zip(best[LPSP].dims, place, strict=True)))
        description = ", ".join(f"{name} = {setting(name, row[name].item())}" for name in shown)
        sheets.append((description, design))
    with replacing(path) as partial:
        write_workbook(partial, study.spec.name or study.source, sheets)
