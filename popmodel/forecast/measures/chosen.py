"""The measures that a user asks for: by their names, by tables of rates, or as functions."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import pandas as pd

from popmodel._checks import whole_number
from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.errors import InputError, did_you_mean
from popmodel.forecast.measures.longevity import LifeExpectancy
from popmodel.forecast.measures.people import (
    Ages,
    Extension,
    Function,
    OfPeople,
    RetirementAge,
    WeightedSum,
)
from popmodel.forecast.measures.usual import (
    BROAD_GROUPS,
    FLOWS,
    OTHER_MEASURES,
    WORKING_AGES,
    AgeGroup,
)
from popmodel.forecast.models.base import LONGEST_HORIZON
from poptables.formats.weights import read_weights
from poptables.reading.labels import read_label
from poptables.reading.words import parse_sex

USUAL = ("total", *BROAD_GROUPS, "working_age", *OTHER_MEASURES)
EXTENSION = "working_age_extension"
_RESERVED = {*USUAL, *FLOWS} - set(BROAD_GROUPS)
_EXAMPLES = (
    "85+",
    "women 15-49",
    "life_expectancy_female_65",
    "cohort_life_expectancy_male_65",
    "retirement_age",
    "retirement_age_0.4",
    EXTENSION,
)
_EXPECTANCY = re.compile(r"(cohort |period )?life expectancy\b(.*)")
_RETIREMENT = re.compile(
    r"retirement age(?: (?P<ratio>\d*\.?\d+)(?:/(?P<per>\d*\.?\d+))?)?"
    r"(?: from (?P<start>\d+)| (?P<first>\d+)-(?P<last>\d+))?"
)

Measure: TypeAlias = OfPeople | LifeExpectancy
_Definition: TypeAlias = str | AgeGroup | Callable[[Array], Any]
_One: TypeAlias = str | Callable[[Array], Any] | Mapping[str, _Definition]
_Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | list[dict[str, Any]]
WeightsLike: TypeAlias = Mapping[str, _Table] | None
_Simulation = TypeVar("_Simulation", bound=Callable[..., Any])


@dataclass(frozen=True)
class Measures:
    """The chosen measures, and how each was ``defined``, for a record.

    ``followed`` is the number of cohorts that a run follows to their end, once that is settled.
    """

    by_name: Mapping[str, Measure] = field(default_factory=dict)
    defined: Mapping[str, Any] = field(default_factory=dict)
    followed: int | None = None

    def only(self, names: Collection[str]) -> "Measures":
        return replace(self, by_name={k: x for k, x in self.by_name.items() if k in names})

    def of_cohorts(self) -> dict[str, LifeExpectancy]:
        measures = self.by_name.items()
        return {k: x for k, x in measures if isinstance(x, LifeExpectancy) and x.of_cohort}

    def beside(self, groups: Mapping[str, AgeGroup]) -> "Measures":
        """Those that a run with these groups does not keep in any case."""
        kept: dict[str, Measure] = {}
        for name, measure in self.by_name.items():
            if name in groups and self.defined.get(name) != name:
                raise InputError(f"{name!r} is an age group of this forecast; rename the measure.")
            if isinstance(measure, Extension):
                measure = Extension(groups.get("working_age", WORKING_AGES))
            if name not in groups:
                kept[name] = measure
        return replace(self, by_name=kept)

    def _sums(self) -> dict[str, WeightedSum]:
        return {k: x for k, x in self.by_name.items() if isinstance(x, WeightedSum)}

    def record(self) -> dict[str, Any]:
        """As ``measures=`` and ``weights=`` take them again. A function leaves only its name."""
        weights = {name: each.rows() for name, each in self._sums().items()}
        measures = {name: self.defined[name] for name in self.by_name if name not in weights}
        return {key: x for key, x in (("measures", measures), ("weights", weights)) if x}

    def notes_on_rates(self) -> list[str]:
        return [each.note(name) for name, each in self._sums().items()]

    def notes(self, last_year: int) -> list[str]:
        """What a reader of these measures must know."""
        notes = self.notes_on_rates()
        if cohorts := self.of_cohorts():
            end = last_year + max(each.lifetime for each in cohorts.values())
            notes.append(
                f"A cohort's life expectancy rests on death rates forecast as far as {end}, and "
                "nobody has checked how often such intervals hold."
            )
        return notes


MeasuresLike: TypeAlias = _One | Iterable[_One] | Measures | None


def read_measures(
    measures: MeasuresLike, weights: WeightsLike = None, usual: Collection[str] | None = None
) -> Measures:
    """From the arguments of :func:`simulate`. A measure that every forecast has is passed over.

    A backtest keeps fewer, which are its ``usual`` ones.
    """
    if isinstance(measures, Measures) and not weights:
        return measures
    if not isinstance(weights or {}, Mapping):
        raise InputError('weights gives each table a name, as in {"households": "headship.csv"}.')
    sums = {name: _weighted_sum(table) for name, table in (weights or {}).items()}
    by_name: dict[str, Measure] = {}
    defined: dict[str, Any] = {}
    for name, definition in _definitions(measures):
        if definition == name and (name in _RESERVED or name in sums):
            if usual and name not in (*usual, *sums):
                raise InputError(
                    f"A backtest has the measures {', '.join(usual)}, not {name!r}. It also takes "
                    f"those named like {', '.join(map(repr, _EXAMPLES))}."
                )
            continue
        _check_name(name, () if defined.get(name) == definition else [*by_name, *sums])
        by_name[name], defined[name] = _measure(name, definition, [*(usual or USUAL), *sums])
    for name in sums:
        _check_name(name, BROAD_GROUPS)
    return Measures(by_name | sums, defined)


def measure_names(measures: MeasuresLike) -> list[str]:
    """All that were named, in order, with those that every forecast has."""
    return [name for name, _ in _definitions(measures)]


def _definitions(measures: Any) -> list[tuple[str, Any]]:
    """Each measure's name, and what defines it."""
    if measures is None:
        return []
    if isinstance(measures, str):
        return [(measures, measures)]
    if isinstance(measures, Mapping):
        return list(measures.items())
    if callable(measures) and getattr(measures, "__name__", "<").isidentifier():
        return [(measures.__name__, measures)]
    if isinstance(measures, Iterable):
        return [pair for each in measures for pair in _definitions(each)]
    raise InputError(f'Give {measures!r} a name, as in measures={{"NAME": ...}}.')


