import numpy as np
import pytest

from popmodel import InputError
from popmodel.curves import fit_curve_model, fit_random_walk, principal_components
from popmodel.forecast import mortality_curves

X = np.linspace(0, np.pi, 101)
SHAPES = np.sqrt(2 / np.pi) * np.array([np.sin(X), np.sin(3 * X)])
SCORES = np.array([[3, 1], [-3, 1], [3, -1], [-3, -1]])


def test_known_shapes_and_scores_are_recovered():
    found = principal_components(X, X + SCORES @ SHAPES, 4)
    assert found.shapes == pytest.approx(SHAPES, abs=1e-5)
    assert found.scores == pytest.approx(SCORES, abs=1e-5)
    assert found.explained == pytest.approx([0.9, 0.1], abs=1e-5)
    assert found.curves(found.scores) == pytest.approx(X + SCORES @ SHAPES)


def test_a_steady_trend_is_continued_across_real_gaps():
    years = np.array([1950, 1960, 1975, 1976, 2000])
    model = fit_curve_model(years, X, X + np.outer(years - 2000, SHAPES[0]))
    expected = X + np.outer([0, 7], SHAPES[0])
    assert model.curves([2000, 2007])[:, 0] == pytest.approx(expected, abs=1e-4)


def test_curves_that_never_change_are_forecast_unchanged():
    model = fit_curve_model(range(5), X, np.tile(X, (5, 1)))
    assert model.curves([9], paths=3, seed=0) == pytest.approx(np.tile(X, (1, 3, 1)))


def test_one_component_and_a_random_walk_is_lee_carter(bulgaria):
    years = bulgaria.years("deaths")
    log_rates = mortality_curves(bulgaria, years)[0]
    left, sizes, right = np.linalg.svd(log_rates - log_rates.mean(axis=0), full_matrices=False)
    index = left[:, 0] * sizes[0]
    in_2040 = index[-1] + 20 * (index[-1] - index[0]) / 70
    model = fit_curve_model(years, range(111), log_rates, 1, fit_random_walk)
    assert model.curves([2040])[0, 0] == pytest.approx(
        log_rates.mean(axis=0) + in_2040 * right[0], abs=0.02
    )


@pytest.mark.parametrize("shape", [(2, 4, 101), (101,), (101, 4), (0, 101)])
def test_curves_must_be_rows(shape):
    with pytest.raises(InputError, match="rows of 101 values"):
        principal_components(X, np.ones(shape))


def test_a_missing_value_is_refused():
    with pytest.raises(InputError, match="missing"):
        principal_components([0, 1], [[1, 2], [np.nan, 3]])
