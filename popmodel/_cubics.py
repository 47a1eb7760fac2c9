"""Curves through points. scipy's give the same, but are slow to load and to set up."""

from functools import lru_cache

import numpy as np

from popmodel._types import Array


def hermite(knots: Array, values: Array, slopes: Array, x: Array) -> Array:
    """At x, the piecewise cubic that has these values and slopes at the knots."""
    piece = np.searchsorted(knots[1:-1], x, side="right")  # the end pieces go on for ever
    width = knots[piece + 1] - knots[piece]
    t = (x - knots[piece]) / width
    rise = values[piece + 1] - values[piece]
    bend = (1 - t) * (width * slopes[piece] - rise) + t * (rise - width * slopes[piece + 1])
    return values[piece] + t * rise + t * (1 - t) * bend


def spline_slopes(knots: Array, secants: Array) -> Array:
    """At the knots, the slopes of the not-a-knot cubic spline that has these secants."""
    return _slopes_by_secant(tuple(np.diff(knots).tolist())) @ secants


@lru_cache(maxsize=32)  # a table has the same age groups in every year
def _slopes_by_secant(spacing: tuple[float, ...]) -> Array:
    """The spline's equations, solved for a secant of 1 on each piece in turn."""
    pieces = len(spacing)
    if pieces == 1:
        return np.ones((2, 1))
    widths = np.array(spacing, float)[:, None]
    # Each row is a sum of multiples of the slopes, and then of the secants.
    unknowns = np.eye(2 * pieces + 1)
    start, end, secant = unknowns[:pieces], unknowns[1 : pieces + 1], unknowns[pieces + 1 :]
    curvature_at_start = (6 * secant - 4 * start - 2 * end) / widths
    curvature_at_end = (2 * start + 4 * end - 6 * secant) / widths
    third_derivative = (curvature_at_end - curvature_at_start) / widths

    smooth_joins = curvature_at_end[:-1] - curvature_at_start[1:]
    # At each end, two pieces are one cubic. If there are only two in all, they are a parabola.
    ends = third_derivative[[0, -1]] - (third_derivative[[1, -2]] if pieces > 2 else 0)
    equations = np.concatenate([smooth_joins, ends])
    return np.linalg.solve(equations[:, : pieces + 1], -equations[:, pieces + 1 :])


def monotone_curve(knots: Array, values: Array, x: Array) -> Array:
    """At x, Fritsch and Butland's cubic (PCHIP), which turns only where the values do."""
    widths = knots[1:] - knots[:-1]
    secants = (values[1:] - values[:-1]) / widths
    slopes = np.full(len(knots), secants[0])
    if len(knots) > 2:
        before, after = secants[:-1], secants[1:]
        weight = (2 * widths[1:] + widths[:-1]) / (3 * (widths[1:] + widths[:-1]))
        # A weighted harmonic mean of the two secants, or 0 at a turn.
        product = np.maximum(before * after, 0)
        slopes[1:-1] = product / np.where(product > 0, weight * after + (1 - weight) * before, 1)
        slopes[0] = _end_slope(widths[:2], secants[:2])
        slopes[-1] = _end_slope(widths[:-3:-1], secants[:-3:-1])
    return hermite(knots, values, slopes, x)


def _end_slope(widths: Array, secants: Array) -> float:
    """That of the parabola through three points, held between 0 and three times the secant."""
    slope = secants[0] + (secants[0] - secants[1]) * widths[0] / (widths[0] + widths[1])
    lowest, highest = sorted((0, 3 * secants[0]))
    return min(max(slope, lowest), highest)