def _check_name(name: object, taken: Collection[str]) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A measure's name must be some text, not {name!r}.")
    if name in _RESERVED or name in taken:
        raise InputError(f"There is already a measure {name!r}. Give the new one another name.")


def _weighted_sum(table: Any) -> WeightedSum:
    if isinstance(table, pd.Series):
        labels = table.index.names if table.index.nlevels > 1 else "age"
        table = table.rename_axis(labels).to_frame("rate")
    elif isinstance(table, list | tuple):
        table = pd.DataFrame(table)
    elif isinstance(table, str | os.PathLike):
        table = Path(os.path.expanduser(table))  # noqa: PTH111 (Path's fails on an unknown user)
    elif not isinstance(table, pd.DataFrame):
        raise InputError(f"A table of rates is a file, a DataFrame or a Series, not {table!r}.")
    return WeightedSum.from_table(read_weights(table))


def _measure(name: str, definition: Any, others: Collection[str]) -> tuple[Measure, Any]:
    """The measure, and its definition as a record can hold it."""
    if isinstance(definition, Mapping) and "first" in definition:
        definition = AgeGroup(**definition)
    if isinstance(definition, AgeGroup):
        return Ages(definition), dict(vars(definition))
    if callable(definition):
        function = getattr(definition, "__qualname__", type(definition).__name__)
        return Function.tried(name, definition), {"function": function}
    if not isinstance(definition, str):
        raise InputError(f"The measure {name!r} must be a name, an AgeGroup or a function.")
    measure = named(definition)
    if measure is None:
        peak = " For the year of the peak, use --peak or .peak()." * ("peak" in definition.lower())
        raise InputError(
            f"There is no measure {definition!r}.{peak or did_you_mean(definition, others)} "
            f"There are always {', '.join(others)}. Others are named like "
            f"{', '.join(map(repr, _EXAMPLES))}, or come from a table of rates, with --weights."
        )
    return measure, definition


