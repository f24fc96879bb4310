"""The unit and the long name of each variable, as xarray and netCDF files hold them."""

from collections.abc import Iterable

from hybridsize.engine.declare import FRACTION
from hybridsize.engine.study.spec import Spec
from hybridsize.engine.study.study import Study


def attributes(study: Study, names: Iterable[str] | None = None) -> dict[str, dict[str, str]]:
    """Return `units` and `long_name` of every result, trace, design variable and swept key.

    If `names` are given, only those are described.
    """
    quantities = study.spec.quantities()
    keys = {variable.name: variable.key for variable in study.variables}
    keys |= {axis.name: axis.key for axis in study.axes}
    described = {}
    for name in [*quantities, *keys] if names is None else names:
        if name in keys:
            unit, long_name = _unit_of_key(study.spec, keys[name]), keys[name]
        else:
            unit, long_name = quantities[name].unit, quantities[name].meaning
        described[name] = {"units": unit, "long_name": long_name}
    return described


def _unit_of_key(spec: Spec, dotted: str) -> str:
    meaning = spec.meaning_of(dotted)
    if meaning is None:
        return "1"
    component_name = dotted.partition(".")[2].partition(".")[0]
    component = spec.components.get(component_name)
    fuel_unit = component.fuel_unit if component else ""
    unit = meaning.unit.format(currency=spec.economics.currency, fuel=fuel_unit)
    return "1" if unit in ("", FRACTION) else unit
