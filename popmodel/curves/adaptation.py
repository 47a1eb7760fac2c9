"""Let a series say how noisy it is, and whether it has a level of its own that lasts."""

from dataclasses import replace

import numpy as np
import scipy

from popmodel._types import Array
from popmodel.curves.dynamics import Dynamics
from popmodel.curves.process import fit_process, observation_matrix

_GRID = np.linspace(-3, 3, 9)  # in standard deviations of the prior
_NOISE_SPREAD = 2.0  # of the logarithm of its variance
_LEVEL_SPREAD = 3.5
_USUAL_LEVEL_VARIANCE = 0.02
_WEAK_PRIOR = 0.5  # degrees of freedom


def adapt_dynamics(years: Array, values: Array, dynamics: Dynamics, lengths: Array) -> Dynamics:
    """Stationary dynamics with their noise re-estimated, and one more part, which never changes.

    A series that stays steadily away from the mean gets a level of its own. An outlier, such as a
    census's correction, counts as noise, since another may come. It is left out in judging the
    level, or it would hide how steady the other years were.
    """
    if not len(values):
        return dynamics
    adapted = _with_own_variances(years, values, dynamics, lengths)
    usual = fit_process(years, values, adapted, lengths=lengths).extra_noise == 0
    if usual.all() or not usual.any():
        return adapted
    without_outliers = _with_own_variances(years[usual], values[usual], dynamics, lengths[usual])
    return replace(adapted, parts=without_outliers.parts)


def _with_own_variances(
    years: Array, values: Array, dynamics: Dynamics, lengths: Array
) -> Dynamics:
    """The variances of the noise and of the level: the posterior means of their logarithms.

    Both have lognormal priors. The scale is integrated out under a weak prior, so that only the
    shape of the series counts.
    """
    averages = observation_matrix(years, lengths)
    moving = averages @ replace(dynamics, noise=0).covariance(averages.shape[1]) @ averages.T
    level_steps, noise_steps = (each.ravel() for each in np.meshgrid(_GRID, _GRID))
    log_levels = np.log(_USUAL_LEVEL_VARIANCE) + _LEVEL_SPREAD * level_steps
    log_noises = np.log(dynamics.noise) + _NOISE_SPREAD * noise_steps

    level = np.exp(log_levels)[:, None, None] / (1 - dynamics.retention) ** 2
    noise = np.exp(log_noises)[:, None, None] * (averages @ averages.T)
    covariances = moving + level + noise  # by candidate, value and value
    departures = values - dynamics.mean
    squares = np.linalg.solve(covariances, departures) @ departures
    squares += _WEAK_PRIOR * dynamics.scale**2
    degrees_of_freedom = _WEAK_PRIOR + len(values)
    log_determinants = np.linalg.slogdet(covariances).logabsdet
    log_likelihood = -(log_determinants + degrees_of_freedom * np.log(squares)) / 2
    posterior = scipy.special.softmax(log_likelihood - (level_steps**2 + noise_steps**2) / 2)

    own_level = float(np.exp(posterior @ log_levels)), 1.0
    # The noise keeps the size that it was seen to have, whatever the prior scale.
    own_variances = squares / degrees_of_freedom / dynamics.scale**2
    own_noise = float(np.exp(posterior @ (log_noises + np.log(own_variances))))
    return replace(dynamics, parts=(*dynamics.parts, own_level), noise=own_noise)
