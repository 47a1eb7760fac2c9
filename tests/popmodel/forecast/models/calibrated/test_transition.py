"""The fertility transition, against its stated recursion run directly."""

from dataclasses import replace

import numpy as np
import pytest
from known_answers import answer, assert_agrees

from popmodel.curves import Dynamics
from popmodel.forecast.models.calibrated.fertility import fit_transition

MEAN, RETENTION, WIDTH = -1.5, 0.93, 0.7
DYNAMICS = Dynamics(((1, 0),), 0, RETENTION, mean=MEAN, scale=0.02, prior_weight=10)


def recursion(level, shocks, undone=False):
    """What holds a future path up is its lowest level so far. The past is taken as it came."""
    levels = []
    lowest = level
    for shock in shocks:
        lowest = level if undone else min(lowest, level)
        above = max(lowest - MEAN, 0)
        spared = above * (1 - np.exp(-(above**2) / (2 * WIDTH**2)))
        level = level - (1 - RETENTION) * (level - MEAN - spared) + shock
        levels.append(level)
    return np.array(levels)


def fitted(levels, years=None, dynamics=DYNAMICS, width=WIDTH, error=0):
    years = np.arange(len(levels)) if years is None else years
    return fit_transition(years, levels, levels, error, dynamics, width)


@pytest.mark.parametrize("start", [0.5, -0.6, -1.45, -2.5])
def test_paths_follow_the_recursion_at_the_scale_of_its_past_shocks(start):
    rng = np.random.default_rng(0)
    past_shocks, shocks = rng.normal(0, 0.03, 12), rng.normal(size=(30, 2))
    levels = np.append(start, recursion(start, past_shocks, undone=True))
    process = fitted(levels)
    assert process.forecast(30)[0] == pytest.approx(recursion(levels[-1], np.zeros(30)))
    for path, own_shocks in zip(process.run(shocks).T, shocks.T, strict=True):
        assert path == pytest.approx(recursion(levels[-1], process.scale * own_shocks))
    # The first value is drawn from the stationary law, as far as it is pulled on.
    distance = start - MEAN
    first = distance * np.exp(-(max(distance, 0) ** 2) / (2 * WIDTH**2))
    squares = 10 * 0.02**2 + (1 - RETENTION**2) * first**2 + past_shocks @ past_shocks
    assert process.scale == pytest.approx(np.sqrt(squares / (10 + 13)))


def test_the_fall_starts_slowly_is_fastest_at_the_width_and_levels_off():
    path, _ = fitted(np.array([0.2])).forecast(400)
    falls = -np.diff(path)
    assert path[falls.argmax()] - MEAN == pytest.approx(WIDTH, abs=0.03)
    assert falls[0] < falls.max() / 4 and path[-1] == pytest.approx(MEAN)


def test_years_with_gaps_give_nearly_the_forecast_of_every_year():
    levels = recursion(-0.2, np.zeros(31))
    persistent = replace(DYNAMICS, parts=((1, 0.8),))
    every_year, _ = fitted(levels, dynamics=persistent).forecast(15)
    one_in_five, _ = fitted(levels[::5], np.arange(1990, 2021, 5), persistent).forecast(15)
    assert one_in_five == pytest.approx(every_year, abs=0.01)


def test_with_an_infinite_width_it_is_the_plain_autoregression():
    levels = np.array([0.3, 0.1, 0.2, -0.1])
    expected = answer(DYNAMICS, range(4), levels, 5, errors=0.05)
    assert_agrees(fitted(levels, width=np.inf, error=0.05), expected)


def test_a_path_that_a_shock_throws_up_is_not_held_there():
    process = fitted(np.array([MEAN]))
    shocks = np.zeros((100, 1))
    shocks[0] = 3 / process.scale
    assert process.run(shocks)[-1, 0] - MEAN == pytest.approx(3 * RETENTION**99)
