"""A model's rates, drawn from a random stream for each place, kind and chunk of paths."""

import hashlib
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.curves.series import Antithetic
from popmodel.errors import InputError, did_you_mean
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.models.own import users_code

# Each chunk of paths has its own random streams, so changing these changes what a seed gives.
_CHUNK = 250
KINDS = ("branching", "fertility", "mortality", "migration")
STEERING = "steering"  # the stream of totals and assumptions, if any of the kinds is random

_METHODS = {
    "fertility": "fertility_rates",
    "mortality": "death_rates",
    "migration": "migration_rates",
}
_BY_AGE = (MAX_AGE + 1,)
_BY_SEX_AND_AGE = (len(SEXES), MAX_AGE + 1)

Streams = dict[str, np.random.Generator]
"""A generator for each of the ``KINDS`` that is random."""


class Rates(NamedTuple):
    """Death rates and net migration rates by sex and age, and fertility rates by age.

    The axes before those are for paths, and may also be for years or places. ``arrivals`` are
    people who come whoever is there. A closed population has neither kind of move.
    """

    mortality: Array
    fertility: Array
    migration: Array | None = None
    arrivals: Array | None = None


def choose_sources(model: FittedModel, sources: str | Iterable[str] | None) -> tuple[str, ...]:
    """The sources of randomness asked for, in the model's own order."""
    declared = list(_kinds_by_source(model))
    if sources is None:
        return tuple(declared)
    words = sources.split(",") if isinstance(sources, str) else sources
    names = {word.strip().lower() for word in words} - {"", "none"}
    unknown = sorted(names - {name.lower() for name in declared})
    if unknown:
        raise InputError(
            f"The {model.name} model has no source of randomness {unknown[0]!r}."
            f"{did_you_mean(unknown[0], declared)} It has {', '.join(declared) or 'none'}."
        )
    return tuple(name for name in declared if name.lower() in names)


def _kinds_by_source(model: FittedModel) -> dict[str, set[str]]:
    """For each source that a model declares, the kinds of randomness that it switches on."""
    sources = getattr(model, "sources", None)
    if not isinstance(sources, tuple | list) or not all(isinstance(s, str) for s in sources):
        raise InputError(
            f"The {model.name} model must name its sources of randomness in a tuple, such as "
            'sources = ("branching", "mortality").'
        )
    for source, kind in model.drives.items():
        if source not in sources or source in KINDS or kind not in _METHODS:
            raise InputError(
                f"In the {model.name} model, {source!r} cannot drive {kind!r}. A source with a "
                f"name of its own drives one of {', '.join(_METHODS)}."
            )
    named = {source: model.drives.get(source, source) for source in sources}
    unclaimed = set(_METHODS) - set(named.values())
    return {source: {kind} if kind in KINDS else unclaimed for source, kind in named.items()}


def sources_of(model: FittedModel, kind: str) -> list[str]:
    """The model's sources that make one kind of rate random."""
    return [source for source, kinds in _kinds_by_source(model).items() if kind in kinds]


def random_kinds(model: FittedModel, active: Collection[str]) -> set[str]:
    """The ``KINDS`` that these sources switch on. No source is said to be on or off in vain."""
    by_source = _kinds_by_source(model)
    random = set().union(*(by_source[source] for source in active))
    for source, kinds in by_source.items():
        if source not in active and kinds & random:
            raise InputError(
                f"The {model.name} model cannot switch {source!r} off by itself, since another "
                "source drives the same rates. Switch them together, or tell them apart, as in "
                f"drives = {{{source!r}: 'mortality'}}."
            )
        if source in active and source not in KINDS and not _any_is_random(model, kinds):
            raise InputError(
                f"In the {model.name} model, the source {source!r} changes no rate. Say which it "
                f"drives, as in drives = {{{source!r}: 'mortality'}}, and draw those from the "
                "seed when paths are asked for."
            )
    return random


def _any_is_random(model: FittedModel, kinds: Iterable[str]) -> bool:
    """Whether a trial's paths differ from one another. It is long, since shocks may be rare."""
    for kind in kinds:
        rates = draw_kind(model, kind, 30, 50, {kind: np.random.default_rng(0)})
        if rates is not None and np.ptp(rates, axis=1).any():
            return True
    return False


def chunks(
    model: FittedModel, seed: int, paths: int, active: Collection[str], antithetic: bool = False
) -> list[tuple[slice, Streams]]:
    """Each chunk's rows among the paths, with its own generators for the ``active`` sources."""
    place = place_key(model)
    random = random_kinds(model, active)
    generator = Antithetic if antithetic else np.random.Generator
    found = []
    for chunk, start in enumerate(range(0, paths, _CHUNK)):
        streams = {}
        for index, kind in enumerate((*KINDS, STEERING)):
            if kind in random or (kind == STEERING and random):
                own_seed = np.random.SeedSequence(seed, spawn_key=(chunk, index, place))
                streams[kind] = generator(np.random.PCG64(own_seed))
        found.append((slice(start, min(start + _CHUNK, paths)), streams))
    return found


