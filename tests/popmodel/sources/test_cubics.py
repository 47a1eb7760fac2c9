"""Our few lines of interpolation, against scipy's."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

from popmodel.sources.graduation import hermite, monotone_curve, spline_slopes


@pytest.mark.parametrize("count", [2, 3, 4, 5, 22])
@pytest.mark.parametrize("seed", range(8))
def test_the_curves_are_scipys(count, seed):
    rng = np.random.default_rng(seed)
    knots = rng.integers(1, 10, count).cumsum()
    values = rng.normal(size=count) if seed % 2 else rng.integers(0, 3, count) / 1  # with ties
    slopes = rng.normal(size=count)
    x = np.append(knots, rng.uniform(knots[0] - 3, knots[-1] + 3, 100))

    expected = CubicHermiteSpline(knots, values, slopes)(x)
    assert hermite(knots, values, slopes, x) == pytest.approx(expected, abs=1e-10)
    expected = PchipInterpolator(knots, values)(x)
    assert monotone_curve(knots, values, x) == pytest.approx(expected, abs=1e-10)
    secants = np.diff(values) / np.diff(knots)
    expected = CubicSpline(knots, values)(knots, nu=1)
    assert spline_slopes(knots, secants) == pytest.approx(expected, abs=1e-10)
