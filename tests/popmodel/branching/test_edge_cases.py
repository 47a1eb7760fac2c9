"""Leading axes, missing numbers and nearly equal roots, outside the yearly step itself."""

import numpy as np
import pytest

from popmodel import InputError, branching
from popmodel.branching import LifeCycle, Transition
from popmodel.branching.draws import quick_binomial

LIFE = LifeCycle(0.04, 0.06)
PEOPLE = np.full((2, 3), 10)
STEP = Transition(np.full((2, 3), 0.9), [0, 0.5, 0], [1, 1])
FOUR_STEPS = Transition([STEP.survival] * 4, STEP.births, [1, 1])


@pytest.mark.parametrize("years", [1, 3])
@pytest.mark.parametrize("counts_are_batched", [True, False])
def test_a_batch_of_residuals_is_what_a_loop_gives(years, counts_are_batched):
    rng = np.random.default_rng(0)
    mortality, fertility = rng.random((2, 3, 2, 8)) / 10, rng.random((2, 3, 8)) / 5
    counts = rng.uniform(80, 120, (2, 2, 3, 2, 8) if counts_are_batched else (2, 2, 8))
    steps = [Transition.from_rates(mortality, fertility)] * years
    together = branching.residual_migration(*counts, steps)
    for at in np.ndindex(2, 3):
        first, last = (each[at if counts_are_batched else ()] for each in counts)
        steps = [Transition.from_rates(mortality[at], fertility[at])] * years
        alone = branching.residual_migration(first, last, steps)
        assert together.migrants[at] == pytest.approx(alone.migrants)
        assert together.stayers[at] == pytest.approx(alone.stayers)


def test_cohorts_with_two_leading_axes_keep_their_own_rates():
    """With chances of 0 or 1, the survivors and their children can be counted by hand."""
    rng = np.random.default_rng(0)
    survival, births = rng.integers(0, 2, (4, 5, 2, 3)), rng.integers(0, 2, (4, 5, 3))
    places = rng.integers(0, 100, (5, 2, 3))
    totals = branching.simulate_cohorts(places, [Transition(survival, births, [1, 1])], paths=4)
    expected = (places * survival).sum(axis=(2, 3)) + (places[:, 0] * births).sum(axis=2)
    assert (totals[1].sum(axis=-1) == expected).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: branching.simulate_cohorts(PEOPLE / 4, [STEP], 2), r"whole numbers.* 2\.5"),
        (lambda: branching.simulate_cohorts(PEOPLE * 1e19, [], 2), r"above 1e\+15"),
        (lambda: branching.simulate_cohorts(PEOPLE, [FOUR_STEPS], 1), r"needs \(4,\)"),
        (lambda: branching.exact_moments([PEOPLE] * 2, [STEP]), "one population"),
        (lambda: branching.exact_moments(PEOPLE, [FOUR_STEPS]), "no leading axes"),
        (lambda: branching.simulate_families(LIFE, 9, ages=np.inf), "ages must be finite"),
        (lambda: branching.simulate_families(LIFE, 9, arrivals=np.nan), "arrivals must be finite"),
        (lambda: branching.simulate_families(LIFE, 9, ages=PEOPLE), "ages must be a list"),
        (lambda: branching.simulate_families(LIFE, 9, ages=[1, 2], arrivals=[0] * 3), "not match"),
        (lambda: branching.simulate_families(LIFE, 9).sizes(np.nan), "not NaN"),
        (lambda: branching.simulate_families(LIFE, 9).sizes(5, np.nan), "not NaN"),
        (lambda: branching.mean_population(LIFE, 1, 9, ages=PEOPLE), "ages must be a list"),
        (lambda: branching.project_cells(branching.leslie_matrix(LIFE), [np.nan], 1), "finite"),
        (lambda: branching.leslie_matrix(LIFE, men=LIFE, sex_ratio=np.nan), "sex ratio is missing"),
        (lambda: branching.momentum(LIFE, PEOPLE), "by age alone"),
        (lambda: branching.solve_lotka(lambda alpha: np.nan), "not a number at alpha = 0"),
        (lambda: LifeCycle.from_rates(PEOPLE / 100), "death rate must be by age alone"),
    ],
)
def test_what_cannot_be_used_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_quick_draw_does_not_turn_nan_into_an_integer():
    with pytest.raises(ValueError, match="NaN"):
        quick_binomial([1000], [np.nan], np.random.default_rng(0))


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12, 1e-9, 2e-9, 1e-6, -1e-12, -1e-6])
def test_a_nearly_critical_process_keeps_its_closed_forms(gap):
    """As births approach deaths, the two roots of G(s) = s meet, and alpha and log NRR vanish."""
    life = LifeCycle([0.04] * 50, 0.04 + gap)
    stable = branching.stable_population(life)
    generation = np.log1p(gap / 0.04) / gap if gap else 25
    assert life.extinction_probability() == pytest.approx(min(0.04 / (0.04 + gap), 1), abs=1e-13)
    assert stable.alpha == pytest.approx(gap, abs=2e-15)
    assert stable.generation_length == pytest.approx(generation, rel=1e-6)
