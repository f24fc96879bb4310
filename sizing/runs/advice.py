"""What a user must know before trusting the chosen designs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hybridsize.engine.declare import FRACTION
from hybridsize.engine.names import FEASIBLE, LPSP
from hybridsize.engine.strategies.base import BATTERY
from hybridsize.engine.study.study import Study
from hybridsize.sizing.cube.reading import study_of
from hybridsize.sizing.output.wording import by_scenario
from hybridsize.sizing.search.base import search_of


def notices_on_choice(cube: xr.Dataset) -> list[str]:
    """A cube's notices, for a choice that its search did not aim at."""
    notices = [*cube.attrs.get("notices", []), search_of(study_of(cube)).caveat]
    return list(dict.fromkeys(filter(None, notices)))


def nothing_feasible(conclusive: bool, closest: str = "") -> str:
    """It is `conclusive` where no design is left that was neither tried nor ruled out."""
    if conclusive:
        return f"No design is feasible. {closest}Widen the ranges or relax the limit."
    return (
        f"No design is feasible among those tried. {closest}Further search may find one; "
        "if not, widen the ranges or relax the limit."
    )


def warnings_on(best: xr.Dataset, study: Study, conclusive: bool) -> list[str]:
    found = {}
    for index, scenario in study.scenarios():
        rows = best.isel({axis.name: i for axis, i in zip(study.axes, index, strict=True)})
        columns = {str(name): rows[name].values for name in rows.variables}
        own = scenario.spec.warnings(columns)
        infeasible = _infeasible(columns, scenario, conclusive)
        found[index] = [*infeasible, *_on_edges(columns, scenario), *own]
    return by_scenario(found, study)


def warnings_on_robust(robust: xr.Dataset, study: Study) -> list[str]:
    """For the design that is chosen for all scenarios."""
    chosen = xr.broadcast(robust.isel(chosen_for=0).reset_coords())[0]
    rho = chosen["rho"].broadcast_like(chosen[FEASIBLE])
    columns = {str(name): held.values.ravel() for name, held in chosen.items()}
    return list(_on_edges(columns | {"rho": rho.values.ravel()}, study))


def _infeasible(columns: dict[str, Any], study: Study, conclusive: bool) -> Iterator[str]:
    if columns[FEASIBLE].any() or np.isnan(columns[LPSP][0]):
        return
    design = ", ".join(f"{v.name} = {columns[v.name][0]:g}" for v in study.variables)
    missed = "; ".join(
        f"{name} is {columns[name][0]:.4g}, but must be {limit}"
        for name, limit in study.spec.limits.items()
        if limit.missed_by(columns[name][0]) > 0
    )
    closest = f"The closest is {design}" if design else "The study has only one"
    yield nothing_feasible(conclusive, f"{closest}: its {missed}. ")


def _matters(key: str, columns: dict[str, Any], study: Study) -> Any:
    """For each design: false where the key sets a component, or a battery's rule, that it lacks."""
    spec, (table, name, *_) = study.spec, key.split(".")
    part = spec.components.get(name) if table == "components" else None
    if name in dict(spec.dispatch.unread(spec.present - set(BATTERY.types))):
        part = part or spec.plant.battery
    if part is None or part is spec.plant.grid:
        return True
    return columns.get(part.result(part.size_name if part.count is None else "count"), 1) != 0


def _on_edges(columns: dict[str, Any], study: Study) -> Iterator[str]:
    """Zero is no edge, nor is 1 for a fraction: nothing lies beyond them."""
    unread = {f"dispatch.{name}" for name, _ in study.spec.dispatch.unread(study.spec.present)}
    for variable in study.variables:
        meaning = study.spec.meaning_of(variable.key)
        if meaning is None or variable.low == variable.high or variable.key in unread:
            continue
        near = 1e-3 * (variable.high - variable.low) if variable.continuous else 0
        matters = columns[FEASIBLE] & _matters(variable.key, columns, study)
        for word, end in (("lower", variable.low), ("upper", variable.high)):
            there = matters & (np.abs(columns[variable.name] - end) <= near)
            if there.any() and end != 0 and (end, meaning.unit) != (1, FRACTION):
                rhos = ", ".join(f"{rho:g}" for rho in dict.fromkeys(columns["rho"][there]))
                yield (
                    f"{variable.name} is at the {word} end of its range, {end:g}, for ρ = {rhos}. "
                    f"A better design may lie beyond: widen {variable.key}."
                )
