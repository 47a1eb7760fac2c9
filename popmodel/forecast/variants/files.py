"""A variant: what a user supposes, and the small TOML file that holds it."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from popmodel._types import AGES, MAX_AGE, SEXES, Array
from popmodel.errors import InputError, did_you_mean
from popmodel.forecast.official.scenarios import VARIANTS, Scenario, is_scenario, load_scenario
from poptables.folders import BUNDLE
from poptables.formats.weights import read_weights
from poptables.reading.hints import exists
from poptables.reading.labels import read_label
from poptables.reading.text import read_toml
from poptables.table import ALL_AGES

BASELINE = "baseline"
NAMED = ("constant-rates", "no-migration", "replacement-fertility")
UNCHANGED, REPLACEMENT = "unchanged", "replacement"
_FORMAT_VERSION = 1
_BOUNDS = {
    "total_fertility": (0, 10),
    "life_expectancy_female": (20, 110),
    "life_expectancy_male": (20, 110),
    "net_migration": (-(10**9), 10**9),
}
_KEYS = ("format_version", "name", "region", *_BOUNDS, "arrivals")
_ANY_YEAR = "any year"  # in a message's list of keys
_YEARS = range(1000, 3000)


def _bell(mean: float, spread: float) -> Array:
    """Shares by age that add up to 1."""
    heights = np.exp(-(((AGES - mean) / spread) ** 2) / 2) * (np.abs(AGES - mean) <= 3 * spread)
    return heights / heights.sum()


# Ours, and only stylised. Give a file of shares where the ages are known.
PATTERNS = {
    "families": 0.6 * _bell(36, 6) + 0.4 * _bell(6, 4),
    "students": _bell(20, 1),
    "workers": _bell(33, 5),
    "retirees": _bell(67, 4),
}


class Schedule(NamedTuple):
    """One quantity's values ``by_year``, and any that it takes at once, ``from_start``."""

    by_year: dict[int, float]
    from_start: float | str | None = None
    certain: bool = False
    closed: bool = False


class Arrivals(NamedTuple):
    """So many ``people`` over some ``years``, with ``shares`` by sex and age, or over a span."""

    years: range
    people: float
    shares: Array
    is_a_span: bool


@dataclass(frozen=True, eq=False)
class Variant:
    """Assumptions of the user's own, or an official ``scenario``. The ``record`` has them whole."""

    name: str
    where: str
    record: dict[str, Any]
    schedules: Mapping[str, Schedule] = field(default_factory=dict)
    arrivals: tuple[Arrivals, ...] = ()
    region: str | None = None
    scenario: Scenario | None = None


_One: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario | Variant
Assumptions: TypeAlias = _One | Iterable[_One]


def read_variants(given: Assumptions) -> list[Variant]:
    """From one or several names, files, scenarios, or dictionaries like a file's content."""
    is_one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    variants = [_variant(each) for each in ([given] if is_one else given)]  # type: ignore[union-attr]
    names = [BASELINE]
    for variant in variants:
        if variant.name in names or variant.name.endswith(f" - {BASELINE}"):
            raise InputError(f"{variant.where}: the name {variant.name!r} is taken. Give another.")
        names.append(variant.name)
    if not variants:
        raise InputError("assume needs at least one variant.")
    return variants


def _variant(given: object) -> Variant:
    if isinstance(given, Variant):
        return given
    if isinstance(given, Mapping) and set(given) == {"scenario"}:
        given = Scenario(**given["scenario"])
    if isinstance(given, str) and given.lower() in VARIANTS:
        given = load_scenario(given)
    if isinstance(given, Scenario):
        record = {"scenario": asdict(given)}
        return Variant(given.name, f"The scenario {given.name}", record, scenario=given)
    if isinstance(given, Mapping):
        return _checked(given, "variant", "The variant", Path())
    path = _find(given)
    content = read_toml(path)
    if is_scenario(content):
        return _variant(load_scenario(path))
    return _checked(content, path.stem, str(path), path.parent)


