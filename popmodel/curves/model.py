"""A curve that changes from year to year: principal components, and a series for each score."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from popmodel._checks import whole_number
from popmodel._running import one_blas_thread
from popmodel._types import Array, Seed
from popmodel.curves.process import Process
from popmodel.curves.series import Series, draw_shocks, fit_ar1
from popmodel.errors import InputError


@dataclass(frozen=True, eq=False)
class Components:
    """Curves written as ``mean + scores @ shapes``.

    Attributes
    ----------
    mean
        The mean curve, by point.
    shapes
        The principal component functions, by component and point.
    scores
        How much of each shape a curve has, by curve and component.
    explained
        Each component's share of the variance, as a fraction.
    """

    mean: Array
    shapes: Array
    scores: Array
    explained: Array

    def curves(self, scores: ArrayLike) -> Array:
        """The curves that have these scores.

        Parameters
        ----------
        scores
            Scores, with components on the last axis.

        Returns
        -------
        Curves, with points in place of components.
        """
        scores = np.asarray(scores, float)
        # The mean is one more shape, with a score of 1. One product spares a simulation two passes.
        with_one = np.concatenate([scores, np.ones((*scores.shape[:-1], 1))], axis=-1)
        shapes = np.vstack([self.shapes, self.mean])
        if scores.ndim < 3:
            return with_one @ shapes
        # The same product, but with each point's paths side by side in memory, as a step wants.
        return (shapes.T @ with_one.mT).mT


@one_blas_thread()
def principal_components(x: ArrayLike, curves: ArrayLike, count: int = 4) -> Components:
    """The leading principal components: curve(x) = mean(x) + the sum of score_k shape_k(x).

    The shapes are orthonormal as functions of x, and signed so that each is mostly positive.

    Parameters
    ----------
    x
        The points at which the curves are observed, such as ages.
    curves
        Values by curve and point.
    count
        The most components to keep.

    Returns
    -------
    The components, largest first. There are fewer than ``count`` if the curves vary in fewer ways.

    Examples
    --------
    Flat curves on [0, 1] differ in one way only. The shape is 1, and a score is a height less 3.

    >>> found = principal_components([0, 0.5, 1], [[1, 1, 1], [2, 2, 2], [6, 6, 6]])
    >>> found.scores.round(6).tolist()
    [[-2.0], [-1.0], [3.0]]
    """
    from skfda import FDataGrid
    from skfda.preprocessing.dim_reduction import FPCA

    x = np.asarray(x, float)
    curves = np.asarray(curves, float)
    if curves.ndim != 2 or curves.shape[1:] != x.shape or not curves.size:
        raise InputError(
            f"The curves must be rows of {x.size} values, one for each point of x, "
            f"not an array of {curves.shape}."
        )
    if not np.isfinite(curves).all():
        raise InputError("Principal components need curves with no missing or infinite values.")
    count = whole_number("The number of components", count, 1)

    mean = curves.mean(axis=0)
    rank = np.linalg.matrix_rank(curves - mean, tol=1e-9 * np.abs(curves).max())
    if rank == 0:
        no_shapes = np.empty((0, len(mean)))
        no_scores = np.empty((len(curves), 0))
        return Components(mean, no_shapes, no_scores, np.empty(0))
    analysis = FPCA(n_components=min(count, int(rank)))
    scores = analysis.fit_transform(FDataGrid(curves, x))
    shapes = analysis.components_.data_matrix[..., 0]
    signs = np.where(shapes.sum(axis=1) < 0, -1, 1)
    explained = analysis.explained_variance_ratio_
    return Components(mean, shapes * signs[:, None], scores * signs, explained)


@dataclass(frozen=True, eq=False)
class CurveModel:
    """The principal components of yearly curves, and an independent series for each score.

    Attributes
    ----------
    years
        The calendar years of the observed curves.
    components
        Their principal components, with a row of scores for each year.
    series
        The fitted time series of each component's score.
    """

    years: Array
    components: Components
    series: tuple[Series, ...]

    def scores(self, years: ArrayLike, paths: int | None = None, seed: Seed = None) -> Array:
        """Forecast the scores.

        Parameters
        ----------
        years
            Calendar years. They may start with the last one observed, whose scores are known.
        paths
            The number of futures to simulate. Without it there is one, the expected path.
        seed
            Fixes the random numbers.

        Returns
        -------
        Scores by year, path and component.
        """
        ahead = np.asarray(years) - self.years[-1]
        if ahead.min() < 0:
            raise InputError(f"The curves can be forecast from {self.years[-1]} onwards.")
        shocks = draw_shocks(self.series, ahead.max(), paths, seed)
        scores = np.empty((len(shocks) + 1, *shocks.shape[1:]))
        scores[0] = self.components.scores[-1]
        for k, series in enumerate(self.series):
            scores[1:, :, k] = series.run(shocks[..., k])
        return scores[ahead]

    def curves(self, years: ArrayLike, paths: int | None = None, seed: Seed = None) -> Array:
        """Forecast the curves.

        Parameters
        ----------
        years
            Calendar years. They may start with the last one observed, whose scores are known.
        paths
            The number of futures to simulate. Without it there is one, the expected path.
        seed
            Fixes the random numbers.

        Returns
        -------
        Curves by year, path and point.
        """
        return self.components.curves(self.scores(years, paths, seed))


@one_blas_thread()
def fit_curve_model(
    years: ArrayLike,
    x: ArrayLike,
    curves: ArrayLike,
    components: int = 4,
    series: Callable[[ArrayLike, ArrayLike], Series] = fit_ar1,
) -> CurveModel:
    """Reduce the curves, one for each year, to a few scores, and fit a time series to each.

    One component with :func:`fit_random_walk`, on log death rates, is the Lee-Carter model:
    log m(x, t) = mean(x) + score(t) shape(x).

    Parameters
    ----------
    years
        Rising calendar years, which may have gaps.
    x
        The points at which the curves are observed, such as ages.
    curves
        Values by year and point.
    components
        The most principal components to keep.
    series
        The function that fits one score, given the years and its values.

    Returns
    -------
    The model, ready to forecast from the last year.

    Examples
    --------
    A curve that has risen by 1 a year goes on doing so.

    >>> rising = [[0, 1, 2], [1, 2, 3], [2, 3, 4], [3, 4, 5]]
    >>> model = fit_curve_model(range(2000, 2004), [0, 1, 2], rising)
    >>> model.curves([2010]).round(3).tolist()
    [[[10.0, 11.0, 12.0]]]
    """
    found = principal_components(x, curves, components)
    fitted = tuple(series(years, scores) for scores in found.scores.T)
    return CurveModel(np.asarray(years), found, fitted)


def curve_model(
    years: Array, mean: Array, shapes: Array, scores: Array, series: list[Process]
) -> CurveModel:
    """The parts as one model, with each score's share of the past variance."""
    variances = scores.var(axis=0) * (shapes**2).sum(axis=1)
    explained = variances / max(variances.sum(), 1e-300)
    return CurveModel(years, Components(mean, shapes, scores, explained), tuple(series))
