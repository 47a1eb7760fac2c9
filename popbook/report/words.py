"""Numbers, measures and variants in a lay reader's words."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from popbook.page.setup import without_folders
from popmodel._types import Array
from popmodel.errors import spans
from popmodel.forecast import Forecast
from popmodel.forecast.measures.people import WeightedSum
from popmodel.forecast.simulation.summaries import summarise
from popmodel.plots import rounded_people
from poptables.table import OWN_TABLE

# Each usual measure's title and unit.
_MEASURES = {
    "total": ("Population", "people"),
    "0-14": ("Children under 15", "people"),
    "15-64": ("People aged 15-64", "people"),
    "65+": ("People aged 65 and over", "people"),
    "working_age": ("Women aged 18-61 and men aged 18-64", "people"),
    "working_age_share": ("Share of working age (women 18-61, men 18-64)", "share of all"),
    "working_age_ratio": ("People of working age for each other person", "ratio"),
    "births": ("Births", "people a year"),
    "deaths": ("Deaths", "people a year"),
    "net_migration": ("Net migration", "people a year"),
    "correction": ("Correction for a new basis of the count", "people a year"),
    "total_fertility": ("Total fertility", "children a woman"),
    "life_expectancy_female": ("Women's life expectancy at birth", "years"),
    "life_expectancy_male": ("Men's life expectancy at birth", "years"),
    "median_age": ("Median age", "years"),
    "old_age_ratio": ("People aged 65 and over for each of 15-64", "ratio"),
}
_ASSUMED = ("total_fertility", "life_expectancy_female", "life_expectancy_male", "net_migration")
_SPAN = re.compile(r"(?<=\d)-(?=\d)")
_DASH, MINUS = "\N{EN DASH}", "\N{MINUS SIGN}"


def title(forecast: Forecast, measure: str) -> str:
    chosen = forecast._measures.by_name.get(measure)
    return _SPAN.sub(_DASH, chosen.words(measure) if chosen else _MEASURES[measure][0])


def unit(forecast: Forecast, measure: str) -> str:
    chosen = forecast._measures.by_name.get(measure)
    if isinstance(chosen, WeightedSum):
        return "people times the rates given"
    return chosen.unit if chosen else _MEASURES[measure][1]


def title_and_unit(forecast: Forecast, measure: str) -> str:
    """The unit is left out where the title says it."""
    words = unit(forecast, measure)
    return title(forecast, measure) + f" ({words})" * (words in ("years", "children a woman"))


def within(heading: str) -> str:
    """A heading as part of a sentence. An abbreviation keeps its capitals."""
    return heading if heading[1:2].isupper() else heading[:1].lower() + heading[1:]


def listed(items: Iterable[object]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def counted(number: int, thing: str) -> str:
    return f"one {thing}" if number == 1 else f"{number:,} {thing}s"


def years(values: Iterable[int]) -> str:
    return _SPAN.sub(_DASH, spans(values))


def futures(share: float) -> str:
    """A share of the paths, which is never rounded to all or to none."""
    if share in (0, 1):
        return f"{'all' if share else 'none'} of the simulated futures"
    return f"{chance(share)} of the simulated futures"


def chance(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def per_cent(share: float) -> str:
    """Without its sign."""
    return f"{abs(share):.0%}" if abs(share) >= 0.095 else f"{abs(share):.1%}"


@dataclass(frozen=True)
class Estimate:
    """A median and its interval, with as many digits as tell them apart.

    ``template`` writes any measure that is not a number of people. A small ``change`` from the
    start gets one more digit, or the rounded numbers would belie it.
    """

    lower: float
    median: float
    upper: float
    template: str | None = None
    change: float = math.inf

    @classmethod
    def of(cls, forecast: Forecast, measure: str, draws: Array | None = None) -> "Estimate":
        """Of the last year, or else of any ``draws`` by path in the measure's unit."""
        start = forecast.draws[measure][0, 0] if draws is None else np.nan
        draws = forecast.draws[measure][:, -1] if draws is None else draws
        summary = summarise(draws[:, None], forecast.level)
        lower, median, upper = (summary[end].item() for end in ("lower", "median", "upper"))
        is_people = forecast._counts_people(measure)
        template = None if is_people else forecast._template(measure)
        change = abs(median - start) if np.isfinite(start) else math.inf
        return cls(lower, median, upper, template, change)

    @property
    def is_certain(self) -> bool:
        return self.number(self.lower) == self.number(self.upper)

    def number(self, value: float, signed: bool = False) -> str:
        """Any value, written like these."""
        if np.isnan(value):
            return "none"
        if self.template:
            text = self.template.format(abs(value))
        else:
            size, width = max(abs(self.lower), abs(self.upper), 1), self.upper - self.lower
            detail = min(width, max(self.change, width / 10))
            digits = math.ceil(math.log10(size / detail) + 1) if width > 1e-9 * size else 3
            text = rounded_people(abs(value), min(max(digits, 3), 5))
        is_zero = not re.search("[1-9]", text)
        return ("" if is_zero else MINUS if value < 0 else "+" * signed) + text

    def middle(self, signed: bool = False) -> str:
        return self.number(self.median, signed)

    def range(self, signed: bool = False) -> str:
        if self.is_certain:
            return self.middle(signed)
        return f"{self.number(self.lower, signed)} to {self.number(self.upper, signed)}"

    def with_range(self, unit: str = "", signed: bool = False) -> str:
        middle = f"{self.middle(signed)} {unit}".strip()
        return middle if self.is_certain else f"{middle} (range {self.range(signed)})"

    def change_from(self, start: float) -> str:
        """In per cent for numbers of people, and otherwise in the measure's unit."""
        if self.template or not start > 0:
            return self.number(self.median - start, signed=True)
        text = per_cent(self.median / start - 1)
        return text if text == "0.0%" else (MINUS if self.median < start else "+") + text


