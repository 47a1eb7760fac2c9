"""Random net migration: how many move, at what ages, and how much of that pattern lasts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np
import scipy

from popmodel._types import SEXES, Array, Seed
from popmodel.branching import Residual
from popmodel.branching.residual import NO_MIGRATION_FROM
from popmodel.curves import Dynamics, Process, fit_process
from popmodel.curves.process import adapt_dynamics
from popmodel.curves.series import draw_shocks
from popmodel.forecast.models.base import USUAL_HORIZON
from popmodel.forecast.models.calibrated.priors import (
    Calibration,
    Terms,
    changed_fields,
    effective_dynamics,
    is_learned,
    prior_dynamics,
    rate_term,
)
from popmodel.observed.migration import MigrationHistory
from popmodel.observed.standards import AGES, Learned
from popmodel.rates import rogers_castro

BROAD_AGES = (0, 18, 25, 45, 60)
"""Where each begins: children, students, young workers, older workers and the retired."""

_MAY_MOVE = np.tile(AGES < NO_MIGRATION_FROM, (len(SEXES), 1))  # by sex and age
_SMOOTHING = 2.0  # years of age
_NEIGHBOURHOOD = 10.0  # the same, for judging whether two periods agree
_HALF_WEIGHTS = np.array([0.4, 0.6])  # earlier and later
_STANDARD_RATE = 0.005  # the standard ages count for as much as this crude rate of one's own
_INFLOW_AGES = 9

_FASTEST = 0.15  # a year, for a whole place or a broad age
_LONG_RUN_FADING = 0.97  # all places cannot gain migrants for ever
_USUAL_RATE = 0.005  # the size of a typical country's net migration
_BLOCK_YEARS = 5
_MEMORY = 0.4  # the weight of a block of years, against one a decade later
_ALSO_BY_AGE = ("heavy_tails", "outlier", "prior_weight", "tail_freedom")


@dataclass(frozen=True, eq=False)
class Movers:
    """The net migration rates by sex and age are ``pattern`` + a crude rate times ``profile``.

    In the base population the pattern adds nobody, and the profile one migrant for each person.
    ``lasting`` is the share of the pattern, by age, that is not expected to fade.

    Where many arrive, their number does not depend on the few who are there. So ``fixed_rates``,
    a part of the rates, stands for ``fixed_arrivals`` for each person of the base population.
    """

    profile: Array
    pattern: Array
    lasting: Array
    fixed_rates: Array
    fixed_arrivals: Array


def find_movers(periods: Sequence[Residual], population: Array) -> Movers:
    """Compare the earlier half of these periods with the later. What they agree on will last."""
    shares = survivors_shares(population)
    standard = _one_for_each(rogers_castro(AGES) * _MAY_MOVE, shares)
    if not periods:
        nothing = np.zeros(_MAY_MOVE.shape)
        return Movers(standard, nothing, nothing[0], nothing, nothing)
    migrants, survivors = _halves(periods)

    def reliability(halves: Array) -> Array:
        return _reliability(halves, survivors) if len(periods) > 1 else np.full(len(AGES), 0.5)

    # Single ages are mostly noise, unless both halves show the same detail, as a university does.
    blurred = scipy.ndimage.gaussian_filter1d([migrants, survivors], _SMOOTHING)
    smooth = blurred[0] / blurred[1]
    smooth *= _MAY_MOVE
    detail = migrants / survivors - smooth
    halves = smooth + detail * reliability(detail)
    rates = np.average(halves, axis=0, weights=_HALF_WEIGHTS[:, None, None] * survivors)
    usual_survivors = np.average(survivors, axis=0, weights=_HALF_WEIGHTS)

    # When migration speeds up or slows down, it does so at the ages at which people move here.
    direction = np.sign((rates * usual_survivors).sum())
    own_ages = reliability(halves) * (direction * rates).clip(min=0)
    profile = _one_for_each(_STANDARD_RATE * standard + own_ages, shares)
    excess = np.array(list(map(_less_the_profile, halves, survivors, [profile] * 2)))

    # The inflow is by how much newcomers swell a cohort as it passes through the nearby ages.
    inflow = _INFLOW_AGES * scipy.ndimage.uniform_filter1d(rates.clip(min=0), _INFLOW_AGES)
    fixed_rates = rates.clip(min=0) * inflow.clip(0, 1) ** 2
    fixed_arrivals = fixed_rates * usual_survivors / population.sum()
    crude_rate = ((rates - fixed_rates) * shares + fixed_arrivals).sum()
    pattern = rates - crude_rate * profile
    return Movers(profile, pattern, reliability(excess), fixed_rates, fixed_arrivals)


def survivors_shares(population: Array) -> Array:
    """Roughly, each age's share of those who would be there a year later, if nobody moved."""
    a_year_older = np.hstack([population[:, :1], population[:, :-1]])
    return a_year_older / max(a_year_older.sum(), 1)


