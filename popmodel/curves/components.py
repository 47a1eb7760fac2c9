"""Functional principal components."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from popmodel._checks import whole_number
from popmodel._types import Array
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
