"""Penalised smoothing splines, on scikit-fda's B-spline basis and roughness penalty.

Its own smoother takes one set of weights for all curves. Ours differ from year to year with the
number of deaths, so the normal equations are solved here, for all years at once.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from popmodel._checks import positive_number, whole_number
from popmodel._running import one_blas_thread
from popmodel._types import Array
from popmodel.errors import InputError

_BASIS_SIZE = 30
_SCORING_PASSES = 50
# Scoring stops after a step this short. What is left is about its square.
_SETTLED_ENOUGH_TO_COMPARE = 3e-3
_SETTLED = 1e-5
_TRIAL_PENALTIES = np.logspace(3, -7, 21)  # relative to the weight of the data, stiffest first


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The result of smoothing one curve, or many with one penalty.

    Attributes
    ----------
    values
        The fitted values, in the shape of the data.
    penalty
        The weight that was given to roughness, lambda.
    degrees_of_freedom
        The effective number of parameters: the trace of the hat matrix, as a mean over curves.
    """

    values: Array
    penalty: float
    degrees_of_freedom: float


def spline_basis(x: ArrayLike, size: int = _BASIS_SIZE) -> tuple[Array, Array]:
    """Cubic B-splines with equally spaced knots: their values at x, and their roughness matrix.

    A curve with coefficients c has the values B c, and its squared second derivative integrates
    to c' R c.

    Parameters
    ----------
    x
        The points, such as ages. The knots run from the least to the greatest.
    size
        The number of B-splines, at least 4.

    Returns
    -------
    B, by point and spline, and R, by spline and spline. Both are read-only.

    Examples
    --------
    >>> basis, roughness = spline_basis([0, 0.5, 1], size=4)
    >>> (8 * basis[1]).round(6).tolist()
    [1.0, 3.0, 3.0, 1.0]
    """
    points = np.asarray(x, float)
    if points.ndim != 1 or not np.isfinite(points).all() or len(np.unique(points)) < 2:
        raise InputError("A spline needs x as one row of finite points, not all the same.")
    return _basis(tuple(points), whole_number("The number of splines", size, 4))


@lru_cache(maxsize=16)
def _basis(x: tuple[float, ...], size: int) -> tuple[Array, Array]:
    # Imported here because it takes seconds, which commands that fit no curve should not pay.
    from skfda.misc.operators import LinearDifferentialOperator
    from skfda.misc.regularization import L2Regularization
    from skfda.representation.basis import BSplineBasis

    basis = BSplineBasis(domain_range=(min(x), max(x)), n_basis=size)
    values = basis(np.array(x))[..., 0].T
    roughness = L2Regularization(LinearDifferentialOperator(2)).penalty_matrix(basis)
    values.flags.writeable = False  # the cache hands the same arrays to everyone
    roughness.flags.writeable = False
    return values, roughness


@dataclass(frozen=True)
class _Solver:
    """Penalised least squares in one basis, for curves with points on the last axis."""

    basis: Array
    roughness: Array

    def information(self, weights: Array) -> Array:
        """B' W B for each curve, or just one if all have the same weights."""
        first = weights[(0,) * (weights.ndim - 1)]
        distinct = first if (weights == first).all() else weights
        pairs, products = self._overlaps
        information = np.zeros((*distinct.shape[:-1], self.roughness.size))
        information[..., pairs] = distinct @ products
        return information.reshape(*distinct.shape[:-1], *self.roughness.shape)

    @cached_property
    def _overlaps(self) -> tuple[Array, Array]:
        """The few pairs of splines that overlap, and their products at each point."""
        overlapping = (self.basis.T @ self.basis) != 0
        one, other = np.nonzero(overlapping)
        return np.flatnonzero(overlapping), self.basis[:, one] * self.basis[:, other]

    def fit(self, y: Array, weights: Array, information: Array, penalty: float) -> Array:
        """The fitted values B c, where (B' W B + penalty R) c = B' W y."""
        penalised = information + penalty * self.roughness
        right_side = (weights * y) @ self.basis
        if penalised.ndim == 2:
            coefficients = right_side @ np.linalg.inv(penalised).T
        else:
            coefficients = np.linalg.solve(penalised, right_side[..., None])[..., 0]
        return coefficients @ self.basis.T

    def degrees_of_freedom(self, information: Array, penalty: float) -> float:
        """The trace of the hat matrix, as a mean over the curves."""
        inverse = np.linalg.inv(information + penalty * self.roughness)
        return float((inverse * information).sum(axis=(-2, -1)).mean())

    def trial_penalties(self, weights: Array, given: float | None) -> Array:
        """The penalties to choose among, which is only one if it is given."""
        if given is not None:
            return np.array([positive_number("The penalty", float(given), or_zero=True)])
        weight_of_data = weights.sum(axis=-1).mean()
        return _TRIAL_PENALTIES * weight_of_data / np.trace(self.roughness)


