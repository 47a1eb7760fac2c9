"""Fertility: its total, which follows a transition while it is high, and its age pattern.

The transition is a fall that starts slowly, gathers pace, and then levels off. With d the level's
distance above its long-run mean and r the autoregressive coefficient, a year's mean change is

    -(1 - r) d exp(-d^2 / 2 w^2),

which is fastest at d = w. Below the mean it is the plain autoregression's -(1 - r) d.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._types import Array, Seed
from popmodel.curves import CurveModel, Dynamics, Process, fit_process
from popmodel.curves.model import curve_model
from popmodel.curves.series import correlated_paths, draw_shocks
from popmodel.forecast.models.calibrated.priors import (
    Calibration,
    Terms,
    changed_fields,
    effective_dynamics,
    is_learned,
    prior_dynamics,
    setting,
    spacing_of,
)
from popmodel.observed.standards import FERTILE_AGES, Learned, births_and_women
from popmodel.rates.relational import (
    Indices,
    Schedule,
    borrowed_share,
    fit_indices,
    hat_functions,
    latest_level,
    latest_years,
    shrink_rates,
)
from popmodel.sources import Dataset

HIGHEST_FERTILITY = 10.0
"""Total fertility is modelled as the logit of its share of this, which no country has reached."""

MEMORY = 30
"""The level is fitted to this many latest observations: a baby boom says little about today."""

_FIRST_KNOT, _LAST_KNOT = 17, 40


@dataclass(frozen=True, eq=False)
class PastFertility:
    """Fertility in each of the ``years``.

    ``level`` is the logit of total fertility over 10, with its ``level_error`` from chance, and
    ``shrunk_level`` has less of that noise. To first order, the square roots of each age's share
    are ``root_shares + scores @ shapes``. A score's row of ``contrasts`` weighs the ``indices``.
    The shares rest on the ``births`` of the ``window``'s years, and are partly ``borrowed``.
    """

    years: Array
    level: Array
    shrunk_level: Array
    level_error: Array
    root_shares: Array
    shapes: Array
    contrasts: Array
    indices: Indices
    total_fertility: float
    window: Array
    births: float
    borrowed: float


def past_fertility(
    dataset: Dataset,
    years: list[int],
    standard: Schedule,
    components: int,
    calibration: Calibration,
    last_known: int | None = None,
) -> PastFertility:
    """Reduce the births of these years to indices. Years after ``last_known`` set nothing else."""
    calendar = np.array(years)
    known = calendar <= (last_known or years[-1])
    births, women = births_and_women(dataset, years)
    totals = births.sum(axis=1)
    window = known.copy()
    window[known] = latest_years(calendar[known], totals[known], calibration.anchor_years)
    reference = shrink_rates(births[window].sum(axis=0), women[window].sum(axis=0), standard)

    expected = women * reference.rates
    basis = hat_functions(FERTILE_AGES, np.linspace(_FIRST_KNOT, _LAST_KNOT, components))
    indices = fit_indices(births, expected, basis, window)
    shares = reference.rates / reference.rates.sum()
    weights = basis @ shares

    total_fertility = np.exp(indices.shrunk @ basis) @ reference.rates
    share_of_highest = (total_fertility / HIGHEST_FERTILITY).clip(0.01, 0.99)
    shrunk_level = scipy.special.logit(share_of_highest)
    slope = 1 / (1 - share_of_highest)  # of the logit, against the logarithm
    level_now = latest_level(calendar[known], totals[known], expected[known].sum(axis=1))
    return PastFertility(
        years=calendar,
        level=shrunk_level + slope * ((indices.values - indices.shrunk) @ weights),
        shrunk_level=shrunk_level,
        level_error=slope[window].mean() * indices.error(weights),
        root_shares=np.sqrt(shares),
        # A change in a logarithm moves the square root by half as much.
        shapes=np.sqrt(shares) * (basis - weights[:, None]) / 2,
        contrasts=np.eye(components) - weights,
        indices=indices,
        total_fertility=float(level_now * reference.rates.sum()),
        window=calendar[window],
        births=float(totals[window].sum()),
        borrowed=borrowed_share(standard, reference, (FERTILE_AGES >= 15) & (FERTILE_AGES < 45)),
    )


def fit_fertility(
    past: PastFertility, learned: Learned, terms: Terms, calibration: Calibration
) -> tuple[CurveModel, CurveModel]:
    """A model of total fertility, and one of how it is shared among the ages."""
    spacing = spacing_of(past.years)
    prior = prior_dynamics(learned, "fertility", terms, spacing)
    dynamics = effective_dynamics(calibration, "fertility", prior)
    width = np.inf  # a plain autoregression
    if is_learned(calibration, "fertility"):
        width = setting(learned, "fertility.width", terms)
    recent = slice(-MEMORY, None)
    observed = past.years, past.level, past.shrunk_level, past.level_error
    years, values, shrunk, error = (each[recent] for each in observed)
    level = fit_transition(years, values, shrunk, error, dynamics, width)
    level_scores = past.shrunk_level[:, None]
    level_model = curve_model(past.years, np.zeros(1), np.ones((1, 1)), level_scores, [level])
    mean_is_given = "mean" in changed_fields(calibration, "fertility")
    if is_learned(calibration, "fertility") and not mean_is_given:
        spread = float(setting(learned, "fertility.mean_spread", terms))
        level_model = OwnMeanCurves(
            **vars(level_model), spread=spread, retention=dynamics.retention
        )

    prior = prior_dynamics(learned, "fertility_shape", terms, spacing)
    dynamics = effective_dynamics(calibration, "fertility_shape", prior)
    series = []
    for contrast in past.contrasts:
        values = past.indices.values @ contrast
        series.append(fit_process(past.years, values, dynamics, doubt=past.indices.error(contrast)))
    scores = past.indices.shrunk @ past.contrasts.T
    return level_model, curve_model(past.years, past.root_shares, past.shapes, scores, series)


def pre_transition_gap(distance: Array, width: float) -> Array:
    """The part of the distance above the mean that the autoregression does not yet pull on."""
    above = np.maximum(distance, 0)
    return -above * np.expm1(-((above / width) ** 2) / 2)


def delays(levels: Array, mean: Any, retention: float, width: float) -> Array:
    """How far the transition keeps each year's level above a plain autoregression's.

    The levels are for consecutive years, on the first axis.
    """
    gaps = pre_transition_gap(levels - mean, width)
    delay = np.empty_like(gaps)
    delay[0] = gaps[0]
    for t in range(1, len(gaps)):
        delay[t] = retention * delay[t - 1] + (1 - retention) * gaps[t - 1]
    return delay


def delayed(
    plain: Array, level: Any, delay: Any, mean: Any, retention: float, width: float
) -> Array:
    """Continue from the last ``level`` and ``delay``, given the plain autoregression's future.

    A transition is never undone, so the pull on a path is that of its lowest level so far.
    """
    levels = np.empty_like(plain)
    lowest = level
    for t in range(len(plain)):
        delay = retention * delay + (1 - retention) * pre_transition_gap(lowest - mean, width)
        levels[t] = plain[t] + delay
        lowest = np.minimum(lowest, levels[t])
    return levels


@dataclass(frozen=True, eq=False)
class TransitionProcess(Process):
    """A process for the level less its delay, whose paths have the delay put back."""

    width: float
    last_level: float
    last_delay: float

    def forecast(self, horizon: int) -> tuple[Array, Array]:
        centre, covariance = super().forecast(horizon)
        return self._delayed(centre), covariance

    def run(self, shocks: Array) -> Array:
        centre, covariance = super().forecast(len(shocks))
        return self._delayed(correlated_paths(centre, covariance, shocks))

    def _delayed(self, plain: Array) -> Array:
        mean, retention = self.dynamics.mean, self.dynamics.retention
        return delayed(plain, self.last_level, self.last_delay, mean, retention, self.width)


def fit_transition(
    years: Array, level: Array, shrunk: Array, error: Array, dynamics: Dynamics, width: float
) -> TransitionProcess:
    """Condition the dynamics on the levels. The ``shrunk`` ones say how far the transition is."""
    calendar = np.arange(years[0], years[-1] + 1)
    yearly = np.interp(calendar, years, shrunk)
    delay = delays(yearly, dynamics.mean, dynamics.retention, width)[years - years[0]]
    plain = fit_process(years, level - delay, dynamics, doubt=error)
    return TransitionProcess(
        **vars(plain), width=width, last_level=shrunk[-1], last_delay=delay[-1]
    )


@dataclass(frozen=True, eq=False)
class OwnMeanCurves(CurveModel):
    """A level whose long-run mean is not known, but normal about the learned one.

    Each path draws a mean of its own, with the standard deviation ``spread``, and comes near it
    as the start is forgotten, at the yearly ``retention``. Totals may be ``known_to`` a later year.
    """

    spread: float
    retention: float
    known_to: int = 0

    def scores(self, years: ArrayLike, paths: int | None = None, seed: Seed = None) -> Array:
        if not paths:
            return super().scores(years)
        rng = np.random.default_rng(seed)
        standard_normal = draw_shocks([self], 1, paths, rng)  # and in pairs, if the others are
        own_means = self.spread * standard_normal
        ahead = np.asarray(years) - max(self.years[-1], self.known_to)
        forgotten = 1 - self.retention ** ahead.clip(min=0)
        return super().scores(years, paths, rng) + np.outer(forgotten, own_means)[..., None]
