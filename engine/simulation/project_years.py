"""The one loop that simulates several years in turn.

The caller supplies the series of each year, so the loop does not know why the years differ.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from hybridsize.engine import names
from hybridsize.engine.common.memo import Memo
from hybridsize.engine.declare import Results
from hybridsize.engine.economics.models.lives import Life, Replacements
from hybridsize.engine.errors import InputError
from hybridsize.engine.plant import Plant
from hybridsize.engine.series.model import WeatherYear
from hybridsize.engine.simulation.one_year import completed, simulate_year, unserved_share
from hybridsize.engine.simulation.wear_and_tear import AgeingPlant
from hybridsize.engine.strategies.base import Prepared
from hybridsize.engine.strategies.stepped import SteppedStrategy
from hybridsize.engine.study.confidence import identities, years_in_words
from hybridsize.engine.study.spec import Spec


class Year(NamedTuple):
    """One simulated year of a batch of designs."""

    number: int  # from 1
    plant: Plant  # as the year finds it: a faded battery has the size of its capacity
    prepared: Prepared
    totals: Results
    replaced: dict[str, Replacements]  # by component; empty without ageing
    lives: dict[str, Life]  # the same objects in every year; empty without ageing

    @property
    def weather_year(self) -> WeatherYear:
        """Which of the study's weather years this is. The study must have `confidence`."""
        weather_year = self.prepared.inputs.input_series.weather_year
        assert weather_year is not None
        return weather_year


def check_weather_year(prepared: Prepared, weather_year: object) -> None:
    """Refuse a weather year that the study does not have. None stands for the design year."""
    if weather_year is None:
        return
    numbers = [year.number for year in identities(prepared.inputs)]
    if not numbers:
        raise InputError(
            f"weather_year is {weather_year}, but this study has no weather years. Leave it out, "
            "or set objective.confidence."
        )
    if weather_year not in numbers:
        raise InputError(
            f"weather_year is {weather_year}, but the study has {years_in_words(prepared.inputs)}. "
            f"Choose one of them by its number, such as {numbers[0]}."
        )


def check_year(spec: Spec, year: object) -> None:
    """Refuse a year of the project that the study does not simulate."""
    if year != 1 and not spec.ageing_keys:
        raise InputError(
            f"year is {year}, but this study simulates only one year. Leave it out, or give the "
            "load's growth_per_year, a degradation_per_year or an end_of_life_capacity."
        )
    if year not in range(1, spec.simulated_years + 1):
        raise InputError(
            f"year is {year}, but the project has {spec.simulated_years} years. Count them from 1."
        )


def simulate_years(
    spec: Spec, series: Iterable[Prepared], designs: int, memo: Memo
) -> Iterator[Year]:
    """Simulate one year on each item of `series`.

    With ageing, the years are one life of the plant: the components wear, and storage starts a year
    at the SOC at which it ended the last. Without ageing, each year starts with the plant as given.
    `memo` belongs to these designs and these series, at any prices.
    """
    strategy = spec.dispatch
    ageing = AgeingPlant(spec.plant) if spec.ageing_keys else None
    for number, prepared in enumerate(series, 1):
        if ageing is None:
            totals = memo.get(number, partial(simulate_year, spec, prepared, designs))
            year = Year(number, spec.plant, prepared, totals, {}, {})
        else:
            assert isinstance(strategy, SteppedStrategy)
            is_last = number == spec.simulated_years
            plant, prepared = ageing.at_year_start(), replace(prepared, goes_on=not is_last)
            totals, end = memo.get(
                number, partial(strategy.simulate_to_end, plant, prepared, designs)
            )
            totals = dict(totals)  # `pass_year` changes the totals
            replaced = ageing.pass_year(plant, totals, end, last=is_last)
            totals = completed(spec, prepared, totals)
            year = Year(number, plant, prepared, totals, replaced, ageing.lives)
        yield year._replace(
            totals={names.UNSERVED_SHARE: unserved_share(year.totals), **year.totals}
        )
