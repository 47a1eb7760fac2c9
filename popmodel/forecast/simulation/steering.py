"""Where what a user knows and supposes enters a run: its totals, and then its assumptions.

Places are numbered from 0, which is the whole of some regions, or else the only place.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from popmodel._running import one_blas_thread
from popmodel._types import AGES, SEXES, Array
from popmodel.branching.residual import NO_MIGRATION_FROM
from popmodel.errors import InputError
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.models.calibrated.model import CalibratedModel
from popmodel.forecast.simulation.accounts import Accounts
from popmodel.forecast.simulation.assumed import Assumed
from popmodel.forecast.simulation.conditioning import Conditioning, fit_conditioning
from popmodel.forecast.simulation.rates import (
    KINDS,
    draw_rates,
    fixed_arrivals,
    random_kinds,
    with_arrivals,
)
from popmodel.forecast.simulation.totals import (
    TOLERANCE,
    Totals,
    TotalsLike,
    Window,
    moment,
    place_totals,
    read_totals,
)
from popmodel.rates import rogers_castro
from poptables.table import JULY

_TRIALS, _TRIAL_PATHS = 8, 250


@dataclass(frozen=True, eq=False)
class Steering:
    """What is the same on every path. ``totals`` are as they were given, for the record."""

    conditionings: Mapping[int, Conditioning] = field(default_factory=dict)
    assumed: Mapping[int, Assumed] = field(default_factory=dict)
    notes: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    totals: Totals | None = None

    def __bool__(self) -> bool:
        return bool(self.conditionings or self.assumed)

    @property
    def years(self) -> int:
        """The calendar years that the totals reach into."""
        return max((each.accounts.window.years for each in self.conditionings.values()), default=0)

    @property
    def has_breaks(self) -> bool:
        return any(each.accounts.window.breaks for each in self.conditionings.values())

    def window(self, place: int = 0) -> Window | None:
        return self.conditionings[place].accounts.window if place in self.conditionings else None

    def record(self) -> dict[str, Any]:
        """The totals and the assumptions by their content, as they can be given again."""
        record: dict[str, Any] = {"totals": self.totals.rows()} if self.totals else {}
        assumed = [each.record for each in self.assumed.values()]
        return record | ({"assume": assumed} if assumed else {})

    def of(self, place: int) -> "Steering":
        """One place's own part, as if it were alone."""

        def own(by_place: Mapping[int, Any]) -> dict[int, Any]:
            return {0: by_place[place]} if place in by_place else {}

        return Steering(own(self.conditionings), own(self.assumed), own(self.notes), self.totals)


def migrants_profile(model: FittedModel) -> Array:
    """The relative rates at which each sex and age move, with a little at every age."""
    profile = np.tile(rogers_castro(AGES) * (AGES < NO_MIGRATION_FROM), (len(SEXES), 1))
    if isinstance(model, CalibratedModel):
        profile = model.migration.profile.clip(min=0)
    return profile / profile.mean() + 0.01


@one_blas_thread()
def steer_by_totals(
    models: Sequence[FittedModel], totals: TotalsLike, horizon: int
) -> tuple[Sequence[FittedModel], Steering]:
    """Condition each of these places on its own totals, if it has any. Draw from these models."""
    given = read_totals(totals)
    if given is None:
        return models, Steering()
    given.require([model.dataset.country for model in models])
    own = [given.of(model.dataset.country, unnamed_too=k == 0) for k, model in enumerate(models)]
    mid_year = models[0].dataset.reference_date == JULY
    windows = {
        k: place_totals(each, model.base_year, mid_year, model.population)
        for k, (model, each) in enumerate(zip(models, own, strict=True))
        if each.cells
    }
    _check_sums(own)
    horizon = max(horizon, *(window.years for window in windows.values()))
    models = list(models)
    for k, window in windows.items():
        told = [
            x.total.year for x in window.known if x.total.column in ("births", "total_fertility")
        ]
        if told and isinstance(model := models[k], CalibratedModel):
            models[k] = model._with_fertility_known_to(max(told))
    conditionings = {k: _conditioning(models[k], w, horizon) for k, w in windows.items() if w.known}
    notes = {k: window.notes for k, window in windows.items()}
    used = {cell for each in own for cell in each.cells}
    strangers = sorted({cell.country for cell in given.cells if cell not in used})
    if strangers and len(models) > 1:
        unused = (
            f"The totals for {', '.join(strangers[:12])} are not used: they are no regions here."
        )
        notes[0] = (*notes.get(0, ()), unused)
    recorded = replace(given, cells=tuple(cell for cell in given.cells if cell in used))
    return models, Steering(conditionings, notes=notes, totals=recorded)


def _check_sums(by_place: Sequence[Totals]) -> None:
    """The regions' counts must add up to the whole's, or to less if some regions have none."""
    whole, *regions = by_place
    for total in whole.cells if regions else ():
        same = (total.column, moment(total))
        parts = [x.value for each in regions for x in each.cells if (x.column, moment(x)) == same]
        excess = sum(parts) - total.value
        if len(parts) == len(regions):
            excess = abs(excess)
        is_a_count = total.day or total.column in ("births", "deaths")
        if is_a_count and excess > max(TOLERANCE * total.value, 1):
            raise InputError(
                f"{total.where}: the whole's {total.column} in {total.year} is "
                f"{total.value:,.0f}, but those of its regions add up to {sum(parts):,.0f}."
            )


def _conditioning(model: FittedModel, window: Window, horizon: int) -> Conditioning:
    accounts = Accounts(window, model.population, model.sex_ratio, migrants_profile(model))
    central = with_arrivals(draw_rates(model, horizon, 1, {}), fixed_arrivals(model, horizon))
    random = random_kinds(model, model.sources)
    levels = []
    for trial in range(_TRIALS):
        seeds = {kind: [trial, k] for k, kind in enumerate(KINDS) if kind in random}
        streams = {kind: np.random.default_rng(seed) for kind, seed in seeds.items()}
        levels.append(accounts.levels(draw_rates(model, horizon + 1, _TRIAL_PATHS, streams)))
    return fit_conditioning(accounts, central, np.concatenate(levels))
