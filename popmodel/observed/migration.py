"""A dataset's history of net migration, recorded or found as a residual."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from popmodel._running import one_blas_thread
from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.branching import Residual, Transition, residual_migration
from popmodel.branching.residual import NO_MIGRATION_FROM
from popmodel.errors import InputError, spans
from popmodel.observed.counts import deaths_and_exposure, mortality_years, neighbours
from popmodel.observed.events import PANDEMIC_YEARS
from popmodel.rates.migration import to_age_at_year_end
from popmodel.sources import Dataset
from popmodel.sources.dataset import cached_by_content, read_only
from popmodel.sources.single_ages import close_at
from poptables.table import JULY

METHODS = ("auto", "residual", "recorded", "none")
FLOWS = ("immigrants", "emigrants")
_DAMPING = 0.5  # the share of their past pace at which death rates would have gone on falling

Periods = dict[tuple[int, int], Residual]


@dataclass(frozen=True, eq=False)
class MigrationHistory:
    """Net migration in the past, period by period.

    Attributes
    ----------
    method
        How it was found: ``residual``, ``recorded`` or ``none``.
    periods
        A mean year's migration by sex and age, keyed by the period's first and last dates.
    notes
        On any periods that were left out.
    """

    method: str
    periods: Mapping[tuple[int, int], Residual]
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """For each period: ``start``, ``end``, a year's net ``migrants``, and their ``rate``."""
        rows = []
        for (start, end), period in self.periods.items():
            rows.append((start, end, period.migrants.sum(), period.rate))
        return pd.DataFrame(rows, columns=["start", "end", "migrants", "rate"])


@one_blas_thread()
def migration_history(dataset: Dataset, method: str = "auto", since: int = 0) -> MigrationHistory:
    """Past net migration by sex and age.

    The residual is the change in the population that births and deaths leave unexplained. Over
    one year, with A(t) the Leslie matrix of its rates, it is N(t + 1) - A(t) N(t).

    Death rates are interpolated over years that have none, but without the excess of a pandemic
    year, 2020 to 2022, at either end of the gap.

    A period that holds one of the population's ``breaks`` is left out of the residual, since a
    census's correction, or a change of territory, is not migration.

    Parameters
    ----------
    dataset
        One place's data.
    method
        ``residual``; or ``recorded``, for the dataset's immigrants less its emigrants. The two
        are never mixed: ``auto`` takes the recorded flows unless the residual covers more years.
        ``none`` gives no periods, for a closed population.
    since
        Only the periods that end after this year are kept.

    Returns
    -------
    The periods, and the method that was used.
    """
    if method not in METHODS:
        raise InputError(f"migration must be one of {', '.join(METHODS)}, not {method!r}.")
    if method == "none":
        return MigrationHistory("none", {})
    if method == "recorded":
        dataset.require(*FLOWS)
    recorded = {} if method == "residual" else _recorded(dataset, since)
    residual = {} if method == "recorded" else _residual(dataset, since)
    if method == "recorded" or (recorded and _years_in(recorded) >= _years_in(residual)):
        return MigrationHistory("recorded", recorded)
    return _without_breaks(residual, dataset.breaks.get("population", ()))


def _without_breaks(residual: Periods, breaks: tuple[int, ...]) -> MigrationHistory:
    """The residual of the periods whose two counts are comparable."""
    kept = {}
    crossed = []
    for (start, end), period in residual.items():
        within = [year for year in breaks if start < year <= end]
        crossed += within
        if not within:
            kept[start, end] = period
    if not crossed:
        return MigrationHistory("residual", kept)
    note = (
        f"The publisher flags a break in the population in {spans(crossed)}, so the change from "
        "the count before is not taken for migration."
    )
    return MigrationHistory("residual", kept, (note,))


def _years_in(periods: Periods) -> int:
    return sum(end - start for start, end in periods)


def recorded_years(dataset: Dataset) -> list[int]:
    """The years with immigrants, emigrants and the exposures to relate them to."""
    if not all(dataset.years(flow) for flow in FLOWS):
        return []
    return dataset.require("exposure", *FLOWS)


def at_every_age(counts: Array) -> Array:
    """Counts up to an open age, with nobody above it."""
    return np.pad(counts, ((0, 0), (0, MAX_AGE + 1 - counts.shape[-1])))


def recorded_arrivals(dataset: Dataset, year: int) -> Array:
    """A year's immigrants, by sex and by age at its end."""
    return to_age_at_year_end(at_every_age(dataset.values("immigrants", year)))


def _recorded(dataset: Dataset, since: int) -> Periods:
    """Immigrants less emigrants, in each recorded year from ``since``."""
    periods = {}
    for year in recorded_years(dataset):
        if year < since:
            continue
        arrived = at_every_age(dataset.values("immigrants", year))
        left = at_every_age(dataset.values("emigrants", year))
        exposure = at_every_age(dataset.values("exposure", year))
        periods[year, year + 1] = Residual(to_age_at_year_end(arrived - left), exposure)
    return periods