def place_key(model: FittedModel) -> int:
    """A number for a place on its base date, the same in every process, as ``hash`` is not.

    The numbers of women and men tell apart two places of one name. They do not change with the
    grouping of ages, with the rates or with later data, and four figures forgive most rounding.
    """
    dataset = model.dataset
    words = [dataset.country.code.casefold(), str(model.base_year)]
    if model.base_year in dataset.years("population"):
        by_sex = dataset.values("population", model.base_year).sum(axis=-1)
        words += [f"{round(people):.4g}" for people in by_sex]
    digest = hashlib.sha256(" ".join(words).encode()).digest()
    return int.from_bytes(digest[:16], "big")


def draw_rates(model: FittedModel, horizon: int, paths: int, streams: Streams) -> Rates:
    """The rates of each calendar year, to the last one included, and the migration of each step."""
    return Rates(
        draw_kind(model, "mortality", horizon, paths, streams),
        draw_kind(model, "fertility", horizon, paths, streams),
        draw_kind(model, "migration", horizon, paths, streams),
    )


def draw_kind(model: FittedModel, kind: str, horizon: int, paths: int, streams: Streams) -> Any:
    """One kind of rate by year and path, checked. Without a stream it has one central path."""
    years = model.base_year + np.arange(horizon + 1)
    method = _METHODS[kind]
    asked = (paths, streams[kind]) if kind in streams else (None, None)
    with users_code(model._function):
        rates = getattr(model, method)(horizon if kind == "migration" else years, *asked)
    if kind == "migration" and rates is None:
        return None
    last_axes = _BY_AGE if kind == "fertility" else _BY_SEX_AND_AGE
    shape = (horizon if kind == "migration" else len(years), asked[0] or 1, *last_axes)
    return _checked(model, method, rates, shape, signed=kind == "migration")


def fixed_arrivals(model: FittedModel, horizon: int) -> tuple[Array, Array]:
    """The rates that stand for fixed arrivals, and those people: by step, 1, sex and age."""
    with users_code(model._function):
        fixed = model.fixed_arrivals(horizon)
    shape = (horizon, *_BY_SEX_AND_AGE)
    rates, people = np.zeros((2, *shape)) if fixed is None else fixed
    rates = _checked(model, "fixed_arrivals", rates, shape, signed=True)
    people = _checked(model, "fixed_arrivals", people, shape, signed=False)
    return rates[:, None], people[:, None]


def with_arrivals(rates: Rates, fixed: tuple[Array, Array]) -> Rates:
    """The rates, with the fixed arrivals in place of the part that stands for them."""
    if rates.migration is None:
        return rates
    arrival_rates, arrivals = fixed
    return rates._replace(migration=rates.migration - arrival_rates, arrivals=arrivals)


def _checked(
    model: FittedModel, method: str, given: Any, shape: tuple[int, ...], signed: bool
) -> Array:
    """What a model's method gave, as an array. A fault is named by its year, sex and age."""
    culprit = f"{model.dataset.country.name}: the {model.name} model's {method}"
    by_path = method != "fixed_arrivals"
    by_sex = method != "fertility_rates"
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{culprit} gave a {type(given).__name__}, and not an array.") from None
    one_path = (shape[0], 1, *shape[2:]) if by_path else shape
    if values.shape not in (shape, one_path):
        years = f"year ({model.base_year} to {model.base_year + shape[0] - 1})"
        axes = [years, *["path"] * by_path, *["sex"] * by_sex]
        raise InputError(
            f"{culprit} gave the shape {values.shape}, and not {shape}: by {', '.join(axes)} "
            f"and age (0 to {MAX_AGE})."
        )
    least, greatest = values.min(), values.max()  # which are NaN if any value is
    if np.isfinite([least, greatest]).all() and (signed or least >= 0):
        return values
    bad = ~np.isfinite(values) if signed else ~np.isfinite(values) | (values < 0)
    first = tuple(np.argwhere(bad)[0])
    whom = f" for {SEXES[first[-2]]}s" if by_sex else ""
    fault = "NaN" if np.isnan(values[first]) else f"{values[first]:.3g}"
    rule = "finite" if signed else "finite, and not negative"
    raise InputError(
        f"{culprit} gave {fault} in {model.base_year + first[0]}{whom} at age {first[-1]}. "
        f"Its values must be {rule}."
    )
