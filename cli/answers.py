"""Frontiers, breakpoints, architectures, near designs and robust designs in the terminal."""

from typing import TYPE_CHECKING, Any

import typer

from hybridsize import sizing
from hybridsize.cli.app import NOTHING_FEASIBLE
from hybridsize.cli.best import groups, print_columns, print_heading, summary
from hybridsize.cli.output import notify, print_json, print_table
from hybridsize.cli.questions import Question
from hybridsize.engine.names import ANNUAL_COST, CAPITAL_COST, FEASIBLE, FUEL_COST, LPSP
from hybridsize.sizing.output.wording import cell, label, number, plain, records

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 40
_COSTS = (ANNUAL_COST, FUEL_COST, LPSP)


def _print_rows(
    result: "sizing.Result", table: "xr.Dataset", names: list[str], whole: bool
) -> None:
    names = list(dict.fromkeys(names))
    rows = records(
        table.reset_coords()[[*names, *(a.name for a in result.study.axes)]], result.study
    )
    for title, group in groups(rows, [axis.name for axis in result.study.axes]):
        shown = group
        if len(group) > _MOST_ROWS and not whole:
            last = len(group) - 1
            shown = [group[round(i * last / (_MOST_ROWS - 1))] for i in range(_MOST_ROWS)]
        print(plain(f"\n{title}\n" if title else ""))
        headers = [label(table, name).replace(", ", "\n") for name in names]
        print_table(headers, ([cell(n, row[n]) for n in names] for row in shown), text_columns=0)
        if shown is not group:
            print(f"{len(shown)} of {len(group):,} designs. For all, use --json or export.")


def _print_architectures(result: "sizing.Result", table: "xr.Dataset") -> None:
    names = [variable.name for variable in result.study.variables]
    names += [name for name in (CAPITAL_COST, *_COSTS) if name in table]
    above = [axis.name for axis in result.study.axes] + ["rho"] * (result.best.sizes["rho"] > 1)
    rows = records(table.reset_coords()[["architecture", *names, *above]], result.study)
    headers = ["architecture", *(label(table, name).replace(", ", "\n") for name in names)]
    for title, group in groups(rows, above):
        print(plain(f"\n{title}\n" if title else ""))
        print_table(
            headers, ([row["architecture"], *(cell(n, row[n]) for n in names)] for row in group)
        )


def _print_ranges(result: "sizing.Result", ranges: "xr.Dataset", within: float) -> None:
    print(f"Each variable's range among the designs within {100 * within:g}% of the best:")
    names = [variable.name for variable in result.study.variables]
    rows = records(ranges, result.study)
    ends = zip(rows[::2], rows[1::2], strict=True) if names else zip(rows, rows, strict=True)
    spans = [
        low
        | {name: f"{number(low[name])} to {number(high[name])}" for name in names if low["designs"]}
        for low, high in ends
    ]
    axes = [axis.name for axis in result.study.axes]
    print_columns(ranges, spans, ["designs", *names], axes, ["rho"])


def _print_text(result: "sizing.Result", question: Question, answer: "xr.Dataset") -> None:
    from hybridsize.sizing.analysis.tradeoffs import directions

    variables = [variable.name for variable in result.study.variables]
    if question.kind == "frontier":
        _print_rows(result, answer, [*directions(*question.compared), *variables], whole=False)
    elif question.kind == "architectures":
        _print_architectures(result, answer)
    elif question.kind == "breakpoints":
        _print_rows(result, answer, ["rho_from", "rho_to", *variables, *_COSTS], whole=True)
    else:
        *above, across = map(str, answer[FEASIBLE].dims)
        names = list(map(str, answer.data_vars))
        print_columns(answer, records(answer, result.study), names, above, [across])


def print_answer(result: "sizing.Result", question: Question, as_json: bool) -> None:
    """Print it, and exit with 3 if the store is finished and no design answers."""
    from hybridsize.sizing.runs.advice import nothing_feasible, warnings_on_robust

    within, notices = question.within, question.notices(result)
    answers: dict[str, Any] = {}
    if within is not None:
        answers["ranges"] = sizing.near_best_ranges(result.cube, within)
    if as_json or within is None:
        answers[question.kind] = question.answer(result)
    warnings = warnings_on_robust(answers["robust"], result.study) if "robust" in answers else []
    notify(notices)
    if as_json:
        tables = {name: records(answer, result.study) for name, answer in answers.items()}
        texts = {"notices": notices} | ({"warnings": warnings} if "robust" in answers else {})
        print_json(summary(result) | tables | texts)
    else:
        print_heading(result)
        if within is not None:
            _print_ranges(result, answers["ranges"], within)
        else:
            _print_text(result, question, answers[question.kind])
    notify(warnings, "Warning")

    if within is not None:
        found = answers["ranges"]["designs"].any()
    elif question.kind == "robust":
        found = answers["robust"][FEASIBLE].any()
    else:
        found = answers[question.kind].sizes["design"] > 0
    if not found:
        notify([nothing_feasible(result._tried_all)], "Warning")
        if result.complete:
            raise typer.Exit(NOTHING_FEASIBLE)
