"""Plots of many designs: a frontier among them, a map of them, and a swarm's progress."""

import math
from collections.abc import Callable
from typing import TypedDict

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure

from hybridsize.engine.declare import Array
from hybridsize.engine.errors import InputError, refuse, suggest
from hybridsize.engine.names import (
    ANNUAL_COST,
    FEASIBLE,
    FUEL_COST,
    LCOE,
    LCOH,
    LPSP,
    OBJECTIVE,
    RENEWABLE_SHARE,
    SELF_SUFFICIENCY,
)
from hybridsize.engine.study.study import Study
from hybridsize.sizing.analysis.tradeoffs import directions, frontier, limits_beside
from hybridsize.sizing.cube.choice import chosen_designs
from hybridsize.sizing.cube.reading import Designs, Part, Region
from hybridsize.sizing.execution.readers import in_parallel
from hybridsize.sizing.output import vocabulary
from hybridsize.sizing.output.wording import (
    EXPORTS_COUNT,
    counts_exports,
    scaled,
    unit_of,
)
from hybridsize.sizing.plots import style
from hybridsize.sizing.plots.style import at_rho, frame, legend, one_scenario, text, titled
from hybridsize.sizing.search.base import search_of

_DOTS = 6000  # designs in the sample behind a frontier
_CROSSES = "#BBBBBB"
_WORDS = {
    ANNUAL_COST: "Annual cost",
    FUEL_COST: "Fuel cost",
    LCOE: "Cost of energy",
    LCOH: "Cost of hydrogen",
    LPSP: "Time with unserved load, LPSP",
    RENEWABLE_SHARE: "Renewable share",
    SELF_SUFFICIENCY: "Self-sufficiency",
}


def _title(cube: xr.Dataset, study: Study, name: str) -> str:
    """Return the axis title of a result or a design variable, with its unit."""
    titles = _WORDS | {v.name: vocabulary.setting(study.spec, v.key) for v in study.variables}
    title = titles.get(name, name)
    if counts_exports(cube, name):
        title += f", {EXPORTS_COUNT}"
    return titled(title, unit_of(cube, name))


def _mark(axes: Axes, chosen: xr.Dataset, x: str, y: str) -> None:
    """Mark the chosen design with a star."""
    word, rho = "Best" if chosen[FEASIBLE] else "Closest", chosen["rho"].item()
    axes.plot(
        *(scaled(name, chosen[name].item()) for name in (x, y)),
        color="white",
        label=word if rho == 1 else f"{word}, with fuel × {rho:g}",
        zorder=5,
        clip_on=False,
        marker="*",
        markersize=15,
        linestyle="",
        markeredgecolor=style.INK,
    )


def _sample(designs: Designs, names: list[str]) -> Array:
    """Return these results for a random sample of the designs that could be on their frontier."""
    limits = limits_beside(designs.study, names)
    share = _DOTS / max(math.prod(designs.sizes.values()), 1)

    def some(part: Part) -> list[Array]:
        rows = np.flatnonzero(part.meeting(limits))
        if share < 1:
            count = math.ceil(share * len(rows))
            rows = np.random.default_rng(part.first).choice(rows, count, replace=False)
        return [scaled(name, part.flat(part[name])[rows]) for name in names]

    return np.hstack(designs.scan(some))


def _lpsp_axis(axes: Axes, frontier_percent: Array, limit_percent: float) -> None:
    """Mark the LPSP limit, on an axis that is linear near zero and logarithmic beyond."""
    axes.axvline(limit_percent, color=style.INK, linestyle="--", linewidth=1, label="Limit")
    smallest = min(frontier_percent[frontier_percent > 0].min(initial=1.0), limit_percent or 1.0)
    exponent = max(math.floor(math.log10(smallest)), -2)
    linear_up_to = 10.0**exponent
    axes.set_xscale("symlog", linthresh=linear_up_to, linscale=0.6)
    axes.set_xlim(-0.15 * linear_up_to, 110)
    axes.set_xticks([0, *10.0 ** np.arange(exponent, 3)])