def _find(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A variant is a name, a file's path or a dictionary, not {given!r}.")
    text = os.fsdecode(given)
    name = text.lower().replace("_", "-").replace(" ", "-")
    if isinstance(given, str) and name in NAMED:
        return BUNDLE / f"data/variants/{name}.toml"
    if not exists(os.path.expanduser(text)):  # noqa: PTH111 (Path's fails on an unknown user)
        names = (*NAMED, *VARIANTS)
        hint = did_you_mean(name, names)
        raise InputError(f"{text} is neither a file nor one of {', '.join(names)}.{hint}")
    return Path(text).expanduser()


def _checked(content: Mapping[str, Any], name: str, where: str, folder: Path) -> Variant:
    """Every message names the file and the key."""
    try:
        version = content.get("format_version", _FORMAT_VERSION)
        if version != _FORMAT_VERSION:
            raise InputError(f"format_version is {version!r}, and this popmodel reads 1.")
        _check_keys(content, _KEYS)
        name, region = content.get("name", name), content.get("region")
        for key, text in (("name", name), ("region", "any" if region is None else region)):
            if not (isinstance(text, str) and text.strip()):
                raise InputError(f"{key} must be some text, not {text!r}.")
        schedules = {key: _schedule(key, content[key]) for key in _BOUNDS if key in content}
        listed = content.get("arrivals", [])
        listed = listed if isinstance(listed, list | tuple) else [listed]
        arrivals = tuple(_arrivals(each, k, folder) for k, each in enumerate(listed, 1))
        if not schedules and not arrivals:
            raise InputError(f"it assumes nothing. Give any of {', '.join(_KEYS[3:])}.")
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    record: dict[str, Any] = {"format_version": _FORMAT_VERSION, "name": name}
    record |= {"region": region} if region else {}
    record |= {key: _schedule_record(each) for key, each in schedules.items()}
    record |= {"arrivals": list(map(_arrivals_record, listed, arrivals))} if arrivals else {}
    return Variant(name, where, record, schedules, arrivals, region)


def _check_keys(table: Iterable[Any], keys: tuple[str, ...], section: str = "") -> None:
    words = [each for each in keys if each != _ANY_YEAR]
    for key in table:
        if key not in words:
            near = [each for each in words if str(key) in each]
            hint = f" Did you mean {' or '.join(near)}?" if near else did_you_mean(str(key), words)
            listed = f" The keys are {', '.join(keys)}."
            raise InputError(f"there is no key {key!r}{section}.{hint or listed}")


def _number(value: Any, key: str, low: float, high: float) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not low <= float(value) <= high:
        raise InputError(f"{key} must be a number from {low:,} to {high:,}, not {value!r}.")
    return float(value)


def _year(value: Any, key: str) -> int:
    if not (str(value).isdecimal() and int(value) in _YEARS):
        raise InputError(f"in {key}, {value!r} is not a year.")
    return int(value)


def _schedule(name: str, section: Any) -> Schedule:
    if not isinstance(section, Mapping):
        raise InputError(f"{name} is a section: write [{name}], and under it YEAR = VALUE.")
    switches = ("certain", "closed") if name == "net_migration" else ("certain",)
    years = [key for key in section if str(key)[:1].isdigit()]
    _check_keys(section.keys() - years, ("from_start", *switches, _ANY_YEAR), f" in [{name}]")
    by_year = {
        _year(key, f"[{name}]"): _number(section[key], f"{name} for {key}", *_BOUNDS[name])
        for key in years
    }
    for key in switches:
        if not isinstance(section.get(key, False), bool):
            raise InputError(f"in [{name}], {key} is true or false, not {section[key]!r}.")
    from_start = section.get("from_start")
    words = (None, UNCHANGED, REPLACEMENT if name == "total_fertility" else None)
    if from_start not in words:
        from_start = _number(from_start, f"{name}.from_start", *_BOUNDS[name])
    closed = section.get("closed", False)
    if closed == (bool(by_year) or from_start is not None):
        problem = "is closed, so it takes no numbers" if closed else "needs a line YEAR = VALUE"
        raise InputError(f"[{name}] {problem}.")
    return Schedule(
        dict(sorted(by_year.items())), from_start, section.get("certain", False), closed
    )


def _schedule_record(schedule: Schedule) -> dict[str, Any]:
    by_year, *_ = schedule
    options = schedule._asdict().items()
    chosen = {key: x for key, x in options if x is not by_year and x is not None and x is not False}
    return {str(year): value for year, value in by_year.items()} | chosen


def _arrivals(section: Any, number: int, folder: Path) -> Arrivals:
    name = f"[[arrivals]] {number}"
    keys = ("years", "people", "ages")
    if not isinstance(section, Mapping):
        raise InputError(f"{name} is a section, with {', '.join(keys)}.")
    _check_keys(section, keys, f" in {name}")
    for key in keys:
        if key not in section:
            raise InputError(f"{name} lacks {key}.")
    given = section["years"] if isinstance(section["years"], list | tuple) else [section["years"]]
    years = [_year(each, name) for each in given]
    if len(years) not in (1, 2) or years[0] > years[-1]:
        raise InputError(f"in {name}, years is one year, or [FIRST, LAST], not {given}.")
    people = _number(section["people"], f"people in {name}", *_BOUNDS["net_migration"])
    shares, is_a_span = _shares(section["ages"], name, folder)
    if not (np.isfinite(shares).all() and shares.min() >= 0 and shares.sum() > 0):
        raise InputError(f"in {name}, the shares must be 0 or more, and not all 0.")
    return Arrivals(range(years[0], years[-1] + 1), people, shares / shares.sum(), is_a_span)


def _shares(ages: Any, name: str, folder: Path) -> tuple[Array, bool]:
    """By sex and age, and whether they are only a span."""
    if isinstance(ages, Mapping) and all(
        np.shape(ages.get(sex, ())) == AGES.shape for sex in SEXES
    ):
        return np.array([ages[sex] for sex in SEXES], float), False  # as a record has a file's
    text = os.fspath(ages) if isinstance(ages, os.PathLike) else str(ages)
    if text.lower() in PATTERNS:
        return np.tile(PATTERNS[text.lower()], (len(SEXES), 1)), False
    is_a_file = exists(folder / text) and (folder / text).is_file()
    span = read_label(text, with_ages=True)
    if is_a_file:
        table = read_weights(folder / text).cells
        if any(each.year for each in table):
            raise InputError(f"in {name}, {text} has years. Give one set of shares for them all.")
        weights = {(each.sex, each.ages): each.value for each in table}
    elif span.ages and span.ages.start >= 0 and not span.rest:
        weights = {(span.sex if span.sex in SEXES else None, span.ages): 1}
    else:
        raise InputError(
            f'in {name}, ages is one of {", ".join(PATTERNS)}, a span such as "18-22" or '
            f'"men 18-22", or a file of shares, not {ages!r}.{did_you_mean(text, PATTERNS)}'
        )
    shares = np.zeros((len(SEXES), len(AGES)))
    for (sex, group), weight in weights.items():
        start, stop = (0, 90) if group == ALL_AGES else (min(group.start, MAX_AGE), group.stop)
        if stop > MAX_AGE + 1 and (is_a_file or start < 85):  # few arrive in the rest of it
            stop = max(start + 5, 90)
        cells = shares[slice(None) if sex is None else SEXES.index(sex), start:stop]
        cells += weight / cells.size
    return shares, not is_a_file


def _arrivals_record(section: Mapping[str, Any], arrivals: Arrivals) -> dict[str, Any]:
    ages = section["ages"]
    is_named = arrivals.is_a_span or (isinstance(ages, str) and ages.lower() in PATTERNS)
    return {
        "years": [arrivals.years[0], arrivals.years[-1]],
        "people": arrivals.people,
        "ages": ages if is_named else dict(zip(SEXES, arrivals.shares.tolist(), strict=True)),
    }
