"""What to expect of a place before its own history is weighed, and the settings that override it.

The priors are regressions on the place's traits, which were learned across countries.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from popmodel._checks import whole_number
from popmodel.curves import Dynamics
from popmodel.errors import InputError
from popmodel.observed.standards import Learned


class _Default(float):
    """A number that nobody chose. One that a user gives counts, even if it is the same number."""


class _DefaultParts(tuple[tuple[float, float], ...]):
    """Likewise, the parts of a series' dynamics."""


def as_default(dynamics: Dynamics) -> Dynamics:
    """The same dynamics, with each number marked as one that nobody chose."""
    fields = vars(dynamics).items()
    numbers: dict[str, Any] = {name: _Default(x) for name, x in fields if type(x) in (int, float)}
    return replace(dynamics, parts=_DefaultParts(dynamics.parts), **numbers)


def is_given(value: object, default: object) -> bool:
    """Whether a user chose a setting. A switch or a count acts the same either way."""
    marked = isinstance(default, _Default | _DefaultParts)
    return value != default or (marked and type(value) is not type(default))


# A middle-sized European country's dynamics, used only if ``learned`` is off. Each of the
# parts is an AR(1), given as its variance and its autoregressive coefficient.
_MIGRATION = Dynamics(
    parts=((1, 0.8), (0.3, 0.98)),
    noise=0.05,
    retention=0.5,
    mean=0.001,
    scale=0.0035,
    prior_weight=20,
    outlier=2,
)
_FERTILITY = Dynamics(
    parts=((1, 0.8),),
    noise=0.05,
    retention=0.97,
    mean=-1.7,  # a total fertility of about 1.5
    scale=0.025,
    prior_weight=80,
    outlier=3,
)
_MORTALITY = Dynamics(
    parts=((1, 0), (0.5, 0.9)),
    noise=4,
    retention=1,
    drift=-0.02,  # death rates fall by 2% a year
    scale=0.015,
    prior_weight=2,
    outlier=2,
)
_MORTALITY_SHAPE = Dynamics(parts=((1, 0), (0.3, 0.95)), noise=1, retention=1, outlier=4)
_FERTILITY_SHAPE = Dynamics(parts=((0.5, 0), (1, 0.9)), noise=0.2, retention=1, outlier=4)
_SERIES = ("migration", "fertility", "mortality", "mortality_shape", "fertility_shape")

Terms = Mapping[str, Any]
"""The value of each term of the regressions, for one place or for many."""

_POSITIVE = ("scale", "slow_variance", "noise", "prior_years", "tail_freedom", "width", "spread")
_BELOW_ONE = ("fast_coefficient", "slow_coefficient", "retention", "recovery")


@dataclass(frozen=True)
class Calibration:
    """The dynamics of each series, and a few switches. Change one with ``dataclasses.replace``.

    The model takes each place's dynamics from priors that were learned across countries. Any
    field that you give overrides the learned value, even if it equals the default. The others stay
    learned, unless ``learned`` is off. Dynamics that are given ``parts`` are used whole.

    Attributes
    ----------
    migration
        The dynamics of the net migration rate, in migrants a year for each person.
    fertility
        The dynamics of fertility's level, the logit of total fertility over 10.
    mortality
        The dynamics of mortality's level, the mean log death rate weighted by deaths.
    mortality_shape
        The dynamics of each score of mortality's age pattern.
    fertility_shape
        The dynamics of each score of fertility's age pattern.
    fixed_sex_gap
        Whether the ratio of men's death rates to women's stays as in the last ``anchor_years``.
    anchor_years
        The age patterns start from those of this many latest years, or of more in a small place.
    pandemic_doubt
        The standard deviation of the measurement error in mortality's level in 2020-2022, as a
        logarithm.
    pattern_years
        Migration's age pattern is that of this many latest years.
    pattern_fading
        The part of that pattern which has not proved lasting is multiplied by this each year. If
        you give it, the whole pattern fades.
    learned
        Whether to use the learned priors. If not, every field is used as it stands, in any place.

    Examples
    --------
    Let total fertility tend to 2, and learn the rest.

    >>> from dataclasses import replace
    >>> from scipy.special import logit
    >>> usual = Calibration()
    >>> list(replace(usual, fertility=replace(usual.fertility, mean=logit(0.2))).changes())
    ['fertility']
    """

    migration: Dynamics = field(default=as_default(_MIGRATION))
    fertility: Dynamics = field(default=as_default(_FERTILITY))
    mortality: Dynamics = field(default=as_default(_MORTALITY))
    mortality_shape: Dynamics = field(default=as_default(_MORTALITY_SHAPE))
    fertility_shape: Dynamics = field(default=as_default(_FERTILITY_SHAPE))
    fixed_sex_gap: bool = True
    anchor_years: int = 3
    pandemic_doubt: float = 0.1
    pattern_years: int = 20
    pattern_fading: float = field(default=_Default(0.8))
    learned: bool = True

    def __post_init__(self) -> None:
        for name in _SERIES:
            if not isinstance(getattr(self, name), Dynamics):
                raise InputError(f"{name} must be a Dynamics, not {getattr(self, name)!r}.")
        whole_number("anchor_years", self.anchor_years, 0)
        whole_number("pattern_years", self.pattern_years, 0)
        if not 0 <= self.pattern_fading <= 1:
            raise InputError(f"pattern_fading must be from 0 to 1, not {self.pattern_fading}.")
        if not 0 <= self.pandemic_doubt < float("inf"):
            raise InputError(
                f"pandemic_doubt must be finite, and 0 or more, not {self.pandemic_doubt}."
            )

    def alternatives(self) -> dict[str, "Calibration"]:
        """These settings with one idea taken out at a time, to see what each is worth."""
        nobody = Dynamics(parts=((1, 0),), noise=0, scale=1e-9, prior_weight=1e15)
        walk = Dynamics(parts=((1, 0),), noise=0, retention=1)
        no_outliers = self._in_every_series(outlier=float("inf"))
        return {
            "No migration": replace(self, migration=nobody, pattern_years=0),
            "No age pattern of migration": replace(self, pattern_years=0),
            "Not anchored to the last curves": replace(self, anchor_years=1000),
            "Plain random walks": replace(
                self,
                fertility=walk,
                fertility_shape=walk,
                mortality=replace(walk, drift=self.mortality.drift),
                mortality_shape=walk,
            ),
            "Own scale, no prior": self._in_every_series(prior_weight=1e-9),
            "Normal tails": self._in_every_series(heavy_tails=False),
            "A free gap between the sexes": replace(self, fixed_sex_gap=False),
            "No guard against outliers": replace(no_outliers, pandemic_doubt=0),
            "The same priors everywhere": replace(self, learned=False),
            "A pattern of migration that fades": replace(self, pattern_fading=0.75),
        }

    def _in_every_series(self, **changes: Any) -> "Calibration":
        """A copy with the same changes to the dynamics of every series."""
        changed = {name: replace(getattr(self, name), **changes) for name in _SERIES}
        return replace(self, **changed)

    def changes(self) -> dict[str, Any]:
        """The settings that were given, and not left at their defaults."""
        return {name: repr(getattr(self, name)) for name in vars(self) if self._given(name)}

    def _given(self, name: str) -> bool:
        if name in _SERIES:
            return bool(changed_fields(self, name))
        return is_given(getattr(self, name), getattr(Calibration, name))

    def _overrides(self) -> dict[str, list[str]]:
        """For each series that was changed, the fields that override the learned ones."""
        return {name: list(changed_fields(self, name)) for name in _SERIES if self._given(name)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Calibration) or vars(self) != vars(other):
            return False
        return (list(self.changes()), self._overrides()) == (
            list(other.changes()),
            other._overrides(),
        )


