"""Make a model's paths pass through known totals, and let their later years learn from them.

The levels of the rates are nearly a Gaussian process, with a covariance C that trial paths show.
The totals y are nearly linear in them, with the slopes H. So a path whose own totals are h gets

    shifts = C H' (H C H')^-1 (y - h),

which turns a draw from the model into a draw from the model given y. This needs nothing of a model
but its paths. C also has passing parts, which no later year shares: chance, a pandemic, an outlier.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popmodel._types import Array
from popmodel.errors import InputError
from popmodel.forecast.measures.usual import LIFE_EXPECTANCIES, OF_RATES
from popmodel.forecast.simulation.accounts import CHANCE, FERTILITY, MORTALITY, Accounts, Targets
from popmodel.forecast.simulation.rates import Rates
from popmodel.forecast.simulation.totals import TOLERANCE, Known
from popmodel.observed.events import PANDEMIC_YEARS

_TELLS_OF = {
    "fertility": ("births", "total_fertility"),
    "mortality": ("deaths", *LIFE_EXPECTANCIES),
}
# In standard deviations of the trial paths. A larger surprise is taken to be partly passing.
_OUTLIER = {"fertility": 2.5, "mortality": 2.0, "migration": 3.0}
_INCREDIBLE = 5
_PANDEMIC = 0.2  # the standard deviation of its passing rise in log death rates
_UNSURE_EXPOSURE = 0.03  # how far a year's events may be from those that its published rate gives
_LEAST = 1e-4  # the passing standard deviation of every level, since a model may have none
_LEAST_MIGRATION = 1e-6
_SEXES_APART = 0.005  # in a year, since a model may give them one series
_WILDEST_RATIO = {False: 3, True: 10}  # of a total to the forecast, without and with a break
_NUDGE = 1e-5
_MOST_ROUNDS = 30


class _Passing(NamedTuple):
    """A shock of one ``kind`` and year. Its ``shape``, by series, is one standard deviation."""

    kind: str
    year: int
    shape: Array


@dataclass(frozen=True, eq=False)
class Conditioning:
    """How one place's paths are moved. The arrays run over all years and series, end to end.

    ``central`` are the shifts of the central path, ``gain`` the shifts for each unit of a miss, and
    ``slopes`` the change in the accounts for each unit of a shift. ``passing`` has a row for each
    passing shock, whose randomness is of the ``kinds``.
    """

    accounts: Accounts
    known: tuple[Known, ...]
    central: Array
    gain: Array
    slopes: Array
    passing: Array
    kinds: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def condition(
        self, rates: Rates, paths: int, random: Collection[str], rng: np.random.Generator | None
    ) -> tuple[Array, Targets]:
        """These paths' shifts, by path, year and series, and the accounts that they must keep."""
        accounts = self.accounts
        shifts = np.tile(self.central, (paths, 1))
        if rng is not None:
            is_on = np.array([kind in random for kind in self.kinds])
            shifts += (is_on * rng.standard_normal((paths, len(is_on)))) @ self.passing
        transitions = accounts.transitions(rates)
        wanted = np.array([each.total.value for each in self.known])
        for _ in range(2 + any(each.total.column in OF_RATES for each in self.known)):
            kept = accounts.project(rates, transitions, shifts.reshape(paths, -1, accounts.series))
            change = (wanted - _values(accounts, self.known, kept)) @ self.gain.T
            shifts += change
        # The last change is so small that the slopes give its effect, and meet the totals exactly.
        kept += np.tensordot(change[:, : len(self.slopes)], self.slopes, 1)
        return shifts.reshape(paths, -1, accounts.series), accounts.targets(kept)


def _values(accounts: Accounts, known: Collection[Known], kept: Array) -> Array:
    return np.transpose([accounts.value_of(each, kept) for each in known])


