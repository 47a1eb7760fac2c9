"""Fertility: its total, which follows a transition while it is high, and its age pattern."""

from dataclasses import dataclass

import numpy as np
import scipy

from popmodel._types import Array
from popmodel.curves import CurveModel, fit_process
from popmodel.forecast.models.calibrated.calibration import Calibration, in_force, is_learned
from popmodel.forecast.models.calibrated.indices import (
    Indices,
    curve_model,
    fit_indices,
    hat_functions,
    latest_level,
    latest_years,
)
from popmodel.forecast.models.calibrated.priors import Terms, prior_dynamics, setting, spacing_of
from popmodel.forecast.models.calibrated.transition import fit_transition
from popmodel.forecast.observed.learned import Learned
from popmodel.forecast.observed.standards import FERTILE_AGES, births_and_women
from popmodel.rates.relational import Schedule, borrowed_share, shrink_rates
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
    dynamics = in_force(calibration, "fertility", prior)
    width = np.inf  # a plain autoregression
    if is_learned(calibration, "fertility"):
        width = setting(learned, "fertility.width", terms)
    recent = slice(-MEMORY, None)
    observed = past.years, past.level, past.shrunk_level, past.level_error
    years, values, shrunk, error = (each[recent] for each in observed)
    level = fit_transition(years, values, shrunk, error, dynamics, width)
    level_scores = past.shrunk_level[:, None]
    level_model = curve_model(past.years, np.zeros(1), np.ones((1, 1)), level_scores, [level])

    prior = prior_dynamics(learned, "fertility_shape", terms, spacing)
    dynamics = in_force(calibration, "fertility_shape", prior)
    series = []
    for contrast in past.contrasts:
        values = past.indices.values @ contrast
        series.append(fit_process(past.years, values, dynamics, doubt=past.indices.error(contrast)))
    scores = past.indices.shrunk @ past.contrasts.T
    return level_model, curve_model(past.years, past.root_shares, past.shapes, scores, series)
