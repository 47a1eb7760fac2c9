"""What a check of the data found, and the working copy of the data that the checks mend."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from popmodel._types import FEMALE, MAX_AGE, Array
from popmodel.errors import spans
from popmodel.sources import Dataset
from popmodel.sources.assemble import as_variable
from popmodel.sources.load import verdicts_on
from poptables.table import JULY

RATES = ("exposure", "deaths", "births")
_ARRAYS = {"births": "fertility_rate"}  # what the dataset holds in a quantity's place


@dataclass(frozen=True)
class Finding:
    """One thing that a demographer would remark on. ``size`` is in the units of its ``check``.

    A ``serious`` one is a warning to whatever it touches, and any other a note.
    """

    check: str
    quantity: str
    years: tuple[int, ...]
    size: float
    found: str
    done: str
    serious: bool = True

    def sentence(self, done: str | None = None) -> str:
        """What was found, and what was done about it."""
        return f"{self.found} {self.done if done is None else done}"


def findings_table(findings: Iterable[tuple[str, Finding]]) -> pd.DataFrame:
    """A row for each place and finding."""
    rows = [
        (place, each.check, each.quantity, spans(each.years), each.size, each.found, each.done)
        for place, each in findings
    ]
    columns = ["place", "check", "quantity", "years", "size", "found", "done"]
    return pd.DataFrame(rows, columns=columns)


def times(ratio: float) -> str:
    """A ratio to what was expected, in words."""
    if ratio >= 2:
        return f"{ratio:,.1f} times"
    return f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}"


class Draft:
    """A dataset's counts by year, sex and age, to be mended. A year that is left out is NaN."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.years = dataset._grid("year")
        self.mid_year = dataset.reference_date == JULY
        self.findings: list[Finding] = []
        self.breaks = set(dataset.breaks.get("population", ()))
        self._grids: dict[str, Array] = {}
        self._changed: set[str] = set()

    def __getitem__(self, quantity: str) -> Array:
        """A quantity's grid, which must not be changed. Births have one sex, their mothers'."""
        if quantity == "births":
            return self["fertility_rate"][:, None] * self["exposure"][:, FEMALE, None]
        if quantity not in self._grids:
            shape = (len(self.years), *(2,) * (quantity != "fertility_rate"), MAX_AGE + 1)
            present = quantity in self.dataset.arrays.variables
            self._grids[quantity] = (
                self.dataset._grid(quantity) if present else np.full(shape, np.nan)
            )
        return self._grids[quantity]

    def to_mend(self, quantity: str) -> Array:
        """The same grid, as our own copy."""
        name = _ARRAYS.get(quantity, quantity)
        if name not in self._changed:
            self._grids[name] = self[name].astype(float)
            self._changed.add(name)
        return self._grids[name]

    def women(self) -> Array:
        """Women's exposure, as a grid of one sex. A year without any has the nearest year's."""
        exposed = np.flatnonzero(np.isfinite(self.totals("exposure")))
        if not len(exposed):
            return self["exposure"][:, FEMALE, None]
        nearest = np.abs(self.years[:, None] - self.years[exposed]).argmin(axis=1)
        return self["exposure"][exposed[nearest], FEMALE, None]

    def set_births(self, row: int, births: Array) -> None:
        """Give a year the fertility rates of these births by age."""
        women = self["exposure"][row, FEMALE]
        known = (women > 0) & np.isfinite(births)
        self.to_mend("births")[row, known] = births[known] / women[known]

    def totals(self, quantity: str) -> Array:
        """By year, with NaN where it was not observed."""
        grid = self[quantity]
        observed = np.isfinite(grid).any(axis=(1, 2))
        return np.where(observed, np.nansum(grid, axis=(1, 2)), np.nan)

    def leave_out(self, quantities: Iterable[str], years: Iterable[int]) -> None:
        rows = np.isin(self.years, list(years))
        for quantity in quantities if rows.any() else ():
            self.to_mend(quantity)[rows] = np.nan

    def lived_in(self, counted: Iterable[int]) -> set[int]:
        """The calendar years whose exposure rests on the counts of these years."""
        return {year - back for year in counted for back in ((0,) if self.mid_year else (0, 1))}

    def said(self, quantity: str, *verdicts: str) -> set[int]:
        """The years on which the user has given one of these verdicts."""
        given = verdicts_on(self.dataset, quantity)
        return {year for year in self.years.tolist() if given.get(year) in verdicts}

    def is_modelled(self, quantity: str) -> bool:
        origin = self.dataset.origins.get(_ARRAYS.get(quantity, quantity))
        return origin is not None and origin.modelled

    def mended(self) -> Dataset:
        """The data as they now stand, in arrays that later mending will not touch."""
        dataset = self.dataset
        variables = {}
        for name in self._changed & set(dataset.arrays):
            values = self._grids[name].copy()
            values.flags.writeable = False
            variables[name] = as_variable(dataset.arrays.variables[name].dims, values)
        if variables:
            dataset = replace(dataset, arrays=dataset.arrays.assign(variables))
        if self.breaks != set(dataset.breaks.get("population", ())):
            breaks = {**dataset.breaks, "population": tuple(sorted(self.breaks))}
            dataset = replace(dataset, breaks=breaks)
        return dataset


def closed(grid: Array, open_age: int) -> Array:
    """Counts by year, sex and age, with every age from this one gathered in the last."""
    oldest = np.nansum(grid[..., open_age:], axis=-1, keepdims=True)
    return np.concatenate([grid[..., :open_age], oldest], axis=-1)


def lowest_open_age(*grids: Array) -> int:
    """Of all the years of some grids, which have no year that is missing."""
    return int(min(np.isfinite(grid).sum(axis=-1).min() for grid in grids)) - 1


def robust_spread(values: Array, axis: int = 0) -> Array:
    """The standard deviation that the median absolute deviation implies."""
    middle = np.median(values, axis=axis, keepdims=True)
    return 1.4826 * np.median(np.abs(values - middle), axis=axis)