def fit_conditioning(accounts: Accounts, central: Rates, trial_levels: Array) -> Conditioning:
    """Solve for the central path by the Gauss-Newton method. The other paths use its slopes.

    ``trial_levels`` are those of many of the model's paths, by path, year and series.
    """
    window = accounts.window
    years = trial_levels.shape[1]
    size = (window.years + 1) * accounts.series
    lasting = _lasting_covariance(accounts, trial_levels, size)
    shifts = np.zeros(size)
    kept, slopes = _linearised(accounts, central, shifts)
    expected = dict(zip(window.known, _values(accounts, window.known, kept)[0], strict=True))
    _check_sizes(accounts, expected)
    known = _independent(accounts, slopes)
    wanted = np.array([each.total.value for each in known])
    usual = list(_usual_passing(accounts, kept[0], expected))

    for _ in range(_MOST_ROUNDS):
        by_shift = _values(accounts, known, slopes).T  # H
        miss = wanted - _values(accounts, known, kept)[0] + by_shift @ shifts
        covariance = lasting[:size] + _gram(_as_rows(usual, size))
        outliers, surprises = _outliers(accounts, covariance, by_shift, miss)
        passing = _as_rows([*usual, *outliers], size)
        with_window = lasting.copy()
        with_window[:size] += _gram(passing)
        gain = with_window @ by_shift.T @ _inverse(by_shift @ with_window[:size] @ by_shift.T)
        change = gain[:size] @ miss - shifts
        largest = np.abs(change.reshape(-1, accounts.series)[:, : MORTALITY.stop]).max()
        shifts = shifts + change / max(largest, 1)  # since a level acts through its exponential
        kept, slopes = _linearised(accounts, central, shifts)
        if np.abs(by_shift @ change).max() < 1e-7 * max(np.abs(wanted).max(), 1) and largest < 1e-6:
            break
    notes = _check_met(accounts, kept)
    # Each path's passing shocks, less what the totals will take out of them again.
    in_full = np.pad(passing, ((0, 0), (0, years * accounts.series - size)))
    return Conditioning(
        accounts=accounts,
        known=known,
        central=gain @ miss,
        gain=gain,
        slopes=slopes,
        passing=in_full - passing @ by_shift.T @ gain.T,
        kinds=tuple(each.kind for each in (*usual, *outliers)),
        warnings=tuple(_incredible(accounts, surprises, expected)),
        notes=tuple(notes),
    )


