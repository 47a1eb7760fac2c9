"""How much of a forecast's variance each source of randomness is to blame for."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from popmodel._checks import whole_number
from popmodel._types import Array
from popmodel.errors import InputError
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.simulation.driver import simulate

_LARGE = 10**7


def shapley_values(values: Mapping[frozenset[str], Any]) -> dict[str, Any]:
    """What each player adds to those before it, averaged over every order of joining.

    Of n players, i gets the sum over the sets S that hold it of
    (v(S) - v(S without i)) / (n C(n - 1, size of S - 1)).

    Parameters
    ----------
    values
        The worth, v, of every set of players but the empty one, which is worth nothing. Each is
        a number, or an array of one shape.

    Returns
    -------
    Each player's part. The parts add up to the worth of all the players together.

    Examples
    --------
    >>> worth = {frozenset("a"): 1, frozenset("b"): 2, frozenset("ab"): 5}
    >>> shapley_values(worth)
    {'a': 2.0, 'b': 3.0}
    """
    players = sorted(frozenset().union(*values))
    teams = values.keys() - {frozenset()}
    if len(teams) != 2 ** len(players) - 1:
        raise InputError("Shapley values need the worth of every set of players.")
    return {player: _shapley_value(player, len(players), values) for player in players}


def _shapley_value(player: str, players: int, values: Mapping[frozenset[str], Any]) -> Any:
    """One player's mean gain: each size of team counts alike, as does each team of a size."""
    parts = []
    for team, worth in values.items():
        if player in team:
            gain = worth - values.get(team - {player}, 0)
            teams_of_this_size = comb(players - 1, len(team) - 1)
            parts.append(gain / (players * teams_of_this_size))
    return sum(parts)


@dataclass(frozen=True, eq=False)
class VarianceSplit:
    """Variances, in people squared, with a column for each source of randomness.

    Each row adds up to the variance with every source on.

    Attributes
    ----------
    by_year
        Of the total population, in each year after the base year.
    by_age
        Of the population at each age, in the last year.
    """

    by_year: pd.DataFrame
    by_age: pd.DataFrame

    def shares(self, by: str = "year") -> pd.DataFrame:
        """The variances as fractions of each row.

        Parameters
        ----------
        by
            ``year`` or ``age``.

        Returns
        -------
        A table like ``by_year`` or ``by_age``, whose rows add up to 1.
        """
        if by not in ("year", "age"):
            raise InputError(f"The shares are by 'year' or by 'age', not {by!r}.")
        table = self.by_year if by == "year" else self.by_age
        return table.div(table.sum(axis=1), axis=0)

    def _repr_html_(self) -> str:
        return self.shares().to_html(float_format="{:.1%}".format)


def split_variance(
    model: FittedModel, *, horizon: int = 15, paths: int = 2000, seed: int = 0
) -> VarianceSplit:
    """Shapley's split of a forecast's variance, from one simulation for each set of sources.

    A source that hardly matters may get a slightly negative part, by sampling error.

    Parameters
    ----------
    model
        A model from :func:`fit_model`.
    horizon
        The length of the forecast, in years.
    paths
        The number of futures in each simulation.
    seed
        The seed that the simulations share.

    Returns
    -------
    Each source's part of the variance, by year and by age.
    """
    paths = whole_number("paths", paths, 2)
    year_variances = {}
    age_variances = {}
    for size in range(1, len(model.sources) + 1):
        for team in combinations(model.sources, size):
            run = simulate(model, horizon=horizon, paths=paths, sources=team, seed=seed)
            totals = run.draws["total"][:, 1:]  # by path and year
            last_ages = run.pyramids[run.years[-1]].sum(axis=1)  # by path and age
            year_variances[frozenset(team)] = totals.var(axis=0, ddof=1)
            age_variances[frozenset(team)] = last_ages.var(axis=0, ddof=1)
    sources = list(model.sources)
    by_year = pd.DataFrame(shapley_values(year_variances), pd.Index(run.years[1:], name="year"))
    by_age = pd.DataFrame(shapley_values(age_variances)).rename_axis("age")
    return VarianceSplit(by_year[sources], by_age[sources])


def break_even_size(
    model: FittedModel, *, horizon: int = 15, paths: int = 2000, seed: int = 0
) -> pd.Series:
    """For each year, the starting population below which chance outweighs uncertain rates.

    From N people, the variance of the total is c1 N from chance (demographic stochasticity) and
    c2 N^2 from the rates (environmental stochasticity). They cross at N = c1 / c2, which one large
    population is enough to show.

    Parameters
    ----------
    model
        A model from :func:`fit_model`.
    horizon
        The length of the forecast, in years.
    paths
        The number of futures in each simulation.
    seed
        The seed that the simulations share.

    Returns
    -------
    People, for each year after the base year.
    """
    large = model.resized(_LARGE)
    paths = whole_number("paths", paths, 2)

    def variance_from(sources: set[str]) -> Array:
        run = simulate(large, horizon=horizon, paths=paths, sources=sources, seed=seed)
        return run.draws["total"][:, 1:].var(axis=0)

    from_chance = variance_from({"branching"})
    from_rates = variance_from(set(model.sources) - {"branching"})
    people = _LARGE * from_chance / np.maximum(from_rates, 1e-12)
    years = pd.RangeIndex(model.base_year + 1, model.base_year + horizon + 1, name="year")
    return pd.Series(people, years, name="people")