def credit(forecast: Forecast) -> str:
    """The publishers. A table that names none is known by its file."""
    origins = forecast._dataset.origins.values()
    files = dict.fromkeys(each.file for each in origins if OWN_TABLE in each.publisher)
    return without_folders(forecast.credit().replace(OWN_TABLE, listed(files or [OWN_TABLE])))


def for_lay_readers(remark: str) -> str:
    """One of the model's notes, without the names that only a program needs."""
    for measure in _ASSUMED:
        remark = remark.replace(measure, within(_MEASURES[measure][0]))
    remark = remark.replace("the baseline's", "the main forecast's")
    return re.sub(r"\bpaths\b", "simulated futures", without_folders(remark))


def supposed(variant: Mapping[str, Any]) -> str:
    """What a variant's record assumes."""
    if "scenario" in variant:
        return (
            "Fertility, life expectancy and migration follow the scenario of that name in the "
            "official cohort-component method."
        )
    sentences = [_schedule(name, variant[name]) for name in _ASSUMED if name in variant]
    for each in variant.get("arrivals", ()):
        first, last = each["years"]
        when = f"in {first}" if first == last else f"from {first} to {last}"
        ages = f"ages: {each['ages']}" if isinstance(each["ages"], str) else "ages from a table"
        verb = "arrive" if each["people"] >= 0 else "leave"
        sentences.append(f"An extra {abs(each['people']):,.0f} people {verb} {when} ({ages}).")
    if "region" in variant:
        sentences.append(f"This applies to {variant['region']}.")
    return " ".join(sentences)


def _schedule(measure: str, schedule: Mapping[str, Any]) -> str:
    if schedule.get("closed"):
        return "Nobody moves in or out."
    name, units = _MEASURES[measure]
    steps = []
    start = schedule.get("from_start")
    by_year = {key: value for key, value in schedule.items() if key.isdecimal()}
    verb = "starts" if by_year else "stays"
    if start == "unchanged":
        steps.append(f"{verb} at its latest level")
    elif start == "replacement":
        steps.append(f"{verb} at the level at which each generation replaces itself")
    elif start is not None:
        steps.append(f"{verb} at {start:,.10g} {units}")
    if by_year:
        values = [f"{value:,.10g} {units} in {year}" for year, value in by_year.items()]
        steps.append(f"reaches {listed(values)}")
    sureness = "exactly so in every future" if schedule.get("certain") else "in the middle forecast"
    return f"{name} {' and '.join(steps)}, {sureness}.".replace(" -", f" {MINUS}")