def named(name: str) -> Measure | None:
    """The measure that a name describes, if it describes one."""
    text = " ".join(name.lower().replace("_", " ").split())
    if text == EXTENSION.replace("_", " "):
        return Extension(WORKING_AGES)
    if found := _EXPECTANCY.fullmatch(text):
        return _life_expectancy(name, found[2].split(), found[1] == "cohort ")
    if found := _RETIREMENT.fullmatch(text):
        return _retirement_age(name, found)
    label = read_label(name, with_ages=True)
    sex = label.sex if label.sex in SEXES else None
    has_more = label.rest or label.years or label.quantities or label.scale or label.per
    if has_more or not label.ages or not (sex or any(map(str.isdigit, name))):
        return None
    if not 0 <= label.ages.start <= MAX_AGE:
        raise InputError(f"In the measure {name!r}, the ages must begin from 0 to {MAX_AGE}.")
    return Ages(AgeGroup(label.ages.start, min(label.ages.stop - 1, MAX_AGE)), sex)


def _life_expectancy(name: str, words: list[str], of_cohort: bool) -> LifeExpectancy:
    words = ["0" if word == "birth" else word for word in words if word not in ("at", "of", "for")]
    ages = [int(word) for word in words if word.isdecimal()]
    sexes = [parse_sex(word) for word in words if not word.isdecimal()]
    if len(ages) > 1 or len(sexes) != 1 or sexes[0] not in SEXES:
        raise InputError(
            f"There is no measure {name!r}. A life expectancy has a sex, and may have an age: "
            "life_expectancy_female, life_expectancy_male_65 or cohort_life_expectancy_female_65."
        )
    age = whole_number(f"The age in {name!r}", ages[0] if ages else 0, 0, MAX_AGE - 1)
    return LifeExpectancy(str(sexes[0]), age, of_cohort)


def _retirement_age(name: str, found: re.Match[str]) -> RetirementAge:
    first = int(found["start"] or found["first"] or RetirementAge.first)
    today = int(found["last"]) + 1 if found["last"] else RetirementAge.today
    if not first < today <= MAX_AGE:
        raise InputError(f"In {name!r}, work cannot begin at {first} and end at {today}.")
    if not found["ratio"]:
        return RetirementAge(None, first, today)
    pensioners, workers = float(found["ratio"]), float(found["per"] or 1)
    if not 0 < pensioners <= workers or found["last"]:
        raise InputError(
            f"In {name!r}, give the pensioners for each person of working age, above 0 and up to "
            "1, and perhaps the first such age. Three workers to a pensioner are "
            "retirement_age_1/3, or retirement_age_1/3_from_20."
        )
    return RetirementAge(pensioners / workers, first)


def check_measure(measure: str, kept: Collection[str]) -> None:
    """Refuse a name that is not one of a forecast's measures."""
    if measure in kept:
        return
    if isinstance(measure, str) and named(measure):
        hint = f" It must be asked for before the paths are drawn, with measures=[{measure!r}]."
    else:
        hint = did_you_mean(str(measure), kept)
    raise InputError(f"There is no measure {measure!r}.{hint} This one has {', '.join(kept)}.")


def following_cohorts(simulation: _Simulation) -> _Simulation:
    """Let a simulation measure cohorts, by running it once more, until the last has died out.

    The first run is then just what it would be without them.
    """

    @wraps(simulation)
    def run(*arguments: Any, **options: Any) -> Any:
        measures = read_measures(options.pop("measures", None), options.pop("weights", None))
        cohorts = measures.of_cohorts()
        if not cohorts or measures.followed is not None:
            return simulation(*arguments, measures=measures, **options)
        result = simulation(*arguments, measures=replace(measures, followed=0), **options)
        years = len(result._whole.years)
        lifetime = max(each.lifetime for each in cohorts.values())
        if years - 1 + lifetime > LONGEST_HORIZON:
            raise InputError(
                f"These cohorts live {lifetime} years past the horizon, and the model runs for "
                f"{LONGEST_HORIZON}. Give a horizon of at most {LONGEST_HORIZON - lifetime}."
            )
        options |= {"horizon": years - 1 + lifetime, "age_groups": {}, "pyramid_years": []}
        lifelong = replace(measures.only(cohorts), followed=years)

        def with_cohorts(short: Any, long: Any) -> Any:
            draws = {name: long.draws[name][:, :years].copy() for name in cohorts}
            return replace(short, draws={**short.draws, **draws})

        return result._map(with_cohorts, simulation(*arguments, measures=lifelong, **options))

    return cast(_Simulation, run)
