"""Random net migration: a series for how many move, and one for each broad age."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from popmodel._types import Array, Seed
from popmodel.curves import Dynamics, Process, fit_process
from popmodel.curves.process import adapt_dynamics
from popmodel.curves.series import draw_shocks
from popmodel.forecast.models.base import USUAL_HORIZON
from popmodel.forecast.models.calibrated.hindcasts import as_a_region, relearned
from popmodel.forecast.models.calibrated.movers import (
    BLOCK_YEARS,
    BROAD_AGES,
    Movers,
    broad_age_masks,
    excess_by_broad_age,
    find_movers,
    survivors_shares,
)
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
from popmodel.observed.standards import Learned

_FASTEST = 0.15  # a year, for a whole place or a broad age
_LONG_RUN_FADING = 0.97  # all places cannot gain migrants for ever
_USUAL_RATE = 0.005  # the size of a typical country's net migration
_MEMORY = 0.4  # the weight of a block of years, against one a decade later
_ALSO_BY_AGE = ("heavy_tails", "outlier", "prior_weight", "tail_freedom")


@dataclass(frozen=True, eq=False)
class Learner:
    """By series, a region's past ``values``, its ``priors``, and the ``evidence`` of hindcasts."""

    values: Sequence[Array]
    priors: Sequence[Dynamics]
    evidence: Array
    calibration: Calibration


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
    learner: Learner | None = None

    def given(self, evidence: Array) -> "MigrationModel":
        """A region's model, with the priors that follow from this evidence, by series."""
        assert self.learner is not None
        priors = list(map(relearned, self.learner.priors, evidence))
        rate, *by_age = _fitted(self.history, self.learner.values, priors, self.learner.calibration)
        return replace(self, rate=rate, by_age=tuple(by_age))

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
        faded = 1 - self.fading ** np.arange(horizon)
        patterns += np.multiply.outer(self.movers.passing * faded, self.profile)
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
    blocks_ago = (ends[-1] - ends) // BLOCK_YEARS
    blocks = np.unique(blocks_ago)
    medians = np.array([median(rates[blocks_ago == block]) for block in blocks])
    weights = _MEMORY ** (blocks * BLOCK_YEARS / 10)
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


def recent_movers(
    moves: MigrationHistory, population: Array, years: int, unlike_a_country: float = 0
) -> Movers:
    """The ages of migration in this many latest years."""
    recent = [moves.periods[dates] for dates in recent_periods(moves, years)]
    return find_movers(recent, population, unlike_a_country)


def recent_periods(moves: MigrationHistory, years: int) -> list[tuple[int, int]]:
    last_year = max((end for _, end in moves.periods), default=0)
    return [(start, end) for start, end in moves.periods if end > last_year - years]


def fit_migration(
    moves: MigrationHistory,
    base_year: int,
    population: Array,
    learned: Learned,
    terms: Terms,
    calibration: Calibration,
    unlike_a_country: float = 0,
) -> MigrationModel:
    """Find the ages at which people move, and fit a series to the total and to each broad age."""
    movers = recent_movers(moves, population, calibration.pattern_years, unlike_a_country)
    if not calibration.learned or "pattern_fading" in calibration.changes():
        movers = replace(movers, lasting=np.zeros_like(movers.lasting), passing=0)

    ends, lengths = _ends_and_lengths(moves)
    spacing = lengths.mean() if len(ends) else 1
    series = migration_series(moves, movers.profile, terms)
    if not (calibration.pattern_years and is_learned(calibration, "migration")):
        series = series[:1]
    values = [own for _, own, _ in series]
    priors = [
        adapt_dynamics(ends, own, prior_dynamics(learned, name, own_terms, spacing), lengths)
        for name, own, own_terms in series
    ]
    learner = None
    if unlike_a_country and is_learned(calibration, "migration"):
        as_a_country = _fitted(moves, values, priors, Calibration())
        regional, evidence = zip(
            *(as_a_region(x, unlike_a_country) for x in as_a_country), strict=True
        )
        learner = Learner(values, regional, np.array(evidence), calibration)
        priors = list(map(relearned, regional, evidence))
    rate, *by_age = _fitted(moves, values, priors, calibration)

    masks = broad_age_masks()[: len(by_age)]
    shares_in_band = (masks * survivors_shares(population)).sum(axis=(1, 2), keepdims=True)
    age_shapes = masks - shares_in_band * movers.profile
    delay = max(base_year - int(max(ends, default=base_year)), 0)
    fading = calibration.pattern_fading
    return MigrationModel(moves, rate, delay, movers, fading, tuple(by_age), age_shapes, learner)


def _ends_and_lengths(moves: MigrationHistory) -> tuple[Array, Array]:
    starts, ends = np.array(list(moves.periods), int).reshape(-1, 2).T
    return ends, ends - starts


def _fitted(
    moves: MigrationHistory,
    values: Sequence[Array],
    priors: Sequence[Dynamics],
    calibration: Calibration,
) -> list[Process]:
    """The crude rate and each broad age, under their priors and whatever the user has changed."""
    changes = changed_fields(calibration, "migration")
    crude, *broad_ages = priors
    if "mean" in changes:  # a level of the place's own would cancel it
        crude = replace(crude, parts=crude.parts[:2])
    shared = {name: value for name, value in changes.items() if name in _ALSO_BY_AGE}
    dynamics = [effective_dynamics(calibration, "migration", crude)]
    dynamics += [replace(each, **shared) for each in broad_ages]
    ends, lengths = _ends_and_lengths(moves)
    pairs = zip(values, dynamics, strict=True)
    return [fit_process(ends, own, each, lengths=lengths) for own, each in pairs]
