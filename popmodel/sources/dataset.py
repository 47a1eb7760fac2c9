"""The one dataset type that every source becomes, and a cache that notices any change in one."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from popmodel._checks import whole_number
from popmodel._types import MAX_AGE, SEX_RATIO, SEXES, Array
from popmodel.errors import InputError, spans
from poptables.countries import Country
from poptables.table import Origin

BOTH = "both"
_ENOUGH_BIRTHS = 5000  # with fewer, the usual ratio is the better estimate

_AXES = ("year", "sex", "age")
_NOT_COUNTS = ("death_rate", "death_probability", "life_expectancy")

_HOW_TO_SUPPLY = {
    "population": "a file of population or of exposures",
    "exposure": "a file of exposures, or of population in consecutive years",
    "deaths": "a file of deaths, or of death rates with exposures",
    "fertility_rate": "a file of fertility rates, such as Eurostat's demo_frate",
    "immigrants": "a file of immigrants, such as Eurostat's migr_imm8",
    "emigrants": "a file of emigrants, such as Eurostat's migr_emi2",
}

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Partial:
    """The years of a quantity that do not cover each sex at every age.

    Attributes
    ----------
    origin
        Where they came from.
    by_year
        By year, and then by ``female``, ``male`` or ``both``: values by single age from 0, which
        are NaN below the first age that the file has. The last age is open.
    periods
        For a year that stands for several, their name, such as "2018-2020".
    """

    origin: Origin
    by_year: Mapping[int, Mapping[str, Array]]
    periods: Mapping[int, str] = field(default_factory=dict)

    def coverage(self) -> str:
        """Whom the values are for, as in "females, from age 55"."""
        rows = [(sex, row) for by_sex in self.by_year.values() for sex, row in by_sex.items()]
        sexes = dict.fromkeys("both sexes together" if s == BOTH else f"{s}s" for s, _ in rows)
        first = min(np.isfinite(row).argmax() for _, row in rows)
        return ", ".join(sexes) + (f", from age {first}" if first else "")


def counts_of(by_sex: Mapping[str, Array], sex: str) -> Array | None:
    """One sex's counts by age. For both, their sum if each is there, to the lower open age."""
    if sex != BOTH or not by_sex.keys() >= set(SEXES):
        return by_sex.get(sex)
    rows = [by_sex[each] for each in SEXES]
    starts = np.arange(min(map(len, rows)))
    return np.sum([np.add.reduceat(row, starts) for row in rows], axis=0)


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """One country's data by year, sex and single age.

    The arrays are read afresh at every call, so a change to them is honoured. Those that
    :func:`load_data` makes are read-only: assign a new one, or change a deep copy.

    Attributes
    ----------
    country
        The country or region.
    arrays
        Whichever are known of ``population``, ``deaths``, ``immigrants`` and ``emigrants``, in
        people, and ``exposure``, in person-years, over (year, sex, age); and ``fertility_rate``, in
        births per woman-year, over (year, age). There may also be ``newborns``, over (year, sex),
        and, if there are no exposures, ``death_rate``. A year that was not observed is NaN
        throughout. In an observed year the last age with a value is the open age group.
    reference_date
        The day on which the population is counted: "1 January" or "1 July".
    origins
        The :class:`Origin` of each quantity.
    notes
        What was left out or chosen on the way in, and then the files that were passed over.
    breaks
        For each quantity, the years that its publisher flags as breaks in the series.
    parent
        The data of the larger place that this one is part of, if the files hold one. Sparse rates
        are shrunk towards the parent's.
    partial
        By quantity, the years that serve for a life table but not for a forecast: those of one
        sex, of both together, or from a later age, and a published ``death_rate``,
        ``death_probability`` or ``life_expectancy``. :meth:`by_age` reads them.
    periods
        For each quantity in ``arrays``, the years that stand for several, with their names.

    Examples
    --------
    >>> from popmodel.sources import load_data
    >>> bulgaria = load_data("BG")
    >>> before = bulgaria.values("deaths", 2020).sum()
    >>> bulgaria.arrays["deaths"] = 2 * bulgaria.arrays["deaths"]
    >>> float(bulgaria.values("deaths", 2020).sum() / before)
    2.0
    """

    country: Country
    arrays: xr.Dataset
    reference_date: str
    origins: Mapping[str, Origin]
    notes: tuple[str, ...] = ()
    breaks: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    parent: "Dataset | None" = None
    partial: Mapping[str, Partial] = field(default_factory=dict)
    periods: Mapping[str, Mapping[int, str]] = field(default_factory=dict)
    # What the user has said of some years, as in ``load_data``'s ``treat``.
    _treatments: tuple[str, ...] = field(default=(), kw_only=True)

    def years(self, quantity: str) -> list[int]:
        """The years in which a quantity was observed.

        Parameters
        ----------
        quantity
            A name in ``arrays``, such as "deaths".

        Returns
        -------
        The years in order; an empty list if the dataset lacks the quantity.
        """
        if quantity not in self.arrays.variables:
            return []
        known = np.isfinite(self._grid(quantity))
        observed = known.any(axis=tuple(range(1, known.ndim)))
        years: list[int] = self._grid("year")[observed].tolist()
        return years

    def _grid(self, name: str) -> Array:
        """An array as it now stands. Fits read it often, and xarray's look-up by label is slow."""
        if name == "year":
            return self.arrays.get_index(name).to_numpy()
        variable = self.arrays.variables[name]
        axes = tuple(axis for axis in _AXES if axis in variable.dims)
        if variable.dims != axes or "year" not in axes:
            raise InputError(
                f"The {label(name)} of {self.country.name} must be over year, and then sex or age "
                f"in that order, not over {variable.dims}. Transpose the array, or broadcast it."
            )
        return variable.values

    def require(self, *quantities: str) -> list[int]:
        """The years that have all these quantities, or an error that says what to supply.

        Parameters
        ----------
        *quantities
            One or more names in ``arrays``.

        Returns
        -------
        The years that they share, in order. There may be none.
        """
        observed = []
        for quantity in quantities:
            years = self.years(quantity)
            if not years and quantity in self.partial:
                raise InputError(
                    f"The data for {self.country.name} have {label(quantity)} only for "
                    f"{self.partial[quantity].coverage()}. That serves for a life table, but "
                    "this needs each sex at every age."
                )
            if not years:
                raise InputError(
                    f"The data for {self.country.name} have no {label(quantity)} by age. "
                    f"Add {_HOW_TO_SUPPLY.get(quantity, 'a file that does')}."
                )
            observed.append(set(years))
        return sorted(set.intersection(*observed))

    def values(self, quantity: str, year: int) -> Array:
        """One year of a quantity, up to its open age.

        Parameters
        ----------
        quantity
            A name in ``arrays``, such as "deaths".
        year
            A calendar year in which it was observed.

        Returns
        -------
        A new array by sex (women first) and age. Fertility is by age alone, and newborns by sex.
        """
        years = self._grid("year").tolist()
        if quantity in self.arrays.variables and year in years:
            values = self._grid(quantity)[years.index(year)]
            known = np.isfinite(np.atleast_2d(values))
            if known.any():
                return values[..., known.all(axis=0)]  # a mask copies, so the caller may change it
        raise InputError(
            f"The data for {self.country.name} have no {label(quantity)} for {year}. "
            f"Years with data: {spans(self.require(quantity))}."
        )

    def by_age(self, quantity: str, year: int, sex: str) -> Array | None:
        """One sex in one year, whether it is in ``arrays`` or in ``partial``.

        Parameters
        ----------
        quantity
            A quantity that is by sex and age, such as "deaths".
        year
            A calendar year.
        sex
            ``female``, ``male`` or ``both``. The counts of both are the sum of the two.

        Returns
        -------
        A new array by single age from 0 to the open age, which is NaN below the first age that was
        given; or None, if there are no such data.
        """
        if sex not in (*SEXES, BOTH):
            raise InputError(f"sex must be 'female', 'male' or 'both', not {sex!r}.")
        partial = self.partial.get(quantity)
        by_sex = dict(partial.by_year.get(year, {})) if partial else {}
        years = self._grid("year").tolist()
        if quantity in self.arrays.variables and year in years:
            grid = self._grid(quantity)[years.index(year)]
            if grid.ndim != 2:
                raise InputError(f"The {label(quantity)} are not by sex and age.")
            for each, row in zip(SEXES, grid, strict=True):
                known = np.flatnonzero(np.isfinite(row))
                if known.size:
                    by_sex[each] = row[: known[-1] + 1]
        found = by_sex.get(sex) if quantity in _NOT_COUNTS else counts_of(by_sex, sex)
        return None if found is None else found.copy()

    def life_table_years(self, sex: str) -> list[int]:
        """The years with deaths and exposures, death rates, or chances of dying.

        Parameters
        ----------
        sex
            ``female``, ``male`` or ``both``.

        Returns
        -------
        The years in order.
        """

        def has(quantity: str, year: int, sex: str) -> bool:
            return self.by_age(quantity, year, sex) is not None

        def published(year: int, sex: str) -> bool:
            return has("death_rate", year, sex) or has("death_probability", year, sex)

        years = set(self._grid("year").tolist()).union(*(p.by_year for p in self.partial.values()))
        return [
            year
            for year in sorted(years)
            if (has("deaths", year, sex) and has("exposure", year, sex))
            or published(year, sex)
            or (sex == BOTH and all(published(year, each) for each in SEXES))
        ]

    def sex_ratio(self) -> float:
        """Boys born for each girl in the last ten recorded years.

        Returns
        -------
        The sex ratio at birth; 1.05 unless those years record 5,000 births of each sex.
        """
        newborns = np.zeros(2)
        for year in self.years("newborns")[-10:]:
            newborns += self.values("newborns", year)
        girls, boys = newborns
        return float(boys / girls) if min(girls, boys) >= _ENOUGH_BIRTHS else SEX_RATIO

    def open_age(self, quantity: str, year: int) -> int:
        """The age at which the last, open group begins.

        Parameters
        ----------
        quantity
            A name in ``arrays``, such as "deaths".
        year
            A calendar year in which it was observed.

        Returns
        -------
        The age in years: 100 for a group of 100+.
        """
        return self.values(quantity, year).shape[-1] - 1

    def closed_at(self, open_age: int, *quantities: str) -> "Dataset":
        """A copy in which these counts stop at an open age, to try what coarser data would give.

        Parameters
        ----------
        open_age
            The first age of the new open group, from 1 to 110.
        *quantities
            The names of counts in ``arrays``, such as "population".

        Returns
        -------
        A new dataset, with the same totals.
        """
        open_age = whole_number("open_age", open_age, 1, MAX_AGE)
        arrays = self.arrays.copy(deep=True)
        for quantity in quantities:
            self.require(quantity)
            counts = arrays[quantity].values
            counts[..., open_age] += np.nansum(counts[..., open_age + 1 :], axis=-1)
            counts[..., open_age + 1 :] = np.nan
        return replace(self, arrays=arrays, origins=dict(self.origins), breaks=dict(self.breaks))

    def credit(self, *quantities: str) -> str:
        """The publishers, for a figure's source line.

        Parameters
        ----------
        *quantities
            The names in ``arrays`` to credit; by default, all.

        Returns
        -------
        The publishers, each once, parted by semicolons.
        """
        used = quantities or self.origins
        publishers = "; ".join(self.origins[name].publisher for name in used).split("; ")
        line = "; ".join(dict.fromkeys(publishers))
        # Two revisions of one work are named together: "Prospects 2024 and 2022".
        return re.sub(r"([^;]+) (\d{4}); \1 (\d{4})", r"\1 \2 and \3", line)

    def to_frame(self) -> pd.DataFrame:
        """What the dataset holds.

        Returns
        -------
        A row for each quantity, with the columns quantity, years, publisher and method.
        """
        rows = [
            (label(name), spans(self.years(name)), origin.publisher, origin.method)
            for name, origin in self.origins.items()
            if name in self.arrays.variables or name not in self.partial
        ]
        for name, partial in self.partial.items():
            what = f"{label(name)} ({partial.coverage()})"
            origin = partial.origin
            rows.append((what, spans(partial.by_year), origin.publisher, origin.method))
        return pd.DataFrame(rows, columns=["quantity", "years", "publisher", "method"])

    def __repr__(self) -> str:
        return f"<Dataset for {self.country.name}: {', '.join(self.origins)}>"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(index=False)


