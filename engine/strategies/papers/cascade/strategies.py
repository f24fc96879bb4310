"""The strategy `cascade`, after Saidi, Olivier, Machmoum and Chauveau (2018).

Without sizes, `sizing.py` computes them. With sizes, `replay.py` simulates the devices' limits
and losses. docs/cascade.md describes both.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from hybridsize.engine import names
from hybridsize.engine.common.durations import written
from hybridsize.engine.common.memo import Memo
from hybridsize.engine.components.backup import Backup
from hybridsize.engine.components.base import Component, ComponentTotals, Renewable
from hybridsize.engine.components.fuel_cell import FuelCell
from hybridsize.engine.components.storage import Electrochemical, Storage
from hybridsize.engine.declare import Array, Numbers, Results, Totals, design_key, key
from hybridsize.engine.errors import refuse, shown, suggest
from hybridsize.engine.forecasts.base import Forecast
from hybridsize.engine.names import RESULTS, Quantity
from hybridsize.engine.objective import Limit
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.inputs import LOAD, Inputs
from hybridsize.engine.strategies.base import RENEWABLES, STRATEGIES, Prepared, Slot, Strategy
from hybridsize.engine.strategies.papers.cascade import replay, sizing
from hybridsize.engine.strategies.papers.cascade.filters import (
    Filter,
    FilterBank,
    NetLoad,
    devices_by_stage,
)
from hybridsize.engine.strategies.papers.cascade.sizing import greatest

DEVICES = Slot((Backup, Storage), 1, None)
HYDROGEN_KG_PER_M3 = 0.08988  # at 0 °C and 1 atm

_REPLAYED = (names.LPSP, names.UNSERVED_KWH, names.SPILLED_KWH, names.LONGEST_OUTAGE_H)
_IN_REPLAY = "in a replay of the computed sizes with their losses"


def _devices(plant: Plant) -> dict[str, Component]:
    """Return the components that follow a filter or take the residual: all but the renewables."""
    return {name: c for name, c in plant.components.items() if not isinstance(c, Renewable)}


def _has_size(component: Component) -> bool:
    return component.size is not None or component.count is not None


def _is_replay(plant: Plant) -> bool:
    return any(map(_has_size, _devices(plant).values()))


@STRATEGIES.register("cascade")
class Cascade(Strategy):
    """Each device follows a centred average of what the earlier stages leave of the net load.

    Omit the devices' sizes to have them computed (Saidi 2018). Give them all for a replay.
    """

    slots = (RENEWABLES, DEVICES)
    features = frozenset({"forecast"})
    results = {
        "drift_kw": Quantity("kW", "mean power of lossless storage, which no size could sustain"),
        "stage_share": Quantity("1", "largest sum of the shares of one stage"),
        "{name}_fuel_m3": Quantity("m³/year", "hydrogen that {name} uses, at 0 °C and 1 atm"),
        **{
            f"replay_{name}": Quantity(RESULTS[name].unit, f"{RESULTS[name].meaning}, {_IN_REPLAY}")
            for name in _REPLAYED
        },
        "{name}_replay_fuel": Quantity("{fuel}/year", f"fuel that {{name}} uses, {_IN_REPLAY}"),
    }
    limits = {"drift_kw": Limit(max=0), "stage_share": Limit(max=1 + 1e-9)}
    headline = ("replay_lpsp",)
    lanes = 1
    step_ns = 3.0

    filters: dict[str, Filter] = key(
        "The filter of each device except the residual device, by the device's name"
    )
    residual: str = key("The device that takes what the last stage leaves")
    correction_h: float | None = design_key(
        "In a replay: time over which the first stage's source replaces the storage's losses",
        "h",
        None,
        gt=0,
    )

    def problems(self) -> Iterator[str]:
        if not self.filters:
            yield "filters is empty, but a cascade needs a stage. Add a device with a filter."

    def plant_problems(self, plant: Plant, present: Collection[str]) -> Iterator[str]:
        devices, is_replay = _devices(plant), _is_replay(plant)
        unsized = {} if is_replay else devices
        rest = {name: part for name, part in plant.components.items() if name not in unsized}
        for problem in super().plant_problems(Plant(rest), present):
            is_device = problem.startswith(tuple(f"components.{name}." for name in devices))
            if is_device:
                problem += " Or omit every device's size, to have them computed."
            yield problem
        if misnamed := list(self._naming_problems(devices)):
            yield from misnamed
            return
        if unsized and "periods" in present:
            yield (
                "periods cannot give a cascade's sizes, which follow from swings over the whole "
                "series. Remove periods, or give all sizes."
            )
        first = devices_by_stage(plant, self.filters, self.residual)[0][0]
        if self.correction_h is not None and not isinstance(devices[first], Backup):
            yield (
                "dispatch.correction_h needs a fuel cell or a generator in the first stage. "
                "Put one there, or remove it."
            )
        yield from self._sizing_problems(unsized)

    def _sizing_problems(self, unsized: dict[str, Component]) -> Iterator[str]:
        for name, device in unsized.items():
            if device.type == "lead_acid":
                yield (
                    f"components.{name} is a lead_acid, whose losses depend on its size, so the "
                    'cascade cannot compute its size. Use type = "battery", or give all sizes.'
                )
            if isinstance(device, Electrochemical) and device.size_kw is not None:
                yield (
                    f"components.{name}.size_kw is given, but the cascade is to compute the sizes. "
                    "Give max_charge_per_h and max_discharge_per_h instead, or give all sizes."
                )
            if isinstance(device, FuelCell) and device.efficiency_curve is not None:
                yield (
                    f"components.{name}.efficiency_curve depends on the size, which the cascade "
                    "is to compute. Give an efficiency, or give all sizes."
                )

    def _naming_problems(self, devices: dict[str, Component]) -> Iterator[str]:
        if self.residual not in devices:
            yield (
                f"dispatch.residual is {shown(self.residual)}, but the plant has no storage "
                f"or backup of that name. {suggest(self.residual, devices)}"
            )
        elif self.residual in self.filters:
            yield (
                f"dispatch.filters.{self.residual} is for the residual device, which takes all "
                "that is left. Remove that filter, or choose another dispatch.residual."
            )
        else:
            for name in devices.keys() - {*self.filters, self.residual}:
                yield (
                    f"dispatch.filters.{name} is missing, so nothing would drive that component. "
                    f"Add it, as in {name} = {{ stage = 2, horizon_h = 6 }}."
                )
        for name in self.filters:
            if name not in devices:
                hint = suggest(name, devices)
                yield f"dispatch.filters.{name} names no storage or backup. {hint}"

    def prepare(self, plant: Plant, inputs: Inputs, forecast: Forecast | None) -> Prepared:
        step_s = inputs.timeline.step_s
        series_steps_s = {
            name: inputs.input_series.series[name].step_s
            for name in sorted(inputs.input_series.used)
        }
        refuse(
            f"dispatch.step is {written(step_s)}, which does not fit the "
            f"{written(series_step_s)} of series.{name}. Choose a step that divides it, or a "
            "multiple of it."
            for name, series_step_s in series_steps_s.items()
            if not (_divides(step_s, series_step_s) or _divides(series_step_s, step_s))
        )
        net_load = NetLoad(forecast, inputs)
        if series_steps_s.get(LOAD, step_s) > step_s:
            net_load.notices.append(
                f"The load is held over its {written(series_steps_s[LOAD])}, so the fastest "
                "devices are sized without the changes within that time."
            )
        return Prepared(inputs, net_load, notices=net_load.notices)

    def series_problems(self, inputs: Inputs) -> Iterator[str]:
        timeline = inputs.timeline
        return (
            f"dispatch.filters.{name}.horizon_h reaches {np.max(filter_keys.horizon_h):g}, but its "
            f"window must be shorter than the series, which cover {timeline.span_h:g} h. Lower it, "
            "or use longer series."
            for name, filter_keys in self.filters.items()
            if np.any(2 * filter_keys.half_width(timeline.step_s) + 1 > timeline.steps)
        )

    def _bank(self, plant: Plant, prepared: Prepared, designs: int) -> FilterBank:
        refuse(self.series_problems(prepared.inputs))
        return FilterBank.of(plant, self.filters, self.residual, prepared.data, designs)

    @property
    def _correction_h(self) -> Numbers:
        return np.inf if self.correction_h is None else self.correction_h

    def simulate(self, plant: Plant, prepared: Prepared, designs: int) -> Results:
        bank = self._bank(plant, prepared, designs)
        forecasts = bank.net_load.forecasts
        if _is_replay(plant):
            by_forecast = [
                replay.totals(plant, bank, forecast, self._correction_h) for forecast in forecasts
            ]
        else:
            plant, duties_by_forecast = sizing.size_devices(plant, bank)
            by_forecast = []
            for forecast, duties in zip(forecasts, duties_by_forecast, strict=True):
                results = sizing.totals(plant, duties, prepared.inputs.timeline)
                curtailed_kwh = sizing.curtailed_backup_kwh(plant, bank, forecast)
                by_forecast.append({**results, names.SPILLED_BACKUP_KWH: curtailed_kwh})

        totals = {
            name: greatest(results[name] for results in by_forecast) for name in by_forecast[0]
        }
        for name, cell in plant.of_kind(FuelCell).items():
            if cell.fuel_unit == "kg":
                totals[f"{name}_fuel_m3"] = totals[cell.result(names.FUEL)] / HYDROGEN_KG_PER_M3
        return {**totals, "stage_share": bank.stage_share}

    def traces(
        self, plant: Plant, prepared: Prepared, windows: Sequence[range]
    ) -> Iterator[dict[str, Array]]:
        bank = self._bank(plant, prepared, 1)
        if not _is_replay(plant):
            return sizing.traces(plant, bank, windows)
        first = bank.net_load.forecasts[0]
        return replay.Replay(plant, bank, first, 0, self._correction_h).traces(windows)

    def extra_results(
        self, plant: Plant, prepared: Prepared, results: Results, memo: Memo
    ) -> Results:
        """Replay a chosen design's computed sizes, to show what the storage's losses cost."""
        if _is_replay(plant):
            return {}
        sizes = {name: results[f"{name}_{d.size_name}"] for name, d in _devices(plant).items()}
        sized = plant.with_sizes(sizes)
        replayed = dict(memo.get("replay", lambda: self.simulate(sized, prepared, 1)))
        unserved_at_bus_kwh = replayed[names.UNSERVED_KWH]
        replayed[names.UNSERVED_KWH] = unserved_at_bus_kwh * prepared.inputs.load_efficiency
        fuel = {
            f"{n}_replay_fuel": ComponentTotals(n, replayed)[names.FUEL]
            for n in plant.of_kind(Backup)
        }
        return {f"replay_{name}": replayed[name] for name in _REPLAYED} | fuel

    def warnings(self, plant: Plant, chosen: Totals, max_lpsp: float) -> Iterator[str]:
        if (lpsp := np.max(chosen.get("replay_lpsp", 0))) > max_lpsp:
            yield (
                f"The sizes are for lossless storage. With its losses, load is unserved "
                f"{lpsp:.3%} of the time, above max_lpsp. To size with losses, give the devices "
                "ranges of sizes."
            )


def _divides(short_s: float, long_s: float) -> bool:
    return abs(long_s / short_s - round(long_s / short_s)) < 1e-7
