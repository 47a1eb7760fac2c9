"""Places added together, or one taken from another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popmodel._types import FEMALE, MAX_AGE, Array
from popmodel.errors import InputError
from popmodel.observed.counts import neighbours, summed
from popmodel.observed.migration import FLOWS
from popmodel.sources import Country, Dataset, Origin, joint_credit
from popmodel.sources.assemble import as_arrays

_COUNTS = ("population", "exposure", "deaths", *FLOWS, "newborns")
_NEEDED = ("population", "exposure", "deaths", "fertility_rate")


def sum_of(place: Country, parts: Sequence[Dataset]) -> Dataset:
    """The parts as one place, in the years that they all have, up to their lowest open age."""
    return _combined(place, parts, [1] * len(parts), f"the sum of {len(parts)} places")


def difference_of(place: Country, whole: Dataset, part: Dataset) -> Dataset:
    """The whole without the part. A count that would be negative is 0.

    The part's flows include its moves to and from the rest, which the whole's do not. So of the
    rest's flows only the balance is known, and it stands as immigrants or as emigrants.
    """
    method = f"{whole.country.name}, less the regions named"
    return _combined(place, [whole, part], [1, -1], method)


def check_reference_dates(datasets: Sequence[Dataset]) -> None:
    """Refuse places that are counted on different days."""
    examples = {each.reference_date: each.country.name for each in datasets}
    if len(examples) > 1:
        days = ", and ".join(f"{name} on {day}" for day, name in examples.items())
        raise InputError(f"Places counted on different days cannot be added up: {days}.")


def _combined(
    place: Country, datasets: Sequence[Dataset], signs: Sequence[int], method: str
) -> Dataset:
    check_reference_dates(datasets)
    for dataset in datasets:
        dataset.require(*_NEEDED)
    by_quantity = {}
    for quantity in (*_COUNTS, "fertility_rate"):
        years = set.intersection(*(set(each.years(quantity)) for each in datasets))
        if quantity in FLOWS and min(signs) < 0:  # a difference needs both
            years.intersection_update(*(each.years(x) for each in datasets for x in FLOWS))
        if years:
            by_quantity[quantity] = {t: _one_year(datasets, signs, quantity, t) for t in years}
        elif quantity in _NEEDED:
            raise InputError(
                f"The places that make up {place.name} have no year of "
                f"{quantity.replace('_', ' ')} in common."
            )

    origins = {name: _origin(datasets, name, method) for name in by_quantity}
    breaks = {}
    for name in by_quantity:
        if flagged := {year for each in datasets for year in each.breaks.get(name, ())}:
            breaks[name] = tuple(sorted(flagged))
    return Dataset(place, as_arrays(by_quantity), datasets[0].reference_date, origins, (), breaks)


def _one_year(datasets: Sequence[Dataset], signs: Sequence[int], quantity: str, year: int) -> Array:
    """Counts add. Fertility rates do not, so births and women are added instead."""

    def total(counts: Sequence[Array]) -> Array:
        return summed([sign * each for sign, each in zip(signs, counts, strict=True)]).clip(min=0)

    values = [each.values(quantity, year) for each in datasets]
    if quantity in FLOWS and min(signs) < 0:
        [other] = set(FLOWS) - {quantity}
        opposite = [each.values(other, year) for each in datasets]
        return total([summed([x, -y]) for x, y in zip(values, opposite, strict=True)])
    if quantity != "fertility_rate":
        return total(values)
    women_by_place = [_women(each, year) for each in datasets]
    births = total([rates * women for rates, women in zip(values, women_by_place, strict=True)])
    women = total(women_by_place)
    return np.divide(births, women, np.zeros_like(births), where=women > 0)


def _women(dataset: Dataset, year: int) -> Array:
    """Women's exposure at ages 0 to 110. A year without any has that of its neighbours."""
    women = np.zeros(MAX_AGE + 1)
    for neighbour, weight in neighbours(year, dataset.years("exposure")).items():
        single_ages = dataset.values("exposure", neighbour)[FEMALE, :-1]
        women[: len(single_ages)] += weight * single_ages
    return women


def _origin(datasets: Sequence[Dataset], quantity: str, method: str) -> Origin:
    """Every publisher and file, each once."""
    origins = [each.origins[quantity] for each in datasets]
    files = dict.fromkeys((origin.file, origin.sha256) for origin in origins)
    alone = [replace(each, origins={quantity: each.origins[quantity]}) for each in datasets]
    steps = dict.fromkeys(origin.method for origin in origins)
    return Origin(
        publisher=joint_credit(alone),
        file=", ".join(file for file, _ in files),
        sha256=" ".join(checksum for _, checksum in files),
        method="; ".join([*steps, method]),
        modelled=all(origin.modelled for origin in origins),
    )