def _at_each_point(x: ArrayLike, values: ArrayLike, weights: ArrayLike) -> tuple[Array, Array]:
    """Values and their weights or exposures in one shape, with the points of x on the last axis."""
    values = np.asarray(values, float)
    weights = np.asarray(weights, float)
    message = (
        f"Smoothing needs arrays that match, with the {np.size(x)} points of x on the last axis, "
        f"not arrays of {values.shape} and {weights.shape}."
    )
    try:
        shape = np.broadcast_shapes(values.shape, weights.shape)
    except ValueError:
        raise InputError(message) from None
    if values.shape[-1:] != (np.size(x),):
        raise InputError(message)
    return np.broadcast_to(values, shape), np.broadcast_to(weights, shape)


@one_blas_thread()
def smooth(
    x: ArrayLike,
    y: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    penalty: float | None = None,
    size: int = _BASIS_SIZE,
) -> Smoothed:
    """Minimise the sum of w (y - g(x))^2, plus ``penalty`` times the integral of g''^2.

    Parameters
    ----------
    x
        The points, such as ages.
    y
        One curve or many, with the points on the last axis.
    weights
        The weights w, which broadcast against ``y``; by default 1. A point of weight zero is
        ignored, and may be NaN.
    penalty
        The weight of roughness, lambda. Unless it is given, one is chosen for all curves by
        generalised cross-validation.
    size
        The number of B-splines that make up g.

    Returns
    -------
    The smooth curves g(x), in the shape of ``y``, with the penalty used.

    Examples
    --------
    A straight line has no roughness, so it is kept, and a missing point is filled in.

    >>> line = smooth([0, 1, 2, 3], [1, 3, np.nan, 7], [1, 1, 0, 1], penalty=1, size=4)
    >>> line.values.round(6).tolist()
    [1.0, 3.0, 5.0, 7.0]
    """
    y, weights = _at_each_point(x, y, 1.0 if weights is None else weights)
    used = weights > 0
    y = np.where(used, y, 0)
    finite = np.isfinite(y).all() and np.isfinite(weights).all()
    if not finite or (weights < 0).any() or (used.sum(axis=-1) < 3).any():
        raise InputError("Smoothing needs at least three finite values, with positive weights.")
    solver = _Solver(*spline_basis(x, size))

    information = solver.information(weights)
    points_in_a_curve = used.sum(axis=-1).mean()
    fits = []
    errors = []
    for trial in solver.trial_penalties(weights, penalty):
        fitted = solver.fit(y, weights, information, trial)
        degrees_of_freedom = solver.degrees_of_freedom(information, trial)
        squares = (weights * (y - fitted) ** 2).sum()
        residual_share = max(1 - degrees_of_freedom / points_in_a_curve, 1e-9)
        errors.append(squares / residual_share**2)
        fits.append(Smoothed(fitted, float(trial), degrees_of_freedom))
    return fits[errors.index(min(errors))]


