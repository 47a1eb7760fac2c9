"""From a variant's few numbers to what it does in each year, given the baseline's own paths."""

from dataclasses import replace

import numpy as np

from popmodel._types import FEMALE, SEXES, Array
from popmodel.errors import InputError
from popmodel.forecast.measures.usual import LIFE_EXPECTANCIES
from popmodel.forecast.models.base import LONGEST_HORIZON
from popmodel.forecast.official.projection import project
from popmodel.forecast.simulation.assumed import (
    Assumed,
    Moves,
    life_expectancies,
    mortality_factors,
)
from popmodel.forecast.simulation.course import steered_rates
from popmodel.forecast.simulation.result import HIGHEST_RATE, Forecast
from popmodel.forecast.simulation.steering import migrants_profile
from popmodel.forecast.variants.files import REPLACEMENT, UNCHANGED, Schedule, Variant
from popmodel.rates import life_table
from poptables.table import JULY

_UNLIKELY = 0.05  # the share of the baseline's paths that go as far


def assumed_for(variant: Variant, baseline: Forecast) -> tuple[Assumed, list[str]]:
    """The variant's effect on a place, and notes on what is unlikely or beyond the horizon."""
    model, years = baseline.model, baseline.years
    mid_year = model.dataset.reference_date == JULY
    steps = years[:-1] + mid_year  # a step from July is named for the year in which it ends
    first = model.base_year + max(baseline._steering.years, mid_year)
    if variant.scenario is not None:
        variant = replace(variant, schedules=_official_schedules(variant, baseline, first))
    _check_years(variant, first)
    steering = baseline._steering.of(baseline._place)
    central, _ = steered_rates(model, steering, len(years) - 1, slice(0, 1), {})
    mortality, fertility = central.mortality[:, 0], central.fertility[:, 0]
    notes: list[str] = []

    def follow(name: str, replacement: Array | None = None) -> tuple[Array, Array, bool]:
        """The baseline's medians and the variant's values, and whether those are certain."""
        dates = steps if name == "net_migration" else years
        draws = baseline.draws[name][:, -len(dates) :]
        own = np.median(draws, axis=0).astype(float)
        schedule = variant.schedules.get(name)
        if schedule is None or schedule.closed:
            return own, np.full(len(dates), np.nan), False
        values = _by_year(schedule, dates, own, first, replacement)
        notes.extend(_unlikely(name, dates, values, draws, schedule))
        return own, values, schedule.certain

    own, wanted, by_sex = map(np.transpose, zip(*map(follow, LIFE_EXPECTANCIES), strict=True))
    # The central path gains what the median must.
    of_mortality = mortality_factors(mortality, life_expectancies(mortality) + wanted - own)
    certain_life_expectancy = np.where(by_sex, wanted, np.nan)

    replacement = _replacement(mortality * of_mortality[..., None], fertility, model.sex_ratio)
    own, wanted, certain = follow("total_fertility", replacement)
    of_fertility = np.nan_to_num(wanted / np.maximum(own, 1e-12), nan=1)
    certain_fertility = np.where(certain, wanted, np.nan)

    own, wanted, certain = follow("net_migration")
    surprises = baseline.draws["net_migration"][:, 1:] - own
    migrants = np.rint(wanted + surprises * (not certain)) if np.isfinite(wanted).any() else None
    closed = "net_migration" in variant.schedules and variant.schedules["net_migration"].closed
    moves = []
    for number, (span, people, shares, is_a_span) in enumerate(variant.arrivals, 1):
        so_far = np.rint(people * ((steps - span[0] + 1) / len(span)).clip(0, 1))
        moves.append(Moves(np.diff(so_far, prepend=0), shares, is_a_span, f"arrivals {number}"))
        if span[-1] > steps[-1]:
            notes.append(f"Its arrivals after {steps[-1]} lie beyond the horizon.")
    assumed = Assumed(
        fertility_factors=of_fertility,
        mortality_factors=of_mortality,
        certain_fertility=certain_fertility,
        certain_life_expectancy=certain_life_expectancy,
        migrants=migrants,
        closed_from=first - int(steps[0]) if closed else None,
        moves=tuple(moves),
        profile=migrants_profile(model),
        first_year=int(steps[0]),
        where=variant.where,
        record=variant.record,
    )
    if first > steps[-1]:
        notes.append(f"It starts in {first}, after the totals, which is beyond the horizon.")
    return assumed, notes


