from itertools import combinations, permutations

import numpy as np
import pytest

from popmodel import simulate
from popmodel.forecast import (
    WORKING_AGES,
    AgeGroup,
    break_even_size,
    shapley_values,
    split_variance,
)


def test_shapley_values_average_every_order():
    rng = np.random.default_rng(0)
    worth = {frozenset(t): rng.random() for n in range(1, 5) for t in combinations("abcd", n)}
    added = [
        worth[frozenset(order[: order.index("c") + 1])]
        - worth.get(frozenset(order[: order.index("c")]), 0)
        for order in permutations("abcd")
    ]
    assert shapley_values(worth)["c"] == pytest.approx(np.mean(added))


def test_the_parts_add_up_and_fertility_moves_only_the_unborn(model):
    split = split_variance(model, horizon=5, paths=200)
    totals = simulate(model, horizon=5, paths=200).draws["total"][:, 1:]
    assert split.by_year.sum(axis=1).values == pytest.approx(totals.var(axis=0, ddof=1))
    shares = split.shares("age")["fertility"]
    assert shares[:5].min() > 0.8 and shares[50:90].abs().max() < 0.1


def test_at_the_break_even_size_the_two_variances_match(model):
    town = model.resized(round(break_even_size(model, horizon=5).iloc[-1]))
    chance, rates = (
        simulate(town, horizon=5, paths=2000, sources=sources, seed=5).draws["total"][:, -1].var()
        for sources in ("branching", "fertility,mortality")
    )
    assert chance == pytest.approx(rates, rel=0.2)
    assert model.resized(500).population.sum() == 500


def test_the_retirement_age_that_keeps_a_share(model):
    flat = np.ones((3, 2, 111))
    assert AgeGroup(20, 59).extension_for(flat, 42.5 / 111) == pytest.approx([2.5] * 3)
    share = AgeGroup(18, 58, 61).count(model.population) / model.population.sum()
    assert WORKING_AGES.extension_for(model.population, share) == pytest.approx(-3)
    assert np.isnan(WORKING_AGES.extension_for(flat[0], 0.95))