@one_blas_thread()
def smooth_counts(
    x: ArrayLike,
    events: ArrayLike,
    exposure: ArrayLike,
    *,
    penalty: float | None = None,
    size: int = _BASIS_SIZE,
) -> Smoothed:
    """The log of a rate, by minimising the Poisson deviance plus the roughness penalty.

    This is :func:`smooth` on the log rates, weighted by the expected number of events and
    repeated until it settles. It never takes the log of a count, so ages without events need no
    special care.

    Parameters
    ----------
    x
        The points, such as ages.
    events
        Counts, such as deaths, for one curve or many, with the points on the last axis.
    exposure
        Person-years, which broadcast against ``events``. A point with none is ignored.
    penalty
        The weight of roughness, lambda. Unless it is given, one is chosen for all curves by
        Akaike's criterion, the form that cross-validation takes when the variance is known.
    size
        The number of B-splines in a curve.

    Returns
    -------
    The logarithms of the smooth rates per person-year, in the shape of ``events``, with the
    penalty used.

    Examples
    --------
    >>> doubling = smooth_counts([0, 1, 2, 3], [1, 2, 4, 8], [100] * 4, penalty=1, size=4)
    >>> np.exp(doubling.values).round(6).tolist()
    [0.01, 0.02, 0.04, 0.08]
    """
    events, exposure = _at_each_point(x, events, exposure)
    if not np.isfinite(exposure).all() or (exposure < 0).any():
        raise InputError("Smoothing a rate needs exposures that are finite, and none negative.")
    events = np.where(exposure > 0, events, 0)
    ages_with_events = (events > 0).sum(axis=-1)
    if not np.isfinite(events).all() or (events < 0).any() or (ages_with_events < 3).any():
        raise InputError("Smoothing a rate needs events at three ages or more, and none negative.")
    solver = _Solver(*spline_basis(x, size))

    # Start from the crude rates, with half an event added at each curve's overall rate.
    overall_rate = events.sum(axis=-1, keepdims=True) / exposure.sum(axis=-1, keepdims=True)
    log_rate = np.log((events + 0.5) / (exposure + 0.5 / overall_rate))
    curves = overall_rate.size
    score = partial(_fisher_scoring, solver, events, exposure)
    fits = []
    criteria = []
    for trial in solver.trial_penalties(events, penalty):
        fit = score(log_rate, float(trial), _SETTLED_ENOUGH_TO_COMPARE)
        log_rate = fit.values
        # The deviance, but for a term that is the same at every penalty.
        deviance = 2 * (exposure * np.exp(log_rate) - events * log_rate).sum()
        criteria.append(deviance + 2 * fit.degrees_of_freedom * curves)
        fits.append(fit)
        if len(criteria) > 2 and criteria[-1] > criteria[-2] > criteria[-3]:
            break  # past the best; with sparse counts, looser curves run off to minus infinity
    best = fits[criteria.index(min(criteria))]
    return score(best.values, best.penalty, _SETTLED)


def _fisher_scoring(
    solver: _Solver, events: Array, exposure: Array, log_rate: Array, penalty: float, settled: float
) -> Smoothed:
    """The log rates that are best at this penalty, starting from the given ones."""
    for _ in range(_SCORING_PASSES):
        expected = exposure * np.exp(log_rate)
        excess = np.divide(events - expected, expected, np.zeros_like(events), where=expected > 0)
        working_response = log_rate + excess
        information = solver.information(expected)
        fitted = solver.fit(working_response, expected, information, penalty)
        step = fitted - log_rate
        longest = np.abs(step).max(axis=-1, keepdims=True)
        # A full Newton step can overshoot from far away, so long ones are shortened.
        log_rate = log_rate + step / np.maximum(longest / 2, 1)
        if longest.max() < settled:
            break
    return Smoothed(log_rate, penalty, solver.degrees_of_freedom(information, penalty))