def _one_for_each(rates: Array, shares: Array) -> Array:
    """The rates, scaled to bring one migrant for each person."""
    return rates / max((rates * shares).sum(), 1e-12)


def _less_the_profile(rates: Array, survivors: Array, profile: Array) -> Array:
    """The rates, less those that bring as many people at the profile's ages."""
    return rates - (rates * survivors).sum() * _one_for_each(profile, survivors)


def _halves(periods: Sequence[Residual]) -> tuple[Array, Array]:
    """A mean year's migrants and survivors, by half, sex and age."""
    middle = len(periods) // 2
    halves = [periods[:middle] or periods, periods[middle:]]
    migrants = np.array([np.mean([each.migrants for each in half], axis=0) for half in halves])
    survivors = np.array([np.mean([each.stayers for each in half], axis=0) for half in halves])
    # One person in a half's years is the least that could have shown a rate.
    return _MAY_MOVE * migrants, np.maximum(_MAY_MOVE * survivors, 1 / len(periods))


def _reliability(halves: Array, survivors: Array) -> Array:
    """By age, the share of the two halves' mean that is signal: the Spearman-Brown formula."""

    def nearby(values: Array) -> Array:
        weighted = survivors.mean(axis=0) * values
        return scipy.ndimage.gaussian_filter1d(weighted.sum(axis=0), _NEIGHBOURHOOD)

    earlier, later = halves
    variance = nearby(earlier**2 + later**2) / 2
    correlation = (nearby(earlier * later) / (variance + 1e-30)).clip(0, 1)
    return 2 * correlation / (1 + correlation)


def broad_age_masks() -> Array:
    """By broad age, sex and age. The last takes in the oldest, whose counts are no surer."""
    broad_age = np.searchsorted(BROAD_AGES, AGES, side="right") - 1
    return np.array(
        [np.tile(broad_age == each, (len(SEXES), 1)) for each in range(len(BROAD_AGES))]
    )


def excess_by_broad_age(periods: Sequence[Residual], profile: Array) -> Array:
    """By broad age and period, the net migration rate beyond what the profile gives."""
    masks = broad_age_masks() & _MAY_MOVE
    excess = np.zeros((len(masks), len(periods)))
    for t, period in enumerate(periods):
        by_the_profile = period.migrants.sum() * _one_for_each(profile, period.stayers)
        migrants = masks * (period.migrants - by_the_profile * period.stayers)
        survivors = masks * period.stayers
        excess[:, t] = migrants.sum(axis=(1, 2)) / np.maximum(survivors.sum(axis=(1, 2)), 1)
    return excess


