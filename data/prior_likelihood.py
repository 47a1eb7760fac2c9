"""Find the priors under which what happened after each base year was most likely."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from prior_cases import Case
from prior_settings import ASSUMED, LEARNED, LOWEST
from prior_standards import Table
from scipy import stats
from scipy.optimize import minimize
from scipy.special import logit

from popmodel._types import Array
from popmodel.curves import Dynamics
from popmodel.curves.process import observation_matrix
from popmodel.forecast.models.calibrated import fertility
from popmodel.forecast.models.calibrated.mortality import SETBACK_YEARS
from popmodel.forecast.models.calibrated.priors import setting
from popmodel.observed.standards import Learned

_REACH = 4  # how far a coefficient may go from its start, in its own units


class Batch:
    """The cases of one series that share their years, predicted at once as ``fit_process`` would.

    For speed, outliers are not reweighted, and migration's noise is not adapted.
    """

    def __init__(self, cases: Sequence[Case]) -> None:
        first = cases[0]
        self.series = first.series
        self.years = np.array(first.years)
        self.past = int((self.years <= first.base_year).sum())
        self.averages = observation_matrix(self.years, np.array(first.length))
        self.values = np.array([case.values for case in cases])
        self.errors = np.array([case.errors for case in cases])
        names = {name for case in cases for name in case.terms}
        self.terms = {n: np.array([case.terms.get(n, 0) for case in cases]) for n in names}

    def setting(self, table: Learned, name: str, default: float = 0) -> Array:
        """One setting, by case."""
        value = setting(table, f"{self.series}.{name}", self.terms, default)
        return np.broadcast_to(value, len(self.values))

    def covariances(self, table: Learned) -> Array:
        """By case, value and value, on a scale of 1. Only the slow part's variance differs."""
        retention = self.setting(table, "retention", 1)[0]

        def of_part(name: str, noise: float) -> Array:
            part = 1, self.setting(table, name)[0]
            yearly = Dynamics((part,), noise, retention).covariance(self.averages.shape[1])
            return self.averages @ yearly @ self.averages.T

        fast = of_part("fast_coefficient", self.setting(table, "noise")[0])
        slow = self.setting(table, "slow_variance")[:, None, None] * of_part("slow_coefficient", 0)
        chance = (self.errors / self.setting(table, "scale")[:, None]) ** 2
        return fast + slow + chance[..., None] * np.eye(len(self.years))

    def predict(self, table: Learned) -> tuple[Array, Array, Array]:
        """The centre, scale and degrees of freedom of each later value, by case."""
        known = self.values[:, : self.past]
        if self.series != "fertility":
            return self._conditioned(table, known)

        shape = [self.setting(table, name)[0] for name in ("mean", "retention", "width")]
        delay = fertility.delays(known.T, *shape).T
        centre, scale, freedom = self._conditioned(table, known - delay)
        # The transition runs year by year, so the plain forecasts are joined by straight lines.
        ahead = self.years[self.past - 1 :] - self.years[self.past - 1]
        steps = np.arange(1, ahead[-1] + 1)
        joining = np.array([np.interp(steps, ahead, one) for one in np.eye(len(ahead))])
        plain = np.c_[known[:, -1] - delay[:, -1], centre] @ joining
        yearly = fertility.delayed(plain.T, known[:, -1], delay[:, -1], *shape)
        reach = self.setting(table, "mean_spread")[:, None] * (1 - shape[1] ** ahead[1:])
        # That part is normal, so it counts as the t distribution with the same 90% interval.
        reach = reach * stats.norm.ppf(0.95) / stats.t.ppf(0.95, freedom)
        return yearly[ahead[1:] - 1].T, np.hypot(scale, reach), freedom

    def _conditioned(self, table: Learned, known: Array) -> tuple[Array, Array, Array]:
        n = self.past
        drift = np.outer(self.setting(table, "drift"), self.years - self.years[n - 1])
        trend = self.setting(table, "mean")[:, None] + drift
        departures = known - trend[:, :n]
        covariances = self.covariances(table)
        with_future = covariances[:, :n, n:]
        solved = np.linalg.solve(covariances[:, :n, :n], np.dstack([departures, with_future]))
        centre = trend[:, n:] + np.einsum("cn,cnh->ch", solved[..., 0], with_future)
        explained = (with_future * solved[..., 1:]).sum(axis=1)
        unexplained = np.einsum("chh->ch", covariances[:, n:, n:]) - explained

        weight = self.setting(table, "prior_years") / np.diff(self.years).min()
        own_squares = (solved[..., 0] * departures).sum(axis=1)
        squares = weight * self.setting(table, "scale") ** 2 + own_squares
        freedom = weight + n - (self.setting(table, "retention", 1) == 1)
        scale = np.sqrt((squares / freedom)[:, None] * unexplained)
        return centre, scale, np.minimum(freedom, self.setting(table, "tail_freedom"))[:, None]

    def log_likelihood(self, table: Learned) -> float:
        centre, scale, freedom = self.predict(table)
        return stats.t.logpdf(self.values[:, self.past :], freedom, centre, scale).sum()

    def interval_scores(self, table: Learned) -> Array:
        """Gneiting and Raftery's score of each 90% interval."""
        centre, scale, freedom = self.predict(table)
        half_width = scale * stats.t.ppf(0.95, freedom)
        miss = np.abs(self.values[:, self.past :] - centre) - half_width
        return 2 * half_width + 20 * miss.clip(min=0)