def _check_years(variant: Variant, first: int) -> None:
    given = {name: schedule.by_year for name, schedule in variant.schedules.items()}
    spans = {f"arrivals {k}": each.years for k, each in enumerate(variant.arrivals, 1)}
    for name, years in (given | spans).items():
        if min(years, default=first) < first:
            raise InputError(
                f"{variant.where}: {name} is set for {min(years)}, but the data and the totals "
                f"leave nothing to suppose before {first}."
            )


def _by_year(
    schedule: Schedule, years: Array, own: Array, first: int, replacement: Array | None
) -> Array:
    """Straight lines from the forecast's own value, which stay level after the last year given."""
    start = int((first - 1 - years[0]).clip(0, len(years) - 1))
    points = {int(years[start]): own[start]}
    if schedule.from_start == REPLACEMENT and replacement is not None:
        until = first if schedule.by_year else years[-1]
        points = {year: x for year, x in zip(years, replacement, strict=True) if year <= until}
    elif schedule.from_start is not None:
        points = {first: own[start] if schedule.from_start == UNCHANGED else schedule.from_start}
    known, values = zip(*sorted((points | schedule.by_year).items()), strict=True)
    return np.where(years >= first, np.interp(years, known, values), np.nan)


def _replacement(mortality: Array, fertility: Array, sex_ratio: float) -> Array:
    """By year, the total fertility at which the net reproduction rate is 1."""
    table = life_table(mortality[:, FEMALE].clip(max=HIGHEST_RATE), SEXES[FEMALE])
    daughters = (fertility * table.Lx / table.lx[:, :1]).sum(axis=1) / (1 + sex_ratio)
    return fertility.sum(axis=1) / np.maximum(daughters, 1e-12)


def _unlikely(
    name: str, years: Array, values: Array, draws: Array, schedule: Schedule
) -> list[str]:
    """A note, if few of the baseline's paths go as far as the variant in its least likely year."""
    named = np.isin(years, [*schedule.by_year, years[-1]]) & np.isfinite(values)
    if not named.any():
        return []
    above, below = (draws >= values).mean(axis=0), (draws <= values).mean(axis=0)
    shares = np.where(named, np.minimum(above, below), 1)
    t = len(shares) - 1 - int(shares[::-1].argmin())
    if shares[t] >= _UNLIKELY:
        return []
    share = (
        f"only {shares[t]:.1%}" if shares[t] >= 0.0005 else "almost none" if shares[t] else "none"
    )
    value = f"{values[t]:,.0f}" if name == "net_migration" else f"{values[t]:.3g}"
    return [
        f"The model finds it unlikely. It has {name} at {value} in {years[t]}, and {share} of the "
        f"baseline's {len(draws):,} paths are so {'high' if above[t] < below[t] else 'low'} then."
    ]


def _official_schedules(variant: Variant, baseline: Forecast, first: int) -> dict[str, Schedule]:
    """The total fertility, life expectancies and net migration of the official projection."""
    assert variant.scenario is not None
    base_year = baseline.model.base_year
    to = min(max(int(baseline.years[-1]), first) + 1, base_year + LONGEST_HORIZON)
    totals = baseline._steering.totals if baseline._steering.window() else None
    official = project(
        baseline._dataset, variant.scenario, base_year=base_year, to=to, totals=totals
    )
    expectancies = life_expectancies(np.array([each.mortality for each in official.profiles]))
    by_step = {
        "total_fertility": [each.fertility.sum() for each in official.profiles],
        **dict(zip(LIFE_EXPECTANCIES, expectancies.T, strict=True)),
        "net_migration": official.table()["net_migration"].iloc[1:],
    }
    schedules = {}
    for name, values in by_step.items():
        start = base_year + (name == "net_migration" and baseline._dataset.reference_date == JULY)
        schedules[name] = Schedule({t: x for t, x in enumerate(values, start) if t >= first})
    return schedules
