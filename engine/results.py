"""Every result and trace variable, declared once. Strategies add their own in `Strategy.results`.

In a name, `{name}` stands for a component's name, or for `load`. In a unit, `{currency}` and
`{fuel}` stand for the study's currency and the component's unit of fuel.
"""

from typing import NamedTuple


class Quantity(NamedTuple):
    unit: str
    meaning: str
    over_periods: str = "mean"  # or "max", "min", or for a ratio the result that weights it


RESULTS = {
    "objective": Quantity("{objective}", "what the search minimises, at this fuel penalty"),
    "annual_cost": Quantity("{currency}/year", "annual cost, fuel included"),
    "npc": Quantity("{currency}", "net present cost (discounted economics only)"),
    "lcoe": Quantity("{currency}/kWh", "annual cost per kWh served"),
    "fuel_cost": Quantity("{currency}/year", "one year's fuel, undiscounted"),
    "lpsp": Quantity("1", "share of time with unserved load"),
    "unserved_share": Quantity("1", "share of the load's energy that is unserved"),
    "unserved_kwh": Quantity("kWh/year", "unserved energy"),
    "served_kwh": Quantity("kWh/year", "energy served"),
    "spilled_kwh": Quantity("kWh/year", "available energy that nothing could take"),
    "longest_outage_h": Quantity("h", "longest run of steps with unserved load", "max"),
    "renewable_share": Quantity("1", "one less the share of served energy made from bought fuel"),
    "feasible": Quantity("1", "whether the design meets every limit"),
    "{name}_annual_cost": Quantity("{currency}/year", "annual cost of {name}, fuel included"),
    "{name}_lifetime_years": Quantity("year", "life of {name}: the least of its limits"),
    "{name}_size_kw": Quantity("kW", "rated power of {name}", "max"),
    "{name}_size_kwh": Quantity("kWh", "capacity of {name}", "max"),
    "{name}_energy_kwh": Quantity("kWh/year", "energy that {name} supplies to the bus"),
    "{name}_peak_kw": Quantity(
        "kW", "largest power of {name} at the bus, in either direction", "max"
    ),
    "{name}_fuel": Quantity("{fuel}/year", "fuel that {name} uses"),
    "{name}_running_h": Quantity("h/year", "time that {name} runs"),
    "{name}_starts": Quantity("1/year", "starts of {name}"),
    "{name}_cycles": Quantity("1/year", "equivalent full cycles of {name}"),
    "{name}_wear": Quantity("1/year", "wear of {name}; its life ends at 1"),
    "{name}_drawdown_kwh": Quantity("kWh", "energy in {name} at the start less that at the end"),
    "{name}_forecast_fit": Quantity("1", "FIT of the one-step forecast of {name}"),
    "{name}_forecast_rmse": Quantity("1", "RMSE of the forecasts of {name}, over its peak"),
    "{name}_persistence_rmse": Quantity("1", "RMSE of holding the value of {name}, over its peak"),
    "{name}_forecast_order": Quantity("1", "order of the autoregressive model of {name}"),
}

TRACES = {
    "load_kw": Quantity("kW", "load at the bus"),
    "unserved_kw": Quantity("kW", "unserved load at the bus"),
    "spilled_kw": Quantity("kW", "available power that nothing could take"),
    "{name}_kw": Quantity("kW", "power that {name} offers the bus; negative when it draws"),
    "{name}_soc": Quantity("1", "state of charge of {name} at the end of the step"),
}