def _lasting_covariance(accounts: Accounts, levels: Array, size: int) -> Array:
    """Of the shifts of all the years with those of the window, which are the first ``size``."""
    paths, years, series = levels.shape
    departures = (levels - levels.mean(axis=0)).reshape(paths, -1)
    covariance = departures.T @ departures[:, :size] / paths
    walk = _SEXES_APART**2 * (np.minimum.outer(np.arange(years), np.arange(years)) + 1)
    for sex in range(MORTALITY.start, MORTALITY.stop):
        covariance[sex::series, sex::series] += walk[:, : size // series]
    # Nothing is known of a correction, but that it is likely to be much the same at all ages.
    for year in accounts.window.breaks:
        own = year * series + np.arange(series)[accounts.correction]
        covariance[np.ix_(own, own)] += 1 + 0.1 * np.eye(len(own))
    return covariance


def _linearised(accounts: Accounts, central: Rates, shifts: Array) -> tuple[Array, Array]:
    """The central path's accounts under these shifts, and their slope in each shift."""
    nudges = np.full((len(shifts) // accounts.series, accounts.series), _NUDGE)
    nudges[:, list(CHANCE.values())] *= accounts.people.sum() + 1  # these are in people
    nudged = shifts + np.vstack([np.zeros(len(shifts)), np.diag(nudges.ravel())])
    by_year = nudged.reshape(len(nudged), -1, accounts.series)
    kept = accounts.project(central, accounts.transitions(central), by_year)
    return kept[:1], (kept[1:] - kept[:1]) / nudges.reshape(-1, 1, 1)


def _independent(accounts: Accounts, slopes: Array) -> tuple[Known, ...]:
    """The totals, less any that the more trusted ones imply, as by the balancing equation."""
    rows = _values(accounts, accounts.window.known, slopes).T
    rows /= np.abs(rows).max(axis=0) + 1e-300
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
    chosen: list[int] = []
    for k in range(len(rows)):
        if np.linalg.matrix_rank(rows[[*chosen, k]], tol=1e-6) > len(chosen):
            chosen.append(k)
    return tuple(accounts.window.known[k] for k in chosen)


def _shape(accounts: Accounts, series: int | slice, size: Array | float = 1) -> Array:
    shape = np.zeros(accounts.series)
    shape[series] = size
    return shape


def _usual_passing(
    accounts: Accounts, unshifted: Array, expected: dict[Known, float]
) -> Iterator[_Passing]:
    """The passing shocks that each year may have, whatever its totals turn out to be."""
    window = accounts.window
    for year in range(window.years):
        # Before a break, it is not known how many people the events befell.
        later = [x for x in window.known if x.total.is_break and x.year > year]
        gap = max((abs(x.total.value / max(expected[x], 1) - 1) for x in later), default=0)
        for count, (kind, (events, *rates)) in zip(
            unshifted[year], _TELLS_OF.items(), strict=False
        ):
            yield _Passing("branching", year, _shape(accounts, CHANCE[events], np.sqrt(count + 1)))
            if window.has(year, events):
                doubt = np.hypot(gap, _UNSURE_EXPOSURE * window.has(year, *rates))
                yield _Passing(kind, year, _shape(accounts, CHANCE[events], doubt * count))
            for series, rate in enumerate(rates, kind == "mortality"):
                error = np.sqrt(len(rates) / (count + 1)) if window.has(year, rate) else _LEAST
                yield _Passing(kind, year, _shape(accounts, series, min(error, 0.3)))
        for band in np.eye(accounts.bands):
            yield _Passing(
                "never drawn", year, _shape(accounts, accounts.migration, band * _LEAST_MIGRATION)
            )
    for each in {
        x.year: x for x in window.known if x.total.column in _TELLS_OF["mortality"]
    }.values():
        if each.total.year in PANDEMIC_YEARS:
            yield _Passing("mortality", each.year, _shape(accounts, MORTALITY, _PANDEMIC))


def _as_rows(shocks: Collection[_Passing], size: int) -> Array:
    rows = np.zeros((len(shocks), size))
    for row, (_, year, shape) in zip(rows, shocks, strict=True):
        row[year * len(shape) : (year + 1) * len(shape)] = shape
    return rows


def _gram(rows: Array) -> Array:
    return rows.T @ rows


def _inverse(covariance: Array) -> Array:
    """Through the correlations, since the totals' units differ by many orders."""
    scale = 1 / np.sqrt(covariance.diagonal() + 1e-300)
    scales = np.outer(scale, scale)
    return np.linalg.pinv(covariance * scales, rcond=1e-14, hermitian=True) * scales


def _suspects(accounts: Accounts) -> Iterator[_Passing]:
    """Where an outlier may be: in a rate that a total speaks of, or else in migration."""
    moving = accounts.by_band(accounts.people * accounts.profile + 1e-9)
    at_all_ages = moving / accounts.by_band(accounts.people + 1e-9)
    for year in range(accounts.window.years):
        for kind, series in (("fertility", FERTILITY), ("mortality", MORTALITY)):
            if accounts.window.has(year, *_TELLS_OF[kind]):
                yield _Passing(kind, year, _shape(accounts, series))
        if accounts.window.hides_migration(year):
            continue  # the correction could cancel any number of migrants
        for rates in (
            at_all_ages,
            *np.eye(accounts.bands)[: accounts.bands * (accounts.bands > 1)],
        ):
            yield _Passing("migration", year, _shape(accounts, accounts.migration, rates))


def _outliers(
    accounts: Accounts, covariance: Array, by_shift: Array, miss: Array
) -> tuple[list[_Passing], list[tuple[_Passing, float]]]:
    """Give each outlier, the worst first, just the passing variance that makes it usual.

    A shock's surprise is its estimate from all the totals, over that estimate's standard error.
    """
    suspects = list(_suspects(accounts))
    effects = _as_rows(suspects, len(covariance)) @ by_shift.T  # by suspect and total
    limits = np.array([_OUTLIER[each.kind] for each in suspects])
    among_totals = by_shift @ covariance @ by_shift.T
    variances = np.zeros(len(suspects))
    surprises = []
    for _ in range(3 * len(suspects)):
        weighted = effects @ _inverse(among_totals + (effects.T * variances) @ effects)
        precisions = (weighted * effects).sum(axis=1).clip(min=1e-300)
        sizes = np.abs(weighted @ miss) / np.sqrt(precisions)
        excess = sizes / limits
        if excess.max() < 1.01:
            break
        alike = excess > 0.99 * excess.max()  # the totals cannot tell these years apart
        variances[alike] += (excess[alike] ** 2 - 1) / precisions[alike] / alike.sum()
        last = int(np.flatnonzero(alike)[-1])
        surprises.append((suspects[last], float(sizes[last])))
    found = zip(suspects, np.sqrt(variances), strict=True)
    return [each._replace(shape=size * each.shape) for each, size in found if size], surprises


def _described(known: Known) -> str:
    total = known.total
    name = total.column if not total.day or total.column == "population" else f"ages {total.column}"
    return f"{total.where}: {name} in {total.year} is {_number(total.value, known)}"


def _number(value: float, known: Known) -> str:
    return f"{value:.2f}" if known.total.column in OF_RATES else f"{value:,.0f}"


def _if_a_break(known: Known) -> str:
    if known.total.is_break or not (known.total.day or known.total.column == "net_migration"):
        return ""
    year = known.total.year + (known.total.day is None)
    return (
        f" If the count of {year} is on a new basis, as after a census, write yes beside it in a "
        f"column 'break', or add ,break={year} to the file's name."
    )


def _check_sizes(accounts: Accounts, expected: dict[Known, float]) -> None:
    """Refuse a total that is so far out that its unit or its place must be wrong."""
    for known, usual in expected.items():
        column, value = known.total.column, known.total.value
        limit = _WILDEST_RATIO[any(year <= known.year for year in accounts.window.breaks)]
        if column == "net_migration":
            is_wild = abs(value) > limit * accounts.people.sum()
        elif column in LIFE_EXPECTANCIES:
            is_wild = not 15 <= value <= 105
        else:
            by_chance = 0 if column in OF_RATES else 6 * np.sqrt(usual) + 30
            is_wild = not usual / limit - by_chance <= value <= usual * limit + by_chance
        if is_wild:
            raise InputError(
                f"{_described(known)}, where the forecast expects about {_number(usual, known)}. "
                f"Is it in thousands, or of another place?{_if_a_break(known)}"
            )


def _check_met(accounts: Accounts, kept: Array) -> list[str]:
    """Refuse totals that contradict one another. A small discrepancy only gets a note."""
    window = accounts.window
    notes = []
    everyone = accounts.people.sum()
    for known, found in zip(window.known, _values(accounts, window.known, kept)[0], strict=True):
        is_rate = known.total.column in OF_RATES
        gap = abs(found - known.total.value)
        implied = f"{_described(known)}, but the other totals imply {_number(found, known)}."
        if not gap <= (TOLERANCE * found if is_rate else max(TOLERANCE * everyone, 1.5)):
            advice = _if_a_break(known) if known.total.column == "net_migration" else ""
            raise InputError(implied + advice)
        if gap > 1.5:
            notes.append(f"{implied} So small a gap is taken for rounding, and theirs is used.")
    for known in reversed(window.known):
        if known.total.day and accounts.people_in(kept, known.year, known.fraction).min() < -1:
            raise InputError(f"{_described(known)}, which leaves fewer than nobody at other ages.")
    return notes


def _incredible(
    accounts: Accounts, surprises: list[tuple[_Passing, float]], expected: dict[Known, float]
) -> Iterator[str]:
    """A warning for each total that the model can hardly believe."""
    named = set()
    for (kind, year, _), size in sorted(surprises, key=lambda each: each[0].year):
        known = _total_behind(accounts, kind, year)
        if size > _INCREDIBLE and known and known not in named:
            named.add(known)
            usual = _number(expected[known], known)
            yield (
                f"{_described(known)}, where the forecast expected {usual}. That takes {kind} over "
                f"{_INCREDIBLE} standard deviations from the model's, so most of it is taken as a "
                f"passing shock.{_if_a_break(known)}"
            )


def _total_behind(accounts: Accounts, kind: str, year: int) -> Known | None:
    """The total that a shock shows in first."""
    known = accounts.window.known
    columns = _TELLS_OF.get(kind, ("net_migration",))
    own = [each for each in known if each.year == year and each.total.column in columns]
    counts = [each for each in known if each.total.day and each.year + each.fraction > year]
    return next(iter(own + sorted(counts, key=lambda each: each.year + each.fraction)), None)
