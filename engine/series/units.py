"""The units that series may come in."""

from hybridsize.engine.declare import Array
from hybridsize.engine.errors import InputError, suggest

# For each quantity, the factor from each unit to the first.
UNITS: dict[str, dict[str, float]] = {
    "power": {"kW": 1, "W": 1e-3, "MW": 1e3},
    "yield": {"kW/kWp": 1, "W/kWp": 1e-3, "kW/kW": 1, "W/kW": 1e-3},
    "speed": {"m/s": 1, "km/h": 1 / 3.6},
    "irradiance": {"W/m2": 1, "kW/m2": 1e3},
    "temperature": {"degC": 1},
}

# What the series that components look for by default hold.
QUANTITIES = {
    "load": "power",
    "solar": "yield",
    "wind": "yield",
    "wind_speed": "speed",
    "irradiance": "irradiance",
    "ghi": "irradiance",
    "dni": "irradiance",
    "dhi": "irradiance",
    "temperature": "temperature",
}


def own_unit(quantity: str) -> str:
    return next(iter(UNITS[quantity]))


def convert(values: Array, unit: str, name: str) -> tuple[Array, str]:
    """The values of the series `name` in our unit, and their quantity."""
    plain = unit.replace("²", "2").replace("°", "deg").replace(" ", "")
    allowed = [QUANTITIES[name]] if name in QUANTITIES else list(UNITS)
    for quantity in allowed:
        if plain in UNITS[quantity]:
            return values * UNITS[quantity][plain], quantity
    units = [known for quantity in allowed for known in UNITS[quantity]]
    raise InputError(f'unit is "{unit}", which is no unit for {name}. {suggest(unit, units)}')
