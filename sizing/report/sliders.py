"""The sliders: every design that is the best at some price and LPSP limit, for the page to hold.

A design's cost is linear in the price, so two repricings give the cost at every price.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from hybridsize.engine.declare import HOURS_PER_YEAR, Array
from hybridsize.engine.names import (
    ANNUAL_COST,
    CAPITAL_COST,
    FEASIBLE,
    LCOE,
    LCOH,
    LPSP,
    NPC,
)
from hybridsize.engine.objective import Limit
from hybridsize.sizing.analysis.architectures import grid_results
from hybridsize.sizing.analysis.pareto import unbeaten
from hybridsize.sizing.analysis.repricing import reprice
from hybridsize.sizing.analysis.tradeoffs import limits_beside
from hybridsize.sizing.cube.reading import Designs, Region, rows_at, study_of
from hybridsize.sizing.execution.readers import in_parallel
from hybridsize.sizing.output.vocabulary import capital, duration, percent, with_cents
from hybridsize.sizing.output.wording import Record, in_a_list, records
from hybridsize.sizing.report import choices, labels
from hybridsize.sizing.report.blocks import Listing
from hybridsize.sizing.report.subject import Subject

FACTORS = tuple(n / 20 for n in range(5, 61))
LIMITS = (0, 0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
_PRINTED_FACTORS, _PRINTED_LIMITS = (0.5, 0.75, 1, 1.5, 2), (0, 0.001, 0.01, 0.05)
_NEGLIGIBLE = 1e-9  # of a design's objective
_WITH_PRICES = ("_cost", "_bill", NPC, LCOE, LCOH)  # endings of results that a price may move


class Price(NamedTuple):
    """The price keys that one slider scales together, with their values in the study.

    If the price cannot have a slider, `keys` is empty and `fixed` gives the reason.
    """

    title: str
    keys: dict[str, float]
    unit: str = ""  # where all keys have one value
    fixed: str = ""

    @classmethod
    def of(cls, subject: Subject) -> "Price":
        """Take the fuel prices, or the grid's bill if the study buys no fuel."""
        spec, title = subject.spec, "Fuel price"
        parts = [part for part in spec.components.values() if getattr(part, "fuel_price", None)]
        parts = [part for part in parts if getattr(part, "buys_fuel", True)]
        keys = {f"components.{part.name}.fuel_price": vars(part)["fuel_price"] for part in parts}
        alike = len({(vars(part)["fuel_price"], part.fuel_unit) for part in parts}) == 1
        unit = f"{subject.currency}/{parts[0].fuel_unit}" if alike else ""
        if not keys and (grid := spec.plant.grid):
            title, keys = "Grid tariff", {f"components.{grid.name}.price_factor": grid.price_factor}
        fixed = ""
        if not all(map(spec.is_price, keys)):
            fixed = "the controller acts on it, so that another price needs a new run"
        elif any(variable.key in keys for variable in subject.study.variables):
            fixed = "it is a design variable"
        elif keys and any(n.endswith(_WITH_PRICES) and n != CAPITAL_COST for n in spec.limits):
            fixed = "a limit depends on it"
        return cls(title, {} if fixed else keys, unit, fixed)

    def words(self, factor: float) -> str:
        """Describe the price at this factor."""
        if self.unit:
            return with_cents(f"{factor * next(iter(self.keys.values())):,.6g}") + f" {self.unit}"
        return f"{factor - 1:+.0%}".replace("-", "−") if factor != 1 else "as given"


def _limit_words(limit: float) -> str:
    return f"{percent(limit)}, or {duration(limit * HOURS_PER_YEAR)} a year" if limit else "0%"


class _Candidates(NamedTuple):
    """Designs that may be the best at some position of the sliders, in the order of their cells."""

    cell: np.ndarray
    level: np.ndarray  # the position of the strictest LPSP limit that the design meets
    base: Array  # the objective at a price of zero
    rise: Array  # what the study's price adds to the objective

    def select(self, rows: np.ndarray | list[int]) -> "_Candidates":
        return _Candidates(*(column[rows] for column in self))

    def winner(self, factor: float, level: int) -> int | None:
        """Return the best design's position, as sliders.js picks it. The first wins a tie."""
        allowed = np.flatnonzero(self.level <= level)
        if not allowed.size:
            return None
        return int(allowed[np.argmin((self.base + factor * self.rise)[allowed])])


def _candidates(free: xr.Dataset, paid: xr.Dataset, limits: list[float]) -> _Candidates:
    """Find the Pareto front of `base` and `rise` for each LPSP limit.

    `free` is the cube at a price of zero, and `paid` is the cube at the study's price.
    """
    free_designs, designs = (Designs(cube, study_of(cube), ()) for cube in (free, paid))
    objective, other_limits = designs.study.spec.objective, limits_beside(designs.study, [LPSP])
    (rho,) = objective.rho

    def front(region: Region) -> Array:
        part, found = designs.part(*region), [np.empty((0, len(_Candidates._fields)))]
        if (remaining := part.meeting(other_limits)).any():
            base = part.flat(objective.value(free_designs.part(*region), rho))
            full, lpsp = part.flat(objective.value(part, rho)), part.flat(part[LPSP])
            remaining = remaining & np.isfinite(full)
            for level, limit in enumerate(limits):
                rows = np.flatnonzero(remaining & Limit(max=limit).met_by(lpsp))
                remaining[rows] = False
                rows = rows[unbeaten([base[rows], full[rows] - base[rows]])]
                columns = part.first + rows, np.full(len(rows), level), base[rows]
                found.append(np.column_stack([*columns, full[rows] - base[rows]]))
        return np.vstack(found)

    candidates = _Candidates(*np.vstack(in_parallel(front, list(designs.regions()))).T)
    return candidates.select(np.argsort(candidates.cell))


