"""The countries whose figures the UN has changed since it issued its files."""

import csv
from functools import cache
from typing import NamedTuple

from poptables.countries import Country, identify
from poptables.folders import BUNDLE


class Update(NamedTuple):
    """A row of ``data/un_updates.csv``: millions of people in a ``year``, before and after."""

    country: str
    revision: str
    date: str
    year: str
    published: str
    updated: str
    file: str


@cache
def _updates() -> list[Update]:
    with (BUNDLE / "data/un_updates.csv").open(encoding="utf-8", newline="") as file:
        return [Update(**row) for row in csv.DictReader(file)]


def updates_of(country: Country, revision: int | None) -> list[Update]:
    """The updates to a country's figures in one revision."""
    in_revision = [each for each in _updates() if int(each.revision) == revision]
    return [each for each in in_revision if identify(each.country) == country]


def update_notes(country: Country, revision: int | None) -> list[str]:
    """What to tell a user of the figures as they were first issued."""
    notes = []
    for update in updates_of(country, revision):
        change = float(update.updated) / float(update.published) - 1
        notes.append(
            f"On {update.date} the UN {'lowered' if change < 0 else 'raised'} the population of "
            f"{country.name} by {abs(change):.0%}, to {update.updated} million in {update.year} "
            f"from {update.published}. These data are from before that. 'popmodel fetch "
            f"{country.code} --out DIR' applies the UN's update."
        )
    return notes
