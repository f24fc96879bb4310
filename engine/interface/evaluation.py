"""The engine's Python interface: designs go in, and xarray Datasets come out."""

from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hybridsize.engine.errors import InputError
from hybridsize.engine.interface.designs import Simulated, checked_designs, simulated
from hybridsize.engine.simulation import batch
from hybridsize.engine.simulation.survival_results import survival_results
from hybridsize.engine.simulation.traces import trace_of
from hybridsize.engine.simulation.weather_results import results_by_weather_year
from hybridsize.engine.simulation.yearly_results import results_by_year
from hybridsize.engine.study.attributes import attributes
from hybridsize.engine.study.study import Study

_Descriptions = dict[str, dict[str, str]]  # the attributes of each variable
_LAST_DESCRIPTIONS: WeakKeyDictionary[Study, _Descriptions] = WeakKeyDictionary()


def evaluate(study: Study, designs: Mapping[str, ArrayLike] | xr.Dataset) -> xr.Dataset:
    """Simulate and price many designs, on one thread.

    Parameters
    ----------
    study : Study
        A study from `load_study`, without a `[sweep]`.
    designs : mapping of str to array_like, or xarray.Dataset
        The values of every design variable, by the names in `study.variables`. Give each variable
        a list with one value per design, or one value for all designs. The values need not lie on
        the steps of the study's ranges, or inside the ranges.

    Returns
    -------
    xarray.Dataset
        Every result along the dimension `design`, with the design variables as coordinates. Each
        variable has the attributes `units` and `long_name`. `attrs["notices"]` holds the study's
        notices.

    Raises
    ------
    InputError
        If a variable is missing or unknown, a value is not valid, or a series cannot be read.

    Examples
    --------
    >>> from hybridsize.engine import evaluate, load_study
    >>> from hybridsize.studies import bundled
    >>> study = load_study(bundled()["village"])
    >>> sizes = {"pv_size_kw": 60, "battery_size_kwh": 150, "inverter_size_kw": 25}
    >>> results = evaluate(study, {**sizes, "diesel_size_kw": [0, 20]})
    >>> results["feasible"].values.tolist()
    [False, True]
    """
    columns, count = checked_designs(study, designs)
    results = batch.all_results(study, columns, count)
    dataset = _dataset(study, (count,), results, columns)
    dataset.attrs["notices"] = list(study.notices)
    return dataset


def simulate(
    study: Study,
    design: Mapping[str, float] | xr.Dataset | None = None,
    *,
    trace: bool = False,
    year: int = 1,
    weather_year: int | None = None,
) -> xr.Dataset:
    """Simulate and price one design, and on request return its time series.

    Parameters
    ----------
    study : Study
        A study from `load_study`, without a `[sweep]`.
    design : mapping of str to float, or xarray.Dataset, optional
        One value for every design variable, by the names in `study.variables`. It may also be a
        row of a result, such as `result.best.sel(rho=1)`. Leave it out if the study has no ranges.
    trace : bool, default False
        Whether to add the power flows and the states of charge, along the dimension `time`.
    year : int, default 1
        The year whose trace is returned, counted from 1, if the study simulates every year.
    weather_year : int, optional
        The weather year whose trace is returned, if the study has `objective.confidence`. By
        default it is the result `design_weather_year`. The trace's `time` has an attribute
        `weather_year` that names it.

    Returns
    -------
    xarray.Dataset
        The results, each with the attributes `units` and `long_name`. A study that simulates
        every year also gives results along `year`, and a study with `objective.confidence` along
        `weather_year`. A study with a `[baseline]` also gives the
        payback and the IRR. `attrs["warnings"]` lists reasons to distrust the results, and
        `attrs["notices"]` lists what else you should know.

    Raises
    ------
    InputError
        If a variable is missing or unknown, a value is not valid, or a series cannot be read.

    Examples
    --------
    >>> from hybridsize.engine import load_study, simulate
    >>> from hybridsize.studies import bundled
    >>> study = load_study(bundled()["village"])
    >>> sizes = {"pv_size_kw": 60, "battery_size_kwh": 150, "inverter_size_kw": 25}
    >>> result = simulate(study, {**sizes, "diesel_size_kw": 20}, trace=True)
    >>> result["battery_soc"].sizes["time"]
    8760
    """
    found = simulated(study, {} if design is None else design, year)
    result = as_dataset(study, found)
    if weather_year is not None and not trace:
        raise InputError("weather_year chooses the year of a trace. Add trace=True.")
    if not trace:
        return result
    return result.assign(trace_of(study, found.design, year=year, weather_year=weather_year))


def as_dataset(study: Study, found: Simulated) -> xr.Dataset:
    """Return one design's results as a Dataset, with its yearly results if the study has any."""
    result = _dataset(study, (), found.results, found.design)
    result.attrs.update(notices=found.notices, warnings=found.warnings)
    if study.spec.resilience:
        result = result.assign(survival_results(study, found.design, found.results))
    if study.spec.ageing_keys:
        result = result.assign(results_by_year(study, found.design))
    if study.spec.has_weather_years:
        result = result.assign(results_by_weather_year(study, found.design))
    return result


def _descriptions(study: Study, names: tuple[str, ...]) -> _Descriptions:
    """Return the attributes of these variables. An optimiser asks for the same ones many times."""
    described = _LAST_DESCRIPTIONS.get(study, {})
    if tuple(described) != names:
        described = _LAST_DESCRIPTIONS[study] = attributes(study, names)
    return described


def _dataset(
    study: Study,
    shape: tuple[int, ...],
    results: Mapping[str, ArrayLike],
    designs: Mapping[str, ArrayLike],
) -> xr.Dataset:
    """Make a Dataset of results, with the design variables as coordinates."""
    columns = {**results, **designs}
    described = _descriptions(study, tuple(columns))
    dimensions = ("design",) if shape else ()
    variables = {
        name: xr.Variable(dimensions, np.asarray(values), described[name], fastpath=True)
        for name, values in columns.items()
    }
    # xarray's public constructor aligns and merges the variables. For one design, that takes
    # longer than the simulation. These variables all have one shape, and so need neither.
    if construct := getattr(xr.Dataset, "_construct_direct", None):
        sizes = dict(zip(dimensions, shape, strict=True))
        return construct(variables, set(designs), dims=sizes)
    return xr.Dataset(variables).set_coords(list(designs))
