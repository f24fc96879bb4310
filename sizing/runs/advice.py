"""Notices and warnings about the chosen designs: what a user must know before trusting them."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from hybridsize.engine.declare import FRACTION
from hybridsize.engine.names import FEASIBLE, LPSP
from hybridsize.engine.strategies.base import BATTERY
from hybridsize.engine.study.study import Study
from hybridsize.sizing.cube.reading import study_of
from hybridsize.sizing.output.wording import by_scenario
from hybridsize.sizing.search.base import search_of

_EDGE_SHARE = 1e-3  # a value this near the end of a continuous range counts as at the end

Columns = Mapping[str, np.ndarray]  # variables and results, with one value for each chosen design


def notices_on_choice(cube: xr.Dataset) -> list[str]:
    """A cube's notices, for a question that differs from the one that its search answered."""
    notices = [*cube.attrs.get("notices", []), search_of(study_of(cube)).caveat]
    return list(dict.fromkeys(filter(None, notices)))


def nothing_feasible(conclusive: bool, closest: str = "") -> str:
    """The warning that no design is feasible.

    A search is `conclusive` if it has tried or ruled out every design.
    """
    if conclusive:
        return f"No design is feasible. {closest}Widen the ranges or relax the limit."
    return (
        f"No design is feasible among those tried. {closest}Further search may find one; "
        "if not, widen the ranges or relax the limit."
    )


def warnings_on(best: xr.Dataset, study: Study, conclusive: bool) -> list[str]:
    """The warnings about the best designs of every scenario."""
    warnings = {}
    for index, scenario in study.scenarios():
        place = {axis.name: i for axis, i in zip(study.axes, index, strict=True)}
        rows = best.isel(place) if place else best
        columns = {str(name): variable.values for name, variable in rows.variables.items()}
        warnings[index] = [
            *_infeasibility_warnings(columns, scenario, conclusive),
            *_edge_warnings(columns, scenario),
            *scenario.spec.warnings(columns),
        ]
    return by_scenario(warnings, study)


def warnings_on_robust(robust: xr.Dataset, study: Study) -> list[str]:
    """The warnings about the one design that is chosen for all scenarios."""
    chosen = xr.broadcast(robust.isel(chosen_for=0).reset_coords())[0]
    columns = {str(name): variable.values.ravel() for name, variable in chosen.items()}
    columns["rho"] = chosen["rho"].broadcast_like(chosen[FEASIBLE]).values.ravel()
    return list(_edge_warnings(columns, study))


def _infeasibility_warnings(columns: Columns, study: Study, conclusive: bool) -> Iterator[str]:
    nothing_is_done = np.isnan(columns[LPSP][0])
    if columns[FEASIBLE].any() or nothing_is_done:
        return
    design = ", ".join(f"{v.name} = {columns[v.name][0]:g}" for v in study.variables)
    missed_limits = "; ".join(
        f"{name} is {columns[name][0]:.4g}, but must be {limit}"
        for name, limit in study.spec.limits.items()
        if limit.missed_by(columns[name][0]) > 0
    )
    closest = f"The closest is {design}" if design else "The study has only one"
    yield nothing_feasible(conclusive, f"{closest}: its {missed_limits}. ")


def _has_effect(key: str, columns: Columns, study: Study) -> np.ndarray | bool:
    """For each design, whether it has the component that a key belongs to.

    A dispatch key that only a battery reads belongs to the battery.
    """
    spec = study.spec
    table, name, *_ = key.split(".")
    component = spec.components.get(name) if table == "components" else None
    unread_without_battery = dict(spec.dispatch.unread(spec.present - set(BATTERY.types)))
    if component is None and name in unread_without_battery:
        component = spec.plant.battery
    if component is None or component is spec.plant.grid:
        return True
    size = component.result(component.size_name if component.count is None else "count")
    return columns[size] != 0 if size in columns else True


def _edge_warnings(columns: Columns, study: Study) -> Iterator[str]:
    """A warning for each variable whose best value is at an end of its range."""
    unread = {f"dispatch.{name}" for name, _ in study.spec.dispatch.unread(study.spec.present)}
    for variable in study.variables:
        meaning = study.spec.meaning_of(variable.key)
        if meaning is None or variable.low == variable.high or variable.key in unread:
            continue
        width = variable.low if variable.automatic else variable.high - variable.low
        tolerance = _EDGE_SHARE * width if variable.continuous else 0
        is_relevant = columns[FEASIBLE] & _has_effect(variable.key, columns, study)
        for side, end in (("lower", variable.low), ("upper", variable.high)):
            nothing_lies_beyond = end == 0 or (end == 1 and meaning.unit == FRACTION)
            is_at_end = is_relevant & (np.abs(columns[variable.name] - end) <= tolerance)
            if is_at_end.any() and not nothing_lies_beyond:
                rhos = ", ".join(f"{rho:g}" for rho in dict.fromkeys(columns["rho"][is_at_end]))
                yield (
                    f"{variable.name} is at the {side} end of its range, {end:g}, for ρ = {rhos}. "
                    f"A better design may lie beyond: widen {variable.key}."
                )