@dataclass(frozen=True, eq=False)
class Sliders:
    """What the page needs to show the best design at each price and each LPSP limit."""

    subject: Subject
    price: Price
    factors: tuple[float, ...]
    limits: list[float]
    candidates: _Candidates
    rows: list[Record]  # each candidate's results at the study's price
    free_costs: list[float]  # each candidate's annual cost at a price of zero

    @classmethod
    def of(cls, subject: Subject) -> "Sliders | None":
        """Return the sliders, or None if they would always give the same design."""
        if not subject.design:
            return None
        price, rho = Price.of(subject), {"objective.rho": subject["rho"]}
        factors = FACTORS if price.keys else (1.0,)
        limits = sorted({*LIMITS, subject.spec.objective.max_lpsp})
        paid = reprice(subject.cube, rho)
        free = reprice(subject.cube, rho | dict.fromkeys(price.keys, 0.0)) if price.keys else paid
        found = _candidates(free, paid, limits)
        winners = {found.winner(f, level) for f in factors for level in range(len(limits))}
        found = found.select(sorted(winner for winner in winners if winner is not None))
        if found.cell.size == 0 or (found.cell.size == 1 and subject[FEASIBLE]):
            return None
        if not (found.rise > _NEGLIGIBLE * np.abs(found.base)).any():  # none pays the price
            price, factors = price._replace(keys={}), (1.0,)

        def chosen(cube: xr.Dataset) -> xr.Dataset:
            study = study_of(cube)
            return rows_at(cube, study, [(Designs(cube, study, ()), found.cell)])

        shown = [*subject.design, *choices.size_names(subject), CAPITAL_COST, ANNUAL_COST, LPSP]
        shown += [part.result(part.size_name) for part in subject.spec.components.values()]
        if grid := subject.spec.plant.grid:
            shown += grid_results(grid)
        table = chosen(paid).reset_coords()[list(dict.fromkeys([*shown, *subject.shares]))]
        costs = chosen(free)[ANNUAL_COST].values.tolist()
        return cls(subject, price, factors, limits, found, records(table, subject.study), costs)

    @property
    def own_level(self) -> int:
        """The position of the study's own LPSP limit on the slider."""
        return self.limits.index(self.subject.spec.objective.max_lpsp)

    @property
    def share_titles(self) -> dict[str, str]:
        return {name: labels.title(self.subject, name) for name in self.subject.shares}

    def best(self, factor: float, level: int) -> Record | None:
        """Return the best design's results at one position of the sliders, if any is feasible."""
        if (winner := self.candidates.winner(factor, level)) is None:
            return None
        row, free = self.rows[winner], self.free_costs[winner]
        return row | {ANNUAL_COST: free + factor * (row[ANNUAL_COST] - free)}

    def _words(self, row: Record) -> dict[str, str]:
        """Return the texts that the page shows for one design."""
        subject = self.subject
        settings = (
            f" {labels.title(subject, name)}: {labels.value(subject, name, row[name], True)}."
            for name in labels.settings(subject)
        )
        return {
            "plant": f"{capital(in_a_list(subject.equipment(row)) or 'no plant')}.",
            "settings": "".join(settings).strip(),
            "capital": subject.money(row[CAPITAL_COST]),
            "lpsp": percent(row[LPSP]),
            **{name: percent(row[name]) for name in subject.shares},
        }

    def for_script(self) -> dict[str, object]:
        """Return the data that sliders.js reads."""
        designs = [
            {
                "level": int(level),
                "objective": [base, rise],
                "cost": [free, row[ANNUAL_COST] - free],
                "words": self._words(row),
            }
            for (_, level, base, rise), row, free in zip(
                np.column_stack(self.candidates).tolist(), self.rows, self.free_costs, strict=True
            )
        ]
        return {
            "currency": self.subject.currency,
            "prices": [[f, self.price.words(f) if self.price.keys else ""] for f in self.factors],
            "limits": [_limit_words(limit) for limit in self.limits],
            "designs": designs,
        }

    def tables(self) -> Iterator[Listing]:
        """Tabulate some of the sliders' answers, for paper and for a page without scripts."""
        own, subject = self.own_level, self.subject
        note = "Among the designs tried."
        by_price = [(f, self.best(f, own)) for f in _PRINTED_FACTORS if f in self.factors]
        if self.price.keys and by_price[0][1]:
            rows = [(self.price.words(f), row) for f, row in by_price if row]
            title = "The best design at other prices"
            yield choices.design_table(subject, title, self.price.title, rows, note)
        levels = sorted({own, *map(self.limits.index, _PRINTED_LIMITS)})
        by_limit = [(percent(self.limits[level]), self.best(1, level)) for level in levels]
        if unmet := [words for words, row in by_limit if not row]:
            note += f" None meets a limit of {unmet[-1]}."
        rows = [(words, row) for words, row in by_limit if row]
        if rows and (unmet or rows[0][1] != rows[-1][1]):
            title = "The best design at other limits on the time unserved"
            yield choices.design_table(subject, title, "Limit", rows, note)