def learn_series(series: str, cases: Sequence[Case]) -> Table:
    """The settings of one series, by maximum likelihood."""
    by_years = defaultdict(list)
    for case in cases:
        if case.series == series:
            by_years[case.years].append(case)
    batches = [Batch(each) for each in by_years.values()]
    count = sum(map(len, by_years.values()))

    def misfit(table: Table) -> float:
        return -sum(batch.log_likelihood(ASSUMED | table) for batch in batches) / count

    start = {name: terms for name, terms in LEARNED.items() if name.startswith(f"{series}.")}
    best = _minimised(misfit, start, step=1e-4)
    if not series.startswith("migration"):
        return best

    # Migration has heavier tails than the model allows, so the likelihood's scale is too small for
    # a 90% interval. It is chosen again by that interval's score.
    def score(scale: Table) -> float:
        scores = [batch.interval_scores(ASSUMED | best | scale).sum() for batch in batches]
        return np.log(sum(scores))

    name = f"{series}.scale"
    return best | _minimised(score, {name: best[name]}, step=1e-2)


def learn_recovery(by_country: Sequence[Array]) -> Table:
    """The yearly share of a setback in mortality that is made good, from the next decade."""
    setbacks, changes = np.hstack(by_country)
    above = setbacks > 0
    in_a_decade = -stats.linregress(setbacks[above], changes[above]).slope
    yearly = 1 - (1 - in_a_decade) ** (1 / SETBACK_YEARS)
    return {"mortality.recovery": {"constant": float(logit(yearly))}}


def _minimised(loss: Callable[[Table], float], start: Table, step: float) -> Table:
    """The coefficients with the least loss, found from differences over a ``step``."""
    keys = [(name, term) for name in start for term in start[name]]
    units = np.array([_unit(name) for name, _ in keys])

    def table_at(point: Array) -> Table:
        table: Table = {name: {} for name in start}
        for (name, term), value in zip(keys, point * units, strict=True):
            table[name][term] = value
        return table

    first = np.array([start[name][term] for name, term in keys]) / units
    lowest = [
        LOWEST.get(n.split(".")[1], x - _REACH) for (n, _), x in zip(keys, first, strict=True)
    ]
    bounds = list(zip(lowest, first + _REACH, strict=True))
    options = {"eps": step, "ftol": 1e-6}
    found = minimize(lambda point: loss(table_at(point)), first, bounds=bounds, options=options)
    return table_at(found.x)


def _unit(name: str) -> float:
    """The size of a change that matters in a setting's coefficients."""
    return 0.01 if name.endswith("drift") else 5 if name == "migration.mean" else 1
