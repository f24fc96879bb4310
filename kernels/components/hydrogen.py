"""The hydrogen loop: an electrolyser fills a tank, and fuel cells draw on it."""

from typing import Any, NamedTuple

from hybridsize.kernels.annotations import Lanes
from hybridsize.kernels.components.backup import (
    BackupModel,
    BackupUse,
    Stack,
    operating_point,
    power_on,
    use_backup,
)
from hybridsize.kernels.jit import by_model, step
from hybridsize.kernels.vectors.lanes import any_of, maximum, minimum, where
from hybridsize.kernels.vectors.packs import zeroed

HYDROGEN_KWH_PER_KG = 33.33


class TankStack(Stack):
    """A fuel cell that draws on the tank."""


class Loop(NamedTuple):
    floor_kg: Lanes
    ceiling_kg: Lanes
    electrolyser: BackupModel  # its limits on what it draws from the bus
    kg_per_kwh: Lanes


class LoopUse(NamedTuple):
    stored_kg: Lanes
    electrolyser: BackupUse


@step
def unused_loop(stored_kg: Lanes) -> LoopUse:
    return LoopUse(stored_kg, zeroed(BackupUse))


@by_model
def electrolyse(
    loop: Any, so_far: LoopUse, offered_kw: Lanes, step_h: float, zero_kw: Lanes
) -> LoopUse:
    """Run the electrolyser on what it can take of a power. Its draw is in the use returned."""
    return so_far


@by_model
def fuelled(unit: Any, loop: Any, so_far: LoopUse, power_kw: Lanes, step_h: float) -> Any:
    """As much of a backup's power as the tank has hydrogen for, and the loop's use after it."""


fuelled.register(Stack)(lambda unit, loop, so_far, power_kw, step_h: (power_kw, so_far))
fuelled.register(BackupModel)(lambda unit, loop, so_far, power_kw, step_h: (power_kw, so_far))


@electrolyse.register(Loop)
def _electrolyse(
    loop: Loop, so_far: LoopUse, offered_kw: Lanes, step_h: float, zero_kw: float
) -> LoopUse:
    stored_kg, kg_per_kw = so_far.stored_kg, loop.kg_per_kwh * step_h
    room_kw = (loop.ceiling_kg - stored_kg) * (1.0 / kg_per_kw)
    power_kw = minimum(minimum(offered_kw, loop.electrolyser.max_kw), room_kw)
    power_kw = where(power_kw >= maximum(loop.electrolyser.min_kw, zero_kw), power_kw, 0.0)
    stored_kg = minimum(stored_kg + power_kw * kg_per_kw, loop.ceiling_kg)
    return LoopUse(stored_kg, use_backup(loop.electrolyser, so_far.electrolyser, power_kw))


@fuelled.register(TankStack)
def _fuelled(unit: Stack, loop: Any, so_far: LoopUse, power_kw: Lanes, step_h: float) -> Any:
    kg_at_full_flow = unit.size_kw * (step_h / HYDROGEN_KWH_PER_KG)
    load, efficiency = operating_point(unit, power_kw)
    needed_kg = where(power_kw > 0.0, load / efficiency * kg_at_full_flow, 0.0)
    left_kg = so_far.stored_kg - loop.floor_kg
    stored_kg = so_far.stored_kg - needed_kg
    short = needed_kg > left_kg
    if any_of(short):
        last_kw = power_on(unit, left_kg / kg_at_full_flow)
        runs = last_kw > maximum(unit.min_kw, 1e-9 * unit.max_kw)
        power_kw = where(short, where(runs, last_kw, 0.0), power_kw)
        stored_kg = where(short, where(runs, loop.floor_kg, so_far.stored_kg), stored_kg)
    return power_kw, LoopUse(maximum(stored_kg, loop.floor_kg), so_far.electrolyser)