@dataclass(frozen=True, eq=False)
class MigrationModel:
    """Net migration rates by sex and age, at age x and step t:

        rate(t) profile(x) + (lasting(x) + (1 - lasting(x)) fading^t) pattern(x) + surprise(x, t).

    The crude ``rate`` is fitted to the ``history``, which ends ``delay`` years before the base
    date. Each broad age has a series ``by_age``, of which only the surprises are used. They act
    through ``age_shapes``, which move migrants between ages and add nobody.
    """

    history: MigrationHistory
    rate: Process
    delay: int
    movers: Movers
    fading: float
    by_age: tuple[Process, ...]
    age_shapes: Array

    @property
    def profile(self) -> Array:
        """The rates by sex and age that bring one migrant for each person."""
        return self.movers.profile

    @property
    def pattern(self) -> Array:
        """The rest of the place's recent rates, which add nobody."""
        return self.movers.pattern

    def rates(self, horizon: int, paths: int | None = None, seed: Seed = None) -> Array:
        """By step, path, sex and age."""
        if self.history.method == "none":
            return np.zeros((horizon, paths or 1, *self.profile.shape))
        shocks = draw_shocks([self.rate, *self.by_age], self.delay + horizon, paths, seed)
        centre, surprise = self._run(self.rate, shocks[..., 0])
        scores = [_saturated(centre[:, None] + surprise)]
        for k, series in enumerate(self.by_age, 1):
            _, surprise = self._run(series, shocks[..., k])
            scores.append(surprise.clip(-_FASTEST, _FASTEST))

        shapes = np.concatenate([self.profile[None], self.age_shapes])
        patterns = self.pattern * self._share_left(horizon)
        rates = np.empty((horizon, *self.profile.shape, paths or 1))
        scores.append(np.ones((horizon, paths or 1)))  # the pattern is one more shape
        for t, in_step in enumerate(np.stack(scores, axis=1)):
            shapes_now = np.concatenate([shapes, patterns[t, None]]).reshape(len(scores), -1)
            by_cell = rates[t].reshape(self.profile.size, -1)
            np.matmul(shapes_now.T, in_step, out=by_cell)
            by_cell.clip(-1, np.inf, out=by_cell)
        return np.moveaxis(rates, -1, 1)  # in memory, paths stay side by side, as a step wants

    def fixed_arrivals(self, horizon: int) -> tuple[Array, Array]:
        """By step, sex and age: some of the rates, and their arrivals for each base-year person."""
        share_left = self._share_left(horizon)
        return self.movers.fixed_rates * share_left, self.movers.fixed_arrivals * share_left

    def _run(self, series: Process, shocks: Array) -> tuple[Array, Array]:
        """From the base date: the central path, and by path the departures from it.

        After 15 years the centre fades, and so does any spread beyond a typical country's.
        """
        centre, covariance = series.forecast(len(shocks))
        surprise = series.run(shocks) - centre[:, None]
        later_years = np.arange(len(shocks)) - self.delay - USUAL_HORIZON
        fading = _LONG_RUN_FADING ** later_years.clip(min=0)
        usual_share = _USUAL_RATE / np.sqrt(covariance.diagonal().clip(min=_USUAL_RATE**2))
        centre = centre * fading
        surprise *= (usual_share + (1 - usual_share) * fading)[:, None]
        return centre[self.delay :], surprise[self.delay :]

    def _share_left(self, horizon: int) -> Array:
        steps = np.arange(horizon)[:, None, None]
        return self.movers.lasting + (1 - self.movers.lasting) * self.fading**steps


def _saturated(crude_rates: Array) -> Array:
    """Once migration has doubled a place, arrivals stop growing with it. Else booms compound."""
    rates = crude_rates.clip(-_FASTEST, _FASTEST)
    growth = np.ones(rates.shape[1:])
    for rate in rates:
        rate /= np.where(rate > 0, np.maximum(growth / 2, 1), 1)
        growth *= 1 + rate
    return rates