@cached_by_content(maxsize=64)  # backtests fit several models to each history
def _residual(dataset: Dataset, since: int) -> Periods:
    """The residual between each pair of counts that has rates for at least half of the way."""
    death_years = mortality_years(dataset)
    birth_years = dataset.require("fertility_rate")
    first_date = max(death_years[0], birth_years[0])
    last_date = min(death_years[-1], birth_years[-1])
    if dataset.reference_date != JULY:
        last_date += 1  # a year's rates reach to the next 1 January
    periods = {}
    for start, end in pairwise(dataset.require("population")):
        # Between censuses, the rates of a middle year stand for the whole period.
        margin = (end - start) / 2
        covered = first_date - margin <= start and end <= last_date + margin
        if covered and end > since:
            periods[start, end] = _residual_between(dataset, start, end, death_years, birth_years)
    return periods


def _residual_between(
    dataset: Dataset, start: int, end: int, death_years: list[int], birth_years: list[int]
) -> Residual:
    """One period's mean year, in read-only arrays, since the cache shares them."""
    before = dataset.values("population", start)
    after = dataset.values("population", end)
    open_age = min(NO_MIGRATION_FROM + 1, before.shape[1] - 1, after.shape[1] - 1)
    # From July to July, half the step lies in each calendar year.
    offset = 0.5 if dataset.reference_date == JULY else 0.0
    sex_ratio = dataset.sex_ratio()
    # Rates between observed years are interpolated, but the period stays one observation.
    times = np.arange(start, end) + offset
    mortality = _death_rates_at(dataset, times, death_years)[..., : open_age + 1]
    fertility = _fertility_at(dataset, times, birth_years)[..., : open_age + 1]
    counts = close_at(before, open_age), close_at(after, open_age)
    return _residual_from(*map(_Key.of, (*counts, mortality, fertility)), sex_ratio)


class _Key(NamedTuple):
    """An array's values, in a form that a cache can compare."""

    contents: bytes
    shape: tuple[int, ...]

    @classmethod
    def of(cls, array: Array) -> "_Key":
        return cls(array.astype(float).tobytes(), array.shape)

    def array(self) -> Array:
        return np.frombuffer(self.contents).reshape(self.shape)


@lru_cache(maxsize=512)  # one place's base years share most of their periods
def _residual_from(
    before: _Key, after: _Key, mortality: _Key, fertility: _Key, sex_ratio: float
) -> Residual:
    every_year = Transition.from_rates(mortality.array(), fertility.array(), sex_ratio)
    by_year = zip(every_year.survival, every_year.births, every_year.newborn_survival, strict=True)
    transitions = [Transition(*chances, sex_ratio) for chances in by_year]
    found = residual_migration(before.array(), after.array(), transitions)
    migrants = at_every_age(found.migrants)
    survivors = at_every_age(found.stayers)
    return Residual(read_only(migrants), read_only(survivors))


def _weights_by_year(times: Array, years: list[int]) -> dict[int, Array]:
    """For each observed year that is next to one of the times, its weight at every time."""
    weights = [neighbours(time, years) for time in times]
    used = sorted(set().union(*weights))
    return {year: np.array([each.get(year, 0) for each in weights]) for year in used}


def _death_rates_at(dataset: Dataset, times: Array, years: list[int]) -> Array:
    """At each time, the weighted geometric mean of the death rates of the years around it.

    A pandemic year's own rates serve only for the part of a step that lies in the pandemic. Spread
    over the years before it, they would kill people who lived, and who then look like immigrants.
    """
    step_ends = np.minimum(times + 1, PANDEMIC_YEARS[-1] + 1)
    in_pandemic = (step_ends - np.maximum(times, PANDEMIC_YEARS[0])).clip(min=0)
    rates = np.ones((len(times), len(SEXES), MAX_AGE + 1))
    for year, weights in _weights_by_year(times, years).items():
        own_weights = np.minimum(weights, in_pandemic) if year in PANDEMIC_YEARS else weights
        rates *= _death_rates_in(dataset, year) ** own_weights[:, None, None]
        if (own_weights < weights).any():
            usual_weights = weights - own_weights
            rates *= _without_pandemic(dataset, year, years) ** usual_weights[:, None, None]
    return rates


def _death_rates_in(dataset: Dataset, year: int) -> Array:
    """One year's deaths over its exposure. The open group's rate serves every age in it."""
    deaths, exposure = deaths_and_exposure(dataset, year)
    rates = np.divide(deaths, exposure, np.zeros_like(deaths), where=exposure > 0)
    open_age = deaths.shape[1] - 1
    return rates[:, np.minimum(np.arange(MAX_AGE + 1), open_age)]


def _without_pandemic(dataset: Dataset, year: int, years: list[int]) -> Array:
    """A pandemic year's death rates, held down to a damped trend from the years before it."""
    observed = _death_rates_in(dataset, year)
    before = [each for each in years if each < PANDEMIC_YEARS[0]]
    if not before:
        return observed
    last = before[-1]
    expected = _death_rates_in(dataset, last)
    # A trend is carried no further than the span over which it was measured.
    first = max((each for each in before if last - each >= year - last), default=None)
    if first is not None:
        earlier = _death_rates_in(dataset, first)
        fall = np.divide(expected, earlier, np.ones_like(expected), where=earlier > expected)
        expected = expected * fall ** (_DAMPING * (year - last) / (last - first))
    return np.minimum(observed, expected)


def _fertility_at(dataset: Dataset, times: Array, years: list[int]) -> Array:
    """At each time, the weighted mean of the fertility rates of the years around it."""
    weights = _weights_by_year(times, years)
    rates = [dataset.values("fertility_rate", year) for year in weights]
    return np.transpose(list(weights.values())) @ rates
