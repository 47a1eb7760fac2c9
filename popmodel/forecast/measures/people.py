"""Measures of the people by sex and age: weighted sums, ages of retirement, and any function."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from popmodel._types import AGES, MAX_AGE, SEXES, Array
from popmodel.errors import InputError, spans
from popmodel.forecast.measures.usual import AgeGroup, by_year
from popmodel.sources import Dataset
from poptables.formats.weights import Weights

_NEGLIGIBLE = 0.001  # the share by which the ages within an open group may move a measure
_WHOM = {None: "people", "female": "women", "male": "men"}


class OfPeople(ABC):
    """A number that the population by sex and age decides. Its ``unit`` is for labels."""

    unit: ClassVar[str] = ""
    needs: ClassVar[str] = "It depends on ages that the counts put together in one open group."

    @abstractmethod
    def of(self, people: Array, year: int, start: Array) -> Array:
        """By path, from the people of a year and those of the base year, by path, sex and age."""

    def words(self, name: str) -> str:
        """As a heading."""
        return name[0].upper() + name[1:].replace("_", " ")

    def counted(self, people: Array, year: int, start: Array) -> float:
        """For one count that stops at an open age. It is NaN if that group's ages would matter."""
        open_age = people.shape[1] - 1
        guesses = np.zeros((3, len(SEXES), MAX_AGE + 1))
        guesses[..., :open_age] = people[:, :open_age]
        guesses[0, :, open_age] = people[:, open_age]
        guesses[1, :, open_age:] = people[:, open_age:] / (MAX_AGE + 1 - open_age)
        guesses[2, :, MAX_AGE] = people[:, open_age]
        values = self.of(guesses, year, np.broadcast_to(start, guesses.shape))
        return float(values[0]) if np.ptp(values) <= _NEGLIGIBLE * abs(values[0]) else np.nan

    def recorded(self, dataset: Dataset, start: Array) -> dict[int, float]:
        """In each year that was counted."""
        counts = by_year(dataset, "population")
        return {year: self.counted(people, year, start) for year, people in counts.items()}


@dataclass(frozen=True)
class Ages(OfPeople):
    """The people of a ``group`` of ages, of one ``sex`` or of both."""

    unit = "people"
    group: AgeGroup
    sex: str | None = None

    def of(self, people: Array, year: int, start: Array) -> Array:
        mask = self.group.mask()
        if self.sex:
            mask[1 - SEXES.index(self.sex)] = False
        return _weighted_sum(people, mask.astype(float))

    def words(self, name: str) -> str:
        first, last = self.group.first, self.group.last
        whom = _WHOM[self.sex].capitalize()
        if self.group.last_male is not None or not any(map(str.isdigit, name)):
            return super().words(name)
        if last == MAX_AGE:
            return f"{whom} aged {first} and over"
        return f"{whom} aged {spans(range(first, last + 1))}"


def _weighted_sum(people: Array, weights: Array) -> Array:
    return people.reshape(len(people), -1) @ weights.ravel()


@dataclass(frozen=True, eq=False)
class WeightedSum(OfPeople):
    """The sum of w(s, x, t) N(s, x, t), with a user's ``rates`` by year, sex and age.

    Between the table's ``years`` each rate moves in a straight line. Beyond them it stays.
    """

    unit = "number"
    table: Weights
    years: Array  # none, if the rates are the same in all
    rates: Array
    given: Array  # by sex and age: whether the table has a rate

    @classmethod
    def from_table(cls, table: Weights) -> "WeightedSum":
        """Ages below and above the table's count as 0. A gap between them is refused."""
        years = sorted({each.year or 0 for each in table.cells})
        rates = np.full((len(years), len(SEXES), MAX_AGE + 1), np.nan)
        for year, sex, (first, stop), value, where in table.cells:
            if first > MAX_AGE:
                raise InputError(f"{where}: the oldest age is {MAX_AGE}, with all above it.")
            sexes = slice(None) if sex is None else SEXES.index(sex)
            rates[years.index(year or 0), sexes, first:stop] = value
        given = ~np.isnan(rates)
        in_any_year = given.any(axis=0)
        begun = np.logical_or.accumulate(in_any_year, axis=1)
        unfinished = np.logical_or.accumulate(in_any_year[:, ::-1], axis=1)[:, ::-1]
        for year, own in zip(years, given, strict=True):
            if (gaps := begun & unfinished & ~own).any():
                when = f" in {year}" if year else ""
                raise InputError(
                    f"{table.title} has no rate{when} for {_cells_in_words(gaps)}. Write a group "
                    "as 15-19 or 85+, and give 0 where nobody counts."
                )
        return cls(table, np.array([t for t in years if t]), np.nan_to_num(rates), in_any_year)

    def of(self, people: Array, year: int, start: Array) -> Array:
        if len(self.years) < 2:
            return _weighted_sum(people, self.rates[0])
        shares = [np.interp(year, self.years, each) for each in np.eye(len(self.years))]
        return _weighted_sum(people, np.tensordot(shares, self.rates, 1))

    def note(self, name: str) -> str:
        """How the rates were used."""
        sentences = [
            f"The rates for {name} are those of {self.table.name}, and were held as given: its "
            "interval has the uncertainty of the population, and none of the rates."
        ]
        if len(self.years) > 1:
            sentences.append(
                "Between the table's years they move in a straight line, and they stay level "
                f"before {self.years[0]} and after {self.years[-1]}."
            )
        if not self.given.all():
            sentences.append(f"It has no rate for {_cells_in_words(~self.given)}, who count as 0.")
        if self.rates.max() > 1:
            sentences.append(
                f"Its largest is {self.rates.max():,.6g} for each person. If that is a per cent, "
                "put % in the column's heading."
            )
        return " ".join([*sentences, *self.table.notes])

    def rows(self) -> list[dict[str, Any]]:
        """As a record keeps them, and as ``weights=`` takes them again."""
        by_sex = any(each.sex for each in self.table.cells)
        rows = []
        for year, sex, (first, stop), value, _ in self.table.cells:
            ages = f"{first}+" if stop > MAX_AGE else spans(range(first, stop))
            for each in SEXES if by_sex and not sex else [sex]:
                labels = {"year": year, "sex": each, "age": ages}
                rows.append({key: x for key, x in labels.items() if x} | {"rate": value})
        return rows