def size_and_volatility(ends: Array, rates: Array) -> tuple[float, float]:
    """The root mean square of past rates, about zero and about their own mean.

    It is taken over the medians of five years, which a census break does not move.
    """
    if not len(ends):
        return _USUAL_RATE, _USUAL_RATE
    blocks_ago = (ends[-1] - ends) // _BLOCK_YEARS
    blocks = np.unique(blocks_ago)
    medians = np.array([median(rates[blocks_ago == block]) for block in blocks])
    weights = _MEMORY ** (blocks * _BLOCK_YEARS / 10)
    mean = np.average(medians, weights=weights)
    variance = np.average((medians - mean) ** 2, weights=weights)
    return float(np.sqrt(mean**2 + variance)), float(np.sqrt(variance))


def usual_migration(moves: MigrationHistory) -> float:
    """The typical size of the past net migration rate, whatever its sign."""
    table = moves.to_frame()
    level, _ = size_and_volatility(table["end"].to_numpy(int), table["rate"].to_numpy(float))
    return level


def migration_series(
    moves: MigrationHistory, profile: Array, terms: Terms, known: int | None = None
) -> list[tuple[str, Array, Terms]]:
    """The crude rate and each broad age's excess: its name, values and terms.

    The terms describe the first ``known`` periods, by default all.
    """
    periods = list(moves.periods.values())
    ends = np.array([end for _, end in moves.periods], int)

    def with_volatility(values: Array, more: Terms) -> Terms:
        _, volatility = size_and_volatility(ends[:known], values[:known])
        return {**terms, **more, "volatility": rate_term(volatility)}

    crude = np.array([period.rate for period in periods])
    series = [("migration", crude, with_volatility(crude, {}))]
    for age, excess in zip(BROAD_AGES, excess_by_broad_age(periods, profile), strict=True):
        series.append(("migration_by_age", excess, with_volatility(excess, {f"age {age}": 1})))
    return series


def recent_movers(moves: MigrationHistory, population: Array, years: int) -> Movers:
    """The ages of migration in this many latest years."""
    last_year = max((end for _, end in moves.periods), default=0)
    recent = [period for (_, end), period in moves.periods.items() if end > last_year - years]
    return find_movers(recent, population)


def fit_migration(
    moves: MigrationHistory,
    base_year: int,
    population: Array,
    learned: Learned,
    terms: Terms,
    calibration: Calibration,
) -> MigrationModel:
    """Find the ages at which people move, and fit a series to the total and to each broad age."""
    movers = recent_movers(moves, population, calibration.pattern_years)
    if not calibration.learned or "pattern_fading" in calibration.changes():
        movers = replace(movers, lasting=np.zeros_like(movers.lasting))

    starts, ends = np.array(list(moves.periods), int).reshape(-1, 2).T
    lengths = ends - starts
    spacing = lengths.mean() if len(ends) else 1
    crude, *broad_ages = migration_series(moves, movers.profile, terms)
    if not (calibration.pattern_years and is_learned(calibration, "migration")):
        broad_ages = []

    def adapted(name: str, values: Array, own_terms: Terms) -> Dynamics:
        prior = prior_dynamics(learned, name, own_terms, spacing)
        return adapt_dynamics(ends, values, prior, lengths)

    changes = changed_fields(calibration, "migration")
    prior = adapted(*crude)
    if "mean" in changes:  # a level of the place's own would cancel it
        prior = replace(prior, parts=prior.parts[:2])
    rate = fit_process(
        ends, crude[1], effective_dynamics(calibration, "migration", prior), lengths=lengths
    )
    shared = {name: value for name, value in changes.items() if name in _ALSO_BY_AGE}
    by_age = [
        fit_process(ends, values, replace(adapted(name, values, own), **shared), lengths=lengths)
        for name, values, own in broad_ages
    ]

    masks = broad_age_masks()[: len(by_age)]
    shares_in_band = (masks * survivors_shares(population)).sum(axis=(1, 2), keepdims=True)
    age_shapes = masks - shares_in_band * movers.profile
    delay = max(base_year - int(max(ends, default=base_year)), 0)
    fading = calibration.pattern_fading
    return MigrationModel(moves, rate, delay, movers, fading, tuple(by_age), age_shapes)
