"""What a user's files hold, and whether that is enough for a forecast."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popmodel._running import one_blas_thread
from popmodel.errors import InputError, spans
from popmodel.forecast.models.fit import fit_model
from popmodel.observed.findings import findings_table
from popmodel.observed.history import base_years
from popmodel.observed.review import review
from popmodel.sources import Country, Dataset
from popmodel.sources.assemble import NoCompleteYear
from popmodel.sources.dataset import label
from popmodel.sources.load import assemble_own, named_places
from popmodel.sources.treatments import Treatments, treated
from poptables.countries import distinct_labels
from poptables.files import DataPaths, as_sources, find_tables
from poptables.table import Table

_UNNAMED = Country("any", "the place (no country column)")


@dataclass(frozen=True, eq=False, repr=False)
class Inventory:
    """What some files hold, place by place.

    Attributes
    ----------
    datasets
        The datasets found, by the name of the place.
    problems
        For each place that cannot be forecast, why not.
    notes
        About the files that were passed over.
    understood
        A line for each file and quantity, on how its layout, unit and date were read.
    """

    datasets: Mapping[str, Dataset]
    problems: Mapping[str, str]
    notes: tuple[str, ...]
    understood: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A row for each country and quantity: years, gaps, ages, breaks, publisher and file."""
        rows = []
        for name, dataset in self.datasets.items():
            for quantity in dataset.origins:
                details = _details(dataset, quantity)
                rows.append({"country": name, "quantity": label(quantity), **details})
        return pd.DataFrame(rows)

    def findings(self) -> pd.DataFrame:
        """What the checks find in every place, as in :func:`data_findings`."""
        by_place = self.datasets.items()
        return findings_table((name, f) for name, each in by_place for f in review(each).findings)

    def report(self) -> str:
        """The same as plain text, with a verdict on each place."""
        ready = [name for name in self.datasets if name not in self.problems]
        lines = []
        if self.understood:
            lines += ["How the files were read", *(f"  {line}" for line in self.understood), ""]
        for name in [*ready, *self.problems]:
            lines.append(name.capitalize() if name == _UNNAMED.name else name)
            lines += [f"  {line}" for line in self._about(name)]
            lines.append("")
        verdict = f"Enough for a forecast: {', '.join(ready)}."
        return "\n".join([*lines, *self.notes, verdict if ready else "Not enough for a forecast."])

    def _about(self, name: str) -> list[str]:
        """The lines of the report on one place."""
        lines = []
        if name in self.datasets:
            dataset = self.datasets[name]
            lines += [_quantity_line(dataset, quantity) for quantity in dataset.origins]
            lines += dataset.notes
            for each in review(dataset).findings:
                lines.append(f"{'Warning' if each.serious else 'Note'}: {each.sentence()}")
            lines += _life_table_lines(dataset)
        if name in self.problems:
            lines += f"Not enough: {self.problems[name]}".splitlines()
        else:
            lines.append(f"A forecast can start in {spans(base_years(self.datasets[name]))}.")
        return lines

    def __repr__(self) -> str:
        return self.report()


@one_blas_thread()
def check_data(data: DataPaths, *, treat: Treatments = None) -> Inventory:
    """Read every place in some files, check its data, and try a fit.

    Tables of one place make one dataset, as in :func:`load_data`. Where two give the same
    quantity, the dataset's notes say which was used.

    Parameters
    ----------
    data
        Files, folders or DataFrames, with any hints, as for :func:`load_data`.
    treat
        What you know of some years, as in :func:`load_data`.

    Returns
    -------
    What was found, and why any place cannot be forecast.
    """
    sources = as_sources(data)
    if not sources:
        raise InputError("Name a file or folder to check.")
    tables, notes = find_tables(sources)
    by_place = _by_place(tables)
    names = distinct_labels(place.name for place in by_place)
    datasets = {}
    problems = {}
    for name, place in zip(names, by_place, strict=True):
        try:
            datasets[name] = treated(assemble_own(place, by_place[place]), treat)
        except NoCompleteYear as error:
            problems[name] = str(error)
            continue
        try:
            fit_model(datasets[name])
        except InputError as error:
            problems[name] = str(error)
    if not datasets:
        raise InputError(next(iter(problems.values())))
    understood = dict.fromkeys(
        f"{table.origin.file}, {label(table.quantity)}: {table.understood}"
        for table in tables
        if table.understood
    )
    return Inventory(datasets, problems, tuple(notes), tuple(understood))


def _by_place(tables: list[Table]) -> dict[Country, list[Table]]:
    """Each place's tables, in the order of the names. A table that names no place serves all."""
    named = named_places(tables)
    unnamed = [table for table in tables if table.country is None]
    places = sorted(named, key=lambda place: place.name) or [_UNNAMED]
    return {place: named.get(place, []) + unnamed for place in places}


def _life_table_lines(dataset: Dataset) -> list[str]:
    """The years that have a life table, with the sexes that share them named together."""
    sexes = defaultdict(list)
    for sex, name in {"female": "women", "male": "men", "both": "both sexes together"}.items():
        if years := dataset.life_table_years(sex):
            sexes[spans(years)].append(name)
    return [f"Life tables for {', '.join(names)}: {years}." for years, names in sexes.items()]


def _quantity_line(dataset: Dataset, quantity: str) -> str:
    """One quantity's details, as a line of the report."""
    details = _details(dataset, quantity)
    origin = dataset.origins[quantity]
    parts = [details["years"]]
    parts += [f"{key} {details[key]}" for key in ("ages", "gaps", "breaks") if details[key]]
    parts.append(f"from {origin.file} ({origin.publisher}; {origin.method})")
    return f"{label(quantity)}: {'; '.join(parts)}"


def _details(dataset: Dataset, quantity: str) -> dict[str, str]:
    """One quantity's years, gaps, ages, breaks and origin, each as short text."""
    years = dataset.years(quantity) or sorted(dataset.partial[quantity].by_year)
    whole_span = range(years[0], years[-1] + 1)
    gaps = set(whole_span) - set(years)
    breaks = review(dataset).mended.breaks.get(quantity, ())
    return {
        "years": spans(whole_span),
        "gaps": spans(gaps) if gaps else "",
        "ages": _ages(dataset, quantity),
        "breaks": spans(breaks) if breaks else "",
        "publisher": dataset.origins[quantity].publisher,
        "file": dataset.origins[quantity].file,
    }


def _ages(dataset: Dataset, quantity: str) -> str:
    """The ages that a quantity covers, with every open age that any year has."""
    if not dataset.years(quantity):
        return f"of {dataset.partial[quantity].coverage()}"
    array = dataset.arrays[quantity]
    if quantity == "fertility_rate":
        has_births = np.nan_to_num(array.values).any(axis=0)
        fertile = np.flatnonzero(has_births)
        return spans(range(fertile.min(initial=15), fertile.max(initial=49) + 1))
    if "age" not in array.dims:
        return ""
    observed = array.sel(year=dataset.years(quantity)).values
    has_value = np.isfinite(observed).any(axis=1)  # by year and age
    open_ages = has_value.sum(axis=1) - 1
    return "0 to " + " or ".join(f"{age}+" for age in sorted(set(open_ages)))