def is_learned(calibration: Calibration, series: str) -> bool:
    """Whether a series starts from its learned prior, and not from the dynamics as given."""
    return calibration.learned and "parts" not in changed_fields(calibration, series)


def changed_fields(calibration: Calibration, series: str) -> dict[str, Any]:
    """The fields of a series' dynamics that the user gave."""
    given = vars(getattr(calibration, series))
    default = vars(getattr(Calibration, series))
    return {name: value for name, value in given.items() if is_given(value, default[name])}


def effective_dynamics(calibration: Calibration, series: str, prior: Dynamics) -> Dynamics:
    """A series' learned prior, with whatever the user has changed."""
    if not is_learned(calibration, series):
        return getattr(calibration, series)
    return replace(prior, **changed_fields(calibration, series))


@dataclass(frozen=True)
class Traits:
    """What is known of a place on its base date.

    ``migration`` is the typical size of its past net migration rate, whatever the sign.
    """

    population: float
    total_fertility: float
    life_expectancy: float
    migration: float

    def terms(self) -> dict[str, float]:
        """The traits on the regressions' scales, held to the range that countries have."""
        # Beyond 100 million people, migrants stop growing in number with the population.
        openness = 1 / (1 + self.population / 1e8)
        prosperity = np.clip(self.life_expectancy - 70, 0, 12) / 10
        return {
            "constant": 1.0,
            "size": np.log(max(self.population, 1e5) / 1e7),
            "fertility": np.log(np.clip(self.total_fertility, 1, 8) / 2.5),
            "longevity": (np.clip(self.life_expectancy, 40, 84) - 70) / 10,
            "migration": rate_term(self.migration),
            "openness": openness / 1000,
            "attraction": openness * prosperity / 1000,
        }


def rate_term(rate: float) -> float:
    """The size of a migration rate on a log scale. Below 1 per 1,000, all are much alike."""
    return float(np.log((min(rate, 0.1) + 0.001) / 0.005))


def setting(learned: Learned, name: str, terms: Terms, default: float = 0) -> Any:
    """One setting for a place: the sum of each term times its coefficient, through a link."""
    if name not in learned:
        return default
    linear = sum(coefficient * terms.get(term, 0) for term, coefficient in learned[name].items())
    if name.endswith(_POSITIVE):
        return np.exp(linear)
    return scipy.special.expit(linear) if name.endswith(_BELOW_ONE) else linear


def prior_dynamics(learned: Learned, series: str, terms: Terms, spacing: float = 1) -> Dynamics:
    """The dynamics of one series, which the place has observed once in ``spacing`` years."""

    def value(name: str, default: float = 0) -> float:
        return float(setting(learned, f"{series}.{name}", terms, default))

    fast = 1.0, value("fast_coefficient")
    slow = value("slow_variance"), value("slow_coefficient")
    return Dynamics(
        parts=(fast, slow) if slow[0] else (fast,),
        noise=value("noise"),
        retention=value("retention", default=1),
        mean=value("mean"),
        drift=value("drift"),
        scale=value("scale"),
        prior_weight=value("prior_years") / spacing,
        outlier=value("outlier", default=np.inf),
        tail_freedom=value("tail_freedom"),
    )


def spacing_of(years: Any) -> float:
    """The mean gap between observed years."""
    return float(np.diff(years).mean()) if len(years) > 1 else 1.0
