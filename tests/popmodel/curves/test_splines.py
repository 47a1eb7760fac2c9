import made_up
import numpy as np
import pytest
from scipy.optimize import minimize
from skfda import FDataGrid
from skfda.misc.operators import LinearDifferentialOperator
from skfda.misc.regularization import L2Regularization
from skfda.preprocessing.smoothing import BasisSmoother
from skfda.representation.basis import BSplineBasis

from popmodel import InputError
from popmodel.curves import smooth, smooth_counts, spline_basis

X = np.linspace(0, 6, 80)
NOISY = np.sin(X) + np.random.default_rng(0).normal(0, 0.2, 80)


def test_it_agrees_with_scikit_fdas_smoother():
    weights = np.linspace(1, 5, 80)
    theirs = BasisSmoother(
        BSplineBasis((0, 6), n_basis=12),
        smoothing_parameter=0.3,
        weights=np.diag(weights),
        regularization=L2Regularization(LinearDifferentialOperator(2)),
    ).fit_transform(FDataGrid(NOISY, X))
    ours = smooth(X, NOISY, weights, penalty=0.3, size=12)
    assert ours.values == pytest.approx(theirs.data_matrix.ravel())


def test_roughness_is_the_integral_of_the_squared_second_derivative():
    basis, roughness = spline_basis(X, 10)
    cube = np.linalg.lstsq(basis, X**3)[0]
    assert cube @ roughness @ cube == pytest.approx(12 * 6**3)


def test_a_heavy_penalty_gives_the_least_squares_line():
    fit = smooth(X, NOISY, penalty=1e7)
    assert fit.values == pytest.approx(np.polyval(np.polyfit(X, NOISY, 1), X), abs=1e-3)
    assert fit.degrees_of_freedom == pytest.approx(2, abs=1e-3)


def test_cross_validation_finds_the_signal_and_bridges_missing_points():
    present = np.arange(80) % 9 != 4
    fit = smooth(X, np.where(present, NOISY, np.nan), present)
    assert np.sqrt(np.mean((fit.values - np.sin(X)) ** 2)) < 0.2 / 2
    with pytest.raises(InputError):
        smooth(X, np.where(present, NOISY, np.nan))


def test_counts_reach_the_penalised_poisson_optimum():
    events = np.random.default_rng(1).poisson(3 * np.exp(np.sin(X)))
    basis, roughness = spline_basis(X, 8)

    def loss(c):
        return 2 * (3 * np.exp(basis @ c) - events * (basis @ c)).sum() + 0.5 * c @ roughness @ c

    best = basis @ minimize(loss, np.zeros(8)).x
    fit = smooth_counts(X, events, np.full(80, 3), penalty=0.5, size=8)
    assert fit.values == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_small_town_with_many_empty_ages_keeps_its_deaths(seed):
    exposure = made_up.exposure()[0] / 300
    deaths = np.random.default_rng(seed).poisson(exposure * made_up.death_rates()[0], (5, 111))
    assert (deaths == 0).mean() > 0.4
    fit = smooth_counts(np.sqrt(made_up.AGES + 0.5), deaths, np.tile(exposure, (5, 1)))
    assert np.exp(fit.values) @ exposure == pytest.approx(deaths.sum(axis=1), rel=1e-4)


@pytest.mark.parametrize("smoother", [smooth, smooth_counts])
def test_curves_on_two_axes_are_smoothed_as_they_would_be_alone(smoother):
    counts = np.random.default_rng(0).poisson(20 * np.exp(np.sin(X)), (2, 3, 80))
    weights = np.linspace(1, 2, 80) * np.array([1, 2, 3])[:, None]
    together = smoother(X, counts, weights, penalty=2).values
    for i, j in np.ndindex(2, 3):
        alone = smoother(X, counts[i, j], weights[j], penalty=2).values
        assert together[i, j] == pytest.approx(alone, abs=1e-6)
    as_rows = smoother(X, counts.reshape(6, 80), np.tile(weights, (2, 1)))
    assert smoother(X, counts, weights).penalty == pytest.approx(as_rows.penalty)


@pytest.mark.parametrize("smoother", [smooth, smooth_counts])
@pytest.mark.parametrize(
    ("values", "weights", "options", "message"),
    [
        (np.ones((80, 2)), 1, {}, "80 points of x on the last axis"),
        (np.ones(80), np.ones(79), {}, "arrays that match"),
        (np.ones(80), np.where(X > 0, 1, np.nan), {}, "finite"),
        (np.ones(80), np.where(X > 0, 1, -1), {}, "positive|negative"),
        (np.ones(80), 1, {"penalty": -1}, "penalty must be"),
        (np.ones(80), 1, {"size": 3}, "number of splines"),
    ],
)
def test_what_cannot_be_smoothed_is_refused(smoother, values, weights, options, message):
    with pytest.raises(InputError, match=message):
        smoother(X, values, weights, **options)
