"""The table that ends a run: best design, cost, lifetimes and LPSP against ρ."""

import math
import shutil
from typing import TYPE_CHECKING, Any

import typer

from hybridsize.cli.app import NOTHING_FEASIBLE
from hybridsize.cli.output import notify, number, plain, print_json, print_table

if TYPE_CHECKING:
    from hybridsize.sizing import Result

_FIGURES = ("annual_cost", "fuel_cost", "lcoe", "lpsp", "renewable_share")
_PERCENT = ("lpsp", "renewable_share")

Row = dict[str, Any]


def best_rows(result: "Result") -> list[Row]:
    best = result.best
    dimensions = [*(axis.name for axis in result.study.axes), "rho"]
    rows = best.to_dataframe(dim_order=dimensions).reset_index().to_dict("records")
    for variable in result.study.variables:
        for row in rows:
            row[variable.name] = variable.setting(row[variable.name])
    return rows


def print_result(result: "Result", as_json: bool) -> None:
    """Print it, and exit with 3 if it is finished and nothing is feasible."""
    rows, complete = best_rows(result), result.done == result.designs
    notify(result.notices)
    if as_json:
        counts = {"designs": result.designs, "done": result.done, "complete": complete}
        texts = {"notices": result.notices, "warnings": result.warnings}
        print_json({"store": result.path, **counts, "best": rows, **texts})
    else:
        spec = result.study.spec
        print(plain(spec.name or result.study.source))
        count = (
            f"{result.designs:,}" if complete else f"PARTIAL: {result.done:,} of {result.designs:,}"
        )
        print(plain(f"{count} designs in {result.path}"))
        _print_tables(result, rows)
    notify(result.warnings, "Warning")
    if complete and not any(row["feasible"] for row in rows):
        raise typer.Exit(NOTHING_FEASIBLE)


def _shown_names(result: "Result") -> list[str]:
    """The variables, the sizes that the strategy found, the figures, and the lifetimes."""
    spec, best = result.study.spec, result.best
    found = [f"{n}_{part.size_name}" for n, part in spec.components.items() if part.size is None]
    lives = [f"{name}_lifetime_years" for name in spec.components]
    names = [*(v.name for v in result.study.variables), *found, *_FIGURES]
    names += [*spec.objective.limits, *spec.dispatch.headline, *lives]
    if not best["feasible"].all():
        names.append("feasible")
    return [name for name in dict.fromkeys(names) if name in best]


def _print_tables(result: "Result", rows: list[Row]) -> None:
    """One column for each ρ, in one table per scenario; or for a single ρ, one per scenario."""
    axes, names = [axis.name for axis in result.study.axes], _shown_names(result)
    rhos = result.best.sizes["rho"]
    across = [*axes, "rho"] if rhos == 1 else ["rho"]
    per_table = len(rows) if rhos == 1 else rhos
    labels = [_label(result, name) for name in names]
    room = shutil.get_terminal_size((120, 24)).columns - max(map(len, labels))
    for first in range(0, len(rows), per_table):
        group = rows[first : first + per_table]
        if rhos > 1 and axes:
            print(plain("\n" + ", ".join(f"{axis} = {group[0][axis]}" for axis in axes)))
        columns = [
            ["\n".join(number(row[name]) for name in across), *(_cell(row, n) for n in names)]
            for row in group
        ]
        width = 2 + max(
            len(line) for column in columns for cell in column for line in cell.split("\n")
        )
        parts = math.ceil(len(columns) / max(room // width, 1))
        each = math.ceil(len(columns) / parts)
        heading = "\n".join([*across[:-1], "fuel penalty ρ"])
        for start in range(0, len(columns), each):
            header, *body = zip([heading, *labels], *columns[start : start + each], strict=True)
            print()
            print_table(header, body)


def _label(result: "Result", name: str) -> str:
    unit = result.best[name].attrs["units"]
    if name in _PERCENT:
        return f"{name}, %"
    stated = unit == "1" or name.endswith((f"_{unit.lower()}", "_years"))
    return name if stated else f"{name}, {unit}"


def _cell(row: Row, name: str) -> str:
    return number(row[name] * 100 if name in _PERCENT else row[name])