def draw_tradeoff(
    cube: xr.Dataset, front: xr.Dataset, chosen: xr.Dataset, x: str, y: str
) -> Figure:
    """Draw a frontier, sorted from the best `x`, among a sample of the designs."""
    cube, study = one_scenario(cube)
    figure, (axes,) = frame()
    dots = _sample(Designs(cube, study, ()), [x, y])
    xs, ys = (scaled(name, front[name].values) for name in (x, y))
    axes.plot(*dots, ".", color=style.PALE, markersize=3, rasterized=True, label="Designs")
    # The line has steps, because a design's `y` holds until the next design is reached.
    marker = "o" if len(xs) < 60 else ""
    axes.plot(
        xs, ys, drawstyle="steps-post", label="Frontier", color=style.INK, marker=marker, ms=4
    )
    _mark(axes, chosen, x, y)
    chosen_x, chosen_y = (scaled(name, float(chosen[name])) for name in (x, y))
    if x == LPSP:
        _lpsp_axis(axes, xs, scaled(x, study.spec.objective.max_lpsp))
    else:
        _around(axes.set_xlim, np.append(xs, chosen_x), 0.1)
        axes.locator_params(axis="x", nbins=5)
    in_view = np.append(ys, chosen_y)
    if chosen_y > 0:  # the cost per kWh is huge where hardly anything is served
        in_view = in_view[~(in_view > 10 * chosen_y)]
    _around(axes.set_ylim, in_view, 0.4)
    axes.set(xlabel=_title(cube, study, x), ylabel=_title(cube, study, y))
    style.readable(axes.xaxis)
    style.readable(axes.yaxis)
    legend(figure, axes)
    return figure


def _around(set_limits: Callable[[float, float], object], values: Array, room: float) -> None:
    """Fit an axis to some values. `room` is the share of their span that is left above them."""
    values = values[np.isfinite(values)]
    if values.size and (span := np.ptp(values) or 0.2 * abs(values[0])):
        set_limits(values.min() - 0.05 * span, values.max() + room * span)


def tradeoff(
    cube: xr.Dataset, x: str = LPSP, y: str = ANNUAL_COST, rho: float | None = None
) -> Figure:
    """Plot one result against another, with their Pareto frontier and the best design.

    Parameters
    ----------
    cube : xarray.Dataset
        The `cube` of a result, or a repriced cube. It must hold one scenario.
    x, y : str
        The results along the axes; by default `lpsp` and `annual_cost`. As in `frontier`, a name
        may start with `min:` or `max:`.
    rho : float, optional
        The fuel penalty that chooses the design. By default it is 1, or else the study's first.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hybridsize.sizing import open_result, plots
    >>> result = open_result("island.zarr")
    >>> figure = plots.tradeoff(result.cube, "fuel_cost", "annual_cost")
    """
    cube, _ = one_scenario(cube)
    front, chosen = frontier(cube, x, y), at_rho(chosen_designs(cube), rho)
    return draw_tradeoff(cube, front, chosen, *directions(x, y))


def mapped_variables(cube: xr.Dataset, study: Study, chosen: xr.Dataset) -> list[str]:
    """Name the design variables that vary, starting with the most expensive component's."""

    def cost(key: str) -> float:
        name = f"{key.split('.')[1]}_annual_cost"
        return np.nan_to_num(chosen[name].item()) if name in chosen else 0.0

    varying = [
        variable
        for variable in study.variables
        if variable.low < variable.high and cube[variable.name].size > 1
    ]
    return [variable.name for variable in sorted(varying, key=lambda v: -cost(v.key))]


def _values(part: Part, study: Study, rho: float) -> Array:
    """Return each design's objective: infinite outside the limits, and NaN if not simulated."""
    value = part.flat(study.spec.objective.value(part, rho))
    value = np.where(part.meeting(study.spec.limits), value, np.inf)
    return np.where(part.done, value, np.nan)


