import numpy as np
import pytest

from popmodel import InputError
from popmodel.branching import (
    LifeCycle,
    leslie_matrix,
    mean_population,
    momentum,
    solve_lotka,
    stable_population,
)


def test_egypt():
    """From G. Rodriguez's notes on stable populations."""
    lived = np.array([4.66740, 4.63097, 4.58518, 4.53206, 4.46912, 4.39135, 4.28969])
    rates = np.array([0.00567, 0.06627, 0.11204, 0.07889, 0.05075, 0.01590, 0.00610])
    r = solve_lotka(lambda r: lived * rates @ np.exp(-r * np.arange(17.5, 50, 5)))
    assert r == pytest.approx(0.0142441, abs=5e-8)


@pytest.mark.parametrize("birth", [0.001, 0.04, 0.06, 30])
def test_closed_form(birth):
    stable = stable_population(LifeCycle(0.04, birth))
    assert stable.alpha == pytest.approx(birth - 0.04, abs=1e-12)
    assert (stable.birth_rate, stable.death_rate) == pytest.approx((birth, 0.04))
    assert (stable.limit_constant(), stable.mean_age) == pytest.approx((1, 1 / birth))


@pytest.mark.parametrize("nrr", [0.3, 1, 3])
def test_three_routes_and_the_limit_in_each_regime(human, nrr):
    life = LifeCycle(human.hazard, human.birth_rate * nrr / human.nrr)
    stable = stable_population(life)
    for limit in (15, np.inf):
        mean = mean_population(life, 0.1, 900, younger_than=limit)
        assert np.log(mean(900) / mean(899)) == pytest.approx(stable.alpha, abs=1e-6)
        scaled = mean(900) * np.exp(-900 * stable.alpha)
        assert scaled == pytest.approx(stable.limit_constant(limit), rel=1e-3)
    roots = np.linalg.eigvals(leslie_matrix(life, 0.25, "mid-interval", oldest=60).toarray())
    assert np.log(abs(roots).max()) / 0.25 == pytest.approx(stable.alpha, abs=2e-6)
    assert stable.birth_rate - stable.death_rate == pytest.approx(stable.alpha, abs=1e-12)
    assert np.exp(stable.alpha * stable.generation_length) == pytest.approx(nrr)


@pytest.mark.parametrize("age", [0, 20, 33, 70])
def test_sensitivities_match_finite_differences(human, age):
    stable, nudge = stable_population(human), 1e-6 * (np.arange(111) == age)
    changed = {
        "hazard": LifeCycle(human.hazard + nudge, human.birth_rate),
        "birth_rate": LifeCycle(human.hazard, human.birth_rate + nudge),
    }
    for name, life in changed.items():
        slope = (stable_population(life).alpha - stable.alpha) / 1e-6
        assert stable.sensitivity()[name][age] == pytest.approx(slope, abs=1e-7)


def test_reproductive_value_is_the_ratio_of_distant_descendants(human):
    older, newborn = (mean_population(human, 0.1, 700, ages=age)(700) for age in (22.4, 0))
    value = stable_population(human).reproductive_value(22.4)
    assert value == pytest.approx(older / newborn, rel=1e-4)


def test_momentum_is_where_a_projection_ends(human):
    women = 0.97 ** np.arange(80)
    level = LifeCycle(human.hazard, human.birth_rate / human.nrr)
    end = mean_population(level, 0.25, 600, ages=np.arange(80) + 0.5, women=women)(600)
    assert momentum(human, women) == pytest.approx(end / women.sum(), rel=1e-4)


def test_no_parameter():
    with pytest.raises(InputError, match="no daughters"):
        stable_population(LifeCycle(0.02))
    with pytest.raises(InputError, match="stays below 1"):
        solve_lotka(lambda a: 0.5 * np.exp(-np.sqrt(a)), lowest=0)