def _cells_in_words(cells: Array) -> str:
    """A mask by sex and age, such as "people aged 0-14, 75+"."""
    by_sex = (
        {None: cells[0]} if (cells[0] == cells[1]).all() else dict(zip(SEXES, cells, strict=True))
    )
    phrases = []
    for sex, own in by_sex.items():
        ages = spans(AGES[own].tolist()).replace(f"-{MAX_AGE}", "+")
        if own.any():
            phrases.append(_WHOM[sex] if own.all() else f"{_WHOM[sex]} aged {ages}")
    return " or ".join(phrases)


@dataclass(frozen=True)
class RetirementAge(OfPeople):
    """The age R at which the people over R, for each from ``first`` to R, are a ``ratio``.

    Without a ratio it holds the base year's, with retirement at the age of ``today``. People are
    spread evenly over each year of age, so that R need not be whole.
    """

    unit = "years"
    ratio: float | None = None
    first: int = 15
    today: int = 65

    def of(self, people: Array, year: int, start: Array) -> Array:
        adults = people[..., self.first :].sum(axis=1)  # by path and age
        everyone = adults.sum(axis=1)
        if self.ratio is None:
            working = start[..., self.first : self.today].sum(axis=(1, 2))
            share = working / np.maximum(start[..., self.first :].sum(axis=(1, 2)), 1e-300)
        else:
            share = 1 / (1 + self.ratio)
        workers = (share * everyone)[:, None]
        younger = adults.cumsum(axis=1) - adults
        # The part of each year of age that must work. An empty age works if any older one does.
        wanting = workers * (1 - 1e-12) - younger
        at_work = (wanting / np.maximum(adults, 1e-100)).clip(0, 1)
        return np.where(everyone > 0, self.first + at_work.sum(axis=1), np.nan)

    def words(self, name: str) -> str:
        if self.ratio is None:
            ratio = f"{self.today}+ to {self.first}-{self.today - 1}"
            return f"Retirement age that holds the base year's ratio of {ratio}"
        return (
            f"Retirement age for {100 * self.ratio:.3g} pensioners to 100 of working age, "
            f"from {self.first}"
        )


@dataclass(frozen=True)
class Extension(OfPeople):
    """The years to add to the last ``working`` ages, to hold the base year's working-age share.

    Where no age would do, it is the extension that takes in all the old.
    """

    unit = "years"
    working: AgeGroup

    def of(self, people: Array, year: int, start: Array) -> Array:
        shares = self.working.count(start) / np.maximum(start.sum(axis=(1, 2)), 1e-300)
        years = np.empty(len(people))
        for share in np.unique(shares):  # one for each place
            own = shares == share
            years[own] = self.working.extension_for(people[own], share)
        return np.where(np.isnan(years), MAX_AGE - min(self.working._last_ages()), years)

    def words(self, name: str) -> str:
        return "Later retirement that holds the share of working age"


@dataclass(frozen=True)
class Function(OfPeople):
    """A user's ``function``, which takes one population, or else ``many`` at once."""

    name: str
    function: Callable[[Array], Any]
    many: bool

    @classmethod
    def tried(cls, name: str, function: Callable[[Array], Any]) -> "Function":
        """A trial shows whether it can take many paths at once, which is much quicker."""
        trial = np.random.default_rng(0).uniform(500, 1500, (3, len(SEXES), MAX_AGE + 1))
        results = {}
        errors = []
        for many in (False, True):
            try:
                results[many] = cls(name, function, many).of(trial, 0, trial)
            except Exception as error:
                errors.append(error)
        if not results:
            raise InputError(
                f"The measure {name!r} must turn an array by sex (women first) and age (0 to "
                f"{MAX_AGE}) into one number. {type(errors[0]).__name__}: {errors[0]}"
            ) from errors[0]
        one_by_one = results.get(False, results.get(True, np.nan))
        return cls(name, function, True in results and np.allclose(one_by_one, results[True]))

    def of(self, people: Array, year: int, start: Array) -> Array:
        people = people.view()
        people.flags.writeable = False  # the paths go on from these
        with np.errstate(divide="ignore", invalid="ignore"):
            given = self.function(people) if self.many else [self.function(x) for x in people]
        values = np.asarray(given)
        if values.shape != (len(people),) or values.dtype == object:
            raise InputError(f"The measure {self.name!r} did not give one number for each path.")
        return np.where(np.isfinite(values), values, np.nan)