def _least_over_others(designs: Designs, x: str, y: str, rho: float) -> Array:
    """Return the lowest objective over all other variables, with `y` down and `x` across."""
    dimensions = list(designs.sizes)

    def reduced(region: Region) -> tuple[dict[str, slice], Array]:
        part = designs.part(*region)
        values = _values(part, designs.study, rho).reshape(part.shape)
        values = np.moveaxis(values, [dimensions.index(y), dimensions.index(x)], [0, 1])
        return region[0], np.fmin.reduce(values, axis=tuple(range(2, values.ndim)))

    least = np.full((designs.sizes[y], designs.sizes[x]), np.nan)
    for region, values in in_parallel(reduced, list(designs.regions())):
        least[region[y], region[x]] = np.fmin(least[region[y], region[x]], values)
    return least


def _percent_above(values: Array, best: float) -> tuple[Array, float]:
    """Return how far each objective lies above the best, and the top of the colour scale."""
    above = np.where(np.isinf(values), np.nan, 100 * (values - best) / (abs(best) or 1))
    return above, min(np.nanmax(above, initial=0) or 1, 100)


class _ColourScale(TypedDict):
    cmap: str
    norm: PowerNorm
    rasterized: bool


def _colour_scale(top: float) -> _ColourScale:
    return _ColourScale(cmap="viridis_r", norm=PowerNorm(0.5, 0, top), rasterized=True)


def _label_infeasible(axes: Axes, marker: str, colour: str) -> None:
    axes.plot([], [], linestyle="", marker=marker, color=colour, ms=9, label="Misses a limit")


def _draw_points(axes: Axes, xs: Array, ys: Array, values: Array, best: float) -> ScalarMappable:
    """Draw each design that was tried as a point, with the better designs in front."""
    above, top = _percent_above(values, best)
    infeasible, order = np.isinf(values), np.argsort(-above)
    axes.plot(xs[infeasible], ys[infeasible], "x", color=_CROSSES, markersize=4, rasterized=True)
    if infeasible.any():
        _label_infeasible(axes, "x", _CROSSES)
    return axes.scatter(xs[order], ys[order], 14, above[order], zorder=3, **_colour_scale(top))


def _draw_cells(axes: Axes, xs: Array, ys: Array, values: Array, best: float) -> ScalarMappable:
    """Draw each pair of values of a grid search as a cell."""
    above, top = _percent_above(values, best)
    infeasible, grey = np.isinf(values), ListedColormap([style.PALE])
    axes.pcolormesh(
        xs, ys, np.where(infeasible, 1, np.nan), shading="nearest", cmap=grey, rasterized=True
    )
    if infeasible.any():
        _label_infeasible(axes, "s", style.PALE)
    return axes.pcolormesh(xs, ys, above, shading="nearest", **_colour_scale(top))


def draw_map(cube: xr.Dataset, chosen: xr.Dataset, x: str, y: str) -> Figure:
    """Draw the objective over two design variables, relative to the chosen design's."""
    cube, study = one_scenario(cube)
    designs, rho, best = Designs(cube, study, ()), chosen["rho"].item(), chosen[OBJECTIVE].item()
    figure, (axes,) = frame(height_in=4.0)
    axes.grid(False)
    if search_of(study).exhaustive:
        across, up = np.argsort(cube[x].values), np.argsort(cube[y].values)
        values = _least_over_others(designs, x, y, rho)[np.ix_(up, across)]
        colours = _draw_cells(axes, cube[x].values[across], cube[y].values[up], values, best)
    else:
        part = designs.part({}, 0)
        values = _values(part, study, rho)
        colours = _draw_points(axes, part.flat(part[x]), part.flat(part[y]), values, best)
    _mark(axes, chosen, x, y)
    if chosen[FEASIBLE]:
        above, top = _percent_above(values, best)
        beyond = "max" if np.nanmax(above) > top else "neither"
        figure.colorbar(colours, label="Cost above the best (%)", extend=beyond)
    axes.set(xlabel=_title(cube, study, x), ylabel=_title(cube, study, y))
    is_whole = {variable.name: variable.whole for variable in study.variables}
    axes.locator_params("x", nbins=5, integer=is_whole[x])
    axes.locator_params("y", nbins=5, integer=is_whole[y])
    style.readable(axes.xaxis)
    style.readable(axes.yaxis)
    legend(figure, axes)
    return figure


