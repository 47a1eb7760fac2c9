import math

import numpy as np
import pytest

from popmodel import InputError, solve_renewal
from popmodel.branching import renewal_function


def error(step, order, b=0.06, d=0.04, horizon=50):
    solution = solve_renewal(
        lambda t: np.exp(-d * t), lambda t: -b / d * np.expm1(-d * t), step, horizon, order=order
    )
    return solution.values / np.exp((b - d) * solution.times) - 1


@pytest.mark.parametrize("order", [1, 2])
def test_observed_order_against_the_closed_form(order):
    errors = np.array([error(step, order)[-1] for step in (0.5, 0.25, 0.125)])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(order, abs=0.02)


def test_renewal_function_of_erlang_gaps():
    u = renewal_function(lambda t: 1 - (1 + t) * np.exp(-t), 0.005, 10)
    assert u.values == pytest.approx(0.75 + u.times / 2 + np.exp(-2 * u.times) / 4, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_fast_solver_equals_the_plain_sum(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 1500))
    masses = rng.random(size + 1) * (np.arange(size + 1) < rng.integers(1, size + 2))
    kernel, z = 0.9 * masses.cumsum() / masses.sum(), rng.normal(size=size + 1)
    steps, plain = np.diff(kernel), np.zeros(size + 1)
    plain[0] = z[0] / (1 - kernel[0])
    for n in range(1, size + 1):  # plain[n] is still 0 on the right
        known = steps[:n] @ (plain[n:0:-1] + plain[:n][::-1]) / 2
        plain[n] = (z[n] + known) / (1 - kernel[0] - steps[0] / 2)
    assert solve_renewal(lambda _: z, lambda _: kernel, 1, size).values == pytest.approx(plain)


def test_early_values_survive_huge_late_ones():
    assert abs(error(0.05, 2, b=0.14, horizon=2000)).max() < 0.002  # grows by exp(200)


def test_late_values_survive_a_long_decay():
    solution = solve_renewal(lambda t: t < 1, lambda t: 0.5 * (t >= 1), 1 / 8, 300, order=1)
    assert solution.values[-1] == pytest.approx(0.5**300, rel=1e-4, abs=0)


def test_an_atom_at_zero_multiplies_every_renewal():
    u = renewal_function(lambda t: 1 - 0.5 * np.exp(-t), 0.002, 4)
    assert u.values == pytest.approx(2 * (1 + u.times), rel=1e-5)


def test_functions_of_one_number_are_accepted():
    u = solve_renewal(lambda t: 1.0 if t >= 0 else 0.0, lambda t: 1 - math.exp(-t), 0.01, 2)
    assert u(1.005) == pytest.approx(2.005, abs=1e-4)


@pytest.mark.parametrize(("step", "horizon", "points"), [(0.1, 0.3, 4), (0.4, 1, 4), (1, 0, 1)])
def test_the_grid_just_reaches_the_horizon(step, horizon, points):
    assert len(renewal_function(np.tanh, step, horizon).times) == points


@pytest.mark.parametrize(
    ("F", "step", "horizon", "message"),
    [
        (lambda t: 0.5 * np.exp(-t), 0.1, 1, "not its density"),
        (lambda t: 1 + t, 0.1, 1, r"F\(0\) < 1"),
        (lambda t: 5 * t, 1, 3, "shorter step"),
        (lambda t: 5 * t, 0.01, 300, "overflows"),
        (lambda t: np.where(t > 0.55, np.nan, t), 0.1, 1, "at time 0.6"),
        (np.tanh, 0, 1, "step"),
        (np.tanh, 1e-9, 1, "limit"),
        ([0, 1], 1, 1, "function of time"),
    ],
)
def test_bad_input_is_explained(F, step, horizon, message):
    with pytest.raises(InputError, match=message):
        renewal_function(F, step, horizon)
