"""Scenarios for the cohort-component method, and the small files that hold them."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from popmodel._checks import whole_number
from popmodel.errors import InputError, did_you_mean
from poptables.folders import BUNDLE
from poptables.reading.text import read_toml

VARIANTS = ("target", "acceleration", "slowdown")
_FORMAT_VERSION = 1
_WHOLE = {"target_year": (1800, 2500), "pooled_years": (1, 50)}
_BOUNDS = {
    "fertility.total": (0, 10),
    "fertility.mean_age": (18, 42),
    "fertility.half_life": (0.1, 10_000),
    "mortality.female_life_expectancy": (30, 110),
    "mortality.male_life_expectancy": (30, 110),
    "mortality.half_life": (0.1, 10_000),
    "migration.immigration": (0, 10),
    "migration.emigration": (0, 10),
    "migration.half_life": (0.1, 10_000),
}
_KEYS = ("name", *_WHOLE, *_BOUNDS)


@dataclass(frozen=True)
class Scenario:
    """Targets, and the pace towards them. Each field is a key of the file, with _ for the dot.

    Make a variation with ``dataclasses.replace``. A half-life is the years in which about half
    the way to the target is covered.

    Attributes
    ----------
    name
        The scenario's name in tables.
    target_year
        The year in which the rates reach their targets. They stay there afterwards.
    pooled_years
        The starting rates are those of this many years together.
    fertility_total
        The target for total fertility, in children a woman.
    fertility_mean_age
        The target for the mean age at childbearing, in years.
    fertility_half_life
        The half-life for fertility.
    mortality_female_life_expectancy, mortality_male_life_expectancy
        The targets for life expectancy at birth, e(0), in years.
    mortality_half_life
        The half-life for the logarithms of the death rates.
    migration_immigration, migration_emigration
        The targets for arrivals and departures a year for every 100 people, as a mean over the
        ages below 80.
    migration_half_life
        The half-life for both flows.
    """

    name: str
    target_year: int
    pooled_years: int
    fertility_total: float
    fertility_mean_age: float
    fertility_half_life: float
    mortality_female_life_expectancy: float
    mortality_male_life_expectancy: float
    mortality_half_life: float
    migration_immigration: float
    migration_emigration: float
    migration_half_life: float

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"name must be some text, not {self.name!r}.")
        for key, bounds in _WHOLE.items():
            whole_number(key, getattr(self, key), *bounds)
        for key, (low, high) in _BOUNDS.items():
            value = getattr(self, key.replace(".", "_"))
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and low <= value <= high):
                raise InputError(f"{key} must be a number from {low} to {high:,}, not {value!r}.")


ScenarioLike = str | os.PathLike[str] | Scenario


def load_scenario(scenario: ScenarioLike) -> Scenario:
    """A bundled scenario, or one from a TOML file.

    A file may leave out keys, which then keep the values of ``target``. Its name is by default
    the file's.

    Parameters
    ----------
    scenario
        The text ``target``, ``acceleration`` or ``slowdown``, in any case; or a file's path. A
        path object always means a file. A :class:`Scenario` is passed through.

    Returns
    -------
    The scenario, with every value checked.

    Examples
    --------
    >>> load_scenario("target").target_year
    2150
    """
    if isinstance(scenario, Scenario):
        return scenario
    path = _find(scenario)
    values = _read(_variant("target"))
    values["name"] = path.stem
    values |= _read(path)
    fields = {key.replace(".", "_"): value for key, value in values.items()}
    try:
        return Scenario(**fields)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def is_scenario(content: Mapping[str, Any]) -> bool:
    """Whether a TOML file's content has any key that only a scenario has."""
    return any(key in _KEYS and key != "name" for key, _ in _flatten(content))


def _find(scenario: object) -> Path:
    """The file of a variant's name, or the file at a path."""
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"A scenario is a name, a file's path or a Scenario, not {scenario!r}.")
    text = os.fsdecode(scenario)
    name = text.lower()
    if isinstance(scenario, str) and name in VARIANTS:
        return _variant(name)
    with suppress(OSError, RuntimeError):  # a name too long for a file, or an unknown ~user
        path = Path(text).expanduser()
        if path.is_file():
            return path
    if isinstance(scenario, str):
        raise InputError(
            f"{text} is neither a file nor one of the scenarios {', '.join(VARIANTS)}."
            f"{did_you_mean(name, VARIANTS)}"
        )
    hint = f" For the bundled scenario, give the text {name!r}." if name in VARIANTS else ""
    raise InputError(f"The scenario's path, {text}, is not a file.{hint}")


def scenario_text(name: str = "target") -> str:
    """The file of a bundled variant, to copy and edit.

    Parameters
    ----------
    name
        ``target``, ``acceleration`` or ``slowdown``.

    Returns
    -------
    The TOML text, with its comments.
    """
    if name not in VARIANTS:
        raise InputError(f"The bundled scenarios are {', '.join(VARIANTS)}, not {name!r}.")
    return _variant(name).read_text(encoding="utf-8")


def _variant(name: str) -> Path:
    return BUNDLE / f"data/scenarios/{name}.toml"


def _read(path: Path) -> dict[str, Any]:
    """A file's values by their dotted keys, each of which must be known."""
    values = dict(_flatten(read_toml(path)))
    version = values.pop("format_version", _FORMAT_VERSION)
    if version != _FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version!r}, and this popmodel reads {_FORMAT_VERSION}."
        )
    for key in values:
        if key not in _KEYS:
            hint = did_you_mean(key, _KEYS) or f" The keys are {', '.join(_KEYS)}."
            raise InputError(f"{path}: there is no key {key!r}.{hint}")
    return values


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted key with its value. An empty section is passed over only if it is a known one."""
    for key, value in table.items():
        known_section = any(known.startswith(f"{key}.") for known in _KEYS)
        if isinstance(value, dict) and (value or known_section):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