def joint_credit(datasets: Iterable[Dataset]) -> str:
    """The publishers of several datasets, for a figure's source line.

    Parameters
    ----------
    datasets
        The datasets that the figure draws on.

    Returns
    -------
    The publishers, each once, parted by semicolons.
    """
    publishers = []
    for dataset in datasets:
        publishers += dataset.credit().split("; ")
    return "; ".join(dict.fromkeys(publishers))


def label(quantity: str) -> str:
    """A quantity's name as it reads in a sentence."""
    return (
        quantity.replace("_rate", " rates")
        .replace("_probability", " probabilities")
        .replace("_", " ")
    )


@dataclass(frozen=True)
class _Snapshot:
    """A cache's key: a dataset, and a copy of all that can change in it."""

    dataset: Dataset
    contents: tuple[object, ...] = field(hash=False)  # comparing is far faster than hashing


def _snapshot(dataset: Dataset) -> _Snapshot:
    contents: list[object] = [dict(dataset.origins), dict(dataset.breaks), dict(dataset.partial)]
    contents.append(dataset._treatments)
    for name, variable in dataset.arrays.variables.items():
        array = variable.values
        contents.append((name, variable.dims, array.shape, array.dtype, array.tobytes()))
    if dataset.parent is not None:
        contents.append(_snapshot(dataset.parent))
    return _Snapshot(dataset, tuple(contents))


def cached_by_content(maxsize: int) -> Callable[[_Function], _Function]:
    """Like ``lru_cache``, for a function whose first argument is a dataset that may be changed.

    A result is served again only for the same dataset with the same contents. An equal dataset
    does not share it, since a result may refer to the dataset that it was made from. Results are
    shared between callers, so they must be read-only, or be copied before a user sees them.
    """

    def decorate(function: _Function) -> _Function:
        @lru_cache(maxsize=maxsize)
        def remembered(snapshot: _Snapshot, *args: Any, **kwargs: Any) -> Any:
            return function(snapshot.dataset, *args, **kwargs)

        @wraps(function)
        def cached(dataset: Dataset, *args: Any, **kwargs: Any) -> Any:
            return remembered(_snapshot(dataset), *args, **kwargs)

        return cast(_Function, cached)

    return decorate


def read_only(array: Array) -> Array:
    """The same array, which now refuses to be changed."""
    array.flags.writeable = False
    return array


def read_only_dataset(dataset: Dataset) -> Dataset:
    """The same dataset with every array locked. It must be our own copy, never the user's."""
    for quantity in dataset.arrays.values():
        read_only(quantity.values)
    return dataset