def design_map(
    cube: xr.Dataset, x: str | None = None, y: str | None = None, rho: float | None = None
) -> Figure:
    """Plot the objective over two design variables, with the infeasible region in grey.

    After a grid search, each cell takes the best values of the other variables. Otherwise,
    each point is a design that was tried.

    Parameters
    ----------
    cube : xarray.Dataset
        The `cube` of a result, or a repriced cube. It must hold one scenario.
    x, y : str, optional
        The design variables along the two axes. By default they belong to the most expensive
        components.
    rho : float, optional
        The fuel penalty that chooses the design. By default it is 1, or else the study's first.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hybridsize.sizing import open_result, plots
    >>> result = open_result("island.zarr")
    >>> figure = plots.design_map(result.cube, "pv_size_kw", "battery_size_kwh")
    """
    cube, study = one_scenario(cube)
    chosen = at_rho(chosen_designs(cube), rho)
    known = mapped_variables(cube, study, chosen)
    refuse(
        f"{name} is not a design variable that varies. {suggest(name, known)}"
        for name in (x, y)
        if name and name not in known
    )
    if len(known) < 2 or (x and x == y):
        raise InputError("a map needs two different design variables. Give two keys a range.")
    rest = (name for name in known if name not in (x, y))
    return draw_map(cube, chosen, x or next(rest), y or next(rest))


def convergence(progress: xr.Dataset | None) -> Figure:
    """Plot how far a swarm's best objective lay above its final value after each iteration.

    Parameters
    ----------
    progress : xarray.Dataset
        The `convergence` of a result. Only a finished particle swarm has one; None is refused.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from hybridsize import sizing
    >>> from hybridsize.sizing import plots
    >>> study = sizing.open_result("island.zarr").study
    >>> swarm = study.replace({"search": {"method": "pso", "particles": 4, "iterations": 3}})
    >>> result = sizing.run(swarm, "island-swarm.zarr", overwrite=True)
    >>> figure = plots.convergence(result.convergence)
    """
    if progress is None:
        raise InputError(
            'only a swarm has a convergence history. Run the study with search.method = "pso".'
        )
    objective = progress[OBJECTIVE].where(np.isfinite(progress[OBJECTIVE]))
    others = [dimension for dimension in objective.dims if dimension not in ("rho", "iteration")]
    objective = objective if "rho" in objective.dims else objective.expand_dims("rho")
    figure, (axes,) = frame()
    for position, rho in enumerate(objective["rho"].values):
        runs = objective.sel(rho=rho).transpose(*others, "iteration").values
        for run in runs.reshape(-1, runs.shape[-1]):
            last = np.fmin.reduce(run)
            above = 100 * (run - last) / (abs(last) or 1)
            look = style.line_style(position)
            if objective.sizes["rho"] > 1:
                look["label"] = text(f"ρ = {rho:g}")
            axes.plot(objective["iteration"].values, above, markevery=0.2, **look)
    axes.set_yscale("symlog", linthresh=0.1)
    axes.set_ylim(-0.01, max(1.5 * axes.dataLim.y1, 1))
    axes.set(xlabel="Iteration", ylabel="Cost above the final best (%)")
    axes.locator_params(axis="x", integer=True)
    style.readable(axes.yaxis)
    legend(figure, axes)
    return figure
