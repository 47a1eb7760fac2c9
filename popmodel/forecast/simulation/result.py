"""A forecast's simulated paths, and the tables that summarise them."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from popmodel._checks import sex_index, whole_number
from popmodel._plotting import draw
from popmodel._running import one_blas_thread
from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.errors import InputError, spans
from popmodel.forecast.measures.chosen import Measures, check_measure
from popmodel.forecast.measures.longevity import LifeExpectancy
from popmodel.forecast.measures.people import Ages
from popmodel.forecast.measures.usual import (
    FLOWS,
    LIFE_EXPECTANCIES,
    OF_RATES,
    AgeGroup,
    recorded,
)
from popmodel.forecast.models.base import FittedModel, longest_tested
from popmodel.forecast.models.own import function_record
from popmodel.forecast.simulation.course import steered_rates
from popmodel.forecast.simulation.knowledge import notes_on_knowledge, warnings_given_totals
from popmodel.forecast.simulation.peak import peak_table, peak_years, yearly_past
from popmodel.forecast.simulation.rates import Streams, chunks, draw_kind
from popmodel.forecast.simulation.steering import Steering
from popmodel.forecast.simulation.summaries import (
    as_html,
    checked_bounds,
    checked_level,
    labelled_paths,
    summarise,
)
from popmodel.rates import LifeTable, life_table
from popmodel.sources import Dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HIGHEST_RATE = 1.99  # a path's death rate may pass 2, which nobody in a life table survives
_FORMATS = {
    "working_age_share": "{:.1%}",
    "median_age": "{:.1f}",
    "old_age_ratio": "{:.3f}",
    **dict.fromkeys(LIFE_EXPECTANCIES, "{:.1f}"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Simulated futures of one population.

    Attributes
    ----------
    model
        The model that was run.
    years
        The calendar years, from the base year on.
    sources
        The sources of randomness that were switched on.
    seed
        The seed of the simulation.
    level
        The width of the intervals, in per cent.
    exact
        Whether large counts too were exact binomial draws.
    groups
        The age groups that were kept, by name.
    draws
        Each measure's values, by path and year. The measures are ``total``, the age groups,
        ``working_age``, its ``working_age_share`` of the total and ``working_age_ratio`` to
        everyone else, and the ``births``, ``deaths`` and ``net_migration`` of the twelve months
        that end at each date, which are NaN in the base year. Then come ``total_fertility``,
        ``life_expectancy_female`` and ``life_expectancy_male``, from the model's rates for each
        calendar year, the base year too; ``median_age``; and ``old_age_ratio``, the people of 65
        and over for each of 15-64. The last two are NaN on a path with nobody to measure.
        Last are any ``measures`` and ``weights`` that were asked for. Beyond three million
        path-years, those and the five before are kept in single precision, to spare memory.
        After totals with a break, ``correction`` has the people that it added in each step.
    pyramids
        For each year that was kept, the population by path, sex and age.
    """

    model: FittedModel
    years: Array
    sources: tuple[str, ...]
    seed: int
    level: float
    exact: bool
    groups: Mapping[str, AgeGroup]
    draws: Mapping[str, Array]
    pyramids: Mapping[int, Array]
    # Of a forecast made with regions: their whole, their names, and which of them this is.
    _among: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    # The run's totals and assumptions, and this place's number among its places.
    _steering: Steering = field(default_factory=Steering, kw_only=True)
    _place: int = field(default=0, kw_only=True)
    _measures: Measures = field(default_factory=Measures, kw_only=True)

    def __post_init__(self) -> None:
        for array in (*self.draws.values(), *self.pyramids.values()):
            array.flags.writeable = False

    @property
    def _whole(self) -> "Forecast":
        return self

    def _map(self, change: Callable[..., "Forecast"], *others: "Forecast") -> "Forecast":
        """Change each forecast in a result, given its counterparts in others. Here there is one."""
        return change(self, *others)

    @property
    def _dataset(self) -> Dataset:
        """The place's data, with the later years that a user's model is not given."""
        return self.model._all_years or self.model.dataset

    @property
    def notes(self) -> tuple[str, ...]:
        """What the checks found, what the model borrowed, and when its knowledge ends."""
        knowledge = notes_on_knowledge(self.model, self._steering, self._place)
        of_measures = [] if self._place else self._measures.notes(self.years[-1])
        return (*self.model.notes, *knowledge, *of_measures)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt this forecast: the model's, its totals', and a horizon never tested."""
        warnings = warnings_given_totals(self.model, self._steering, self._place)
        horizon = len(self.years) - 1
        tested = longest_tested(self.model.dataset)
        if horizon <= tested:
            return warnings
        untested = (
            f"This forecast runs {horizon} years ahead, but forecasts for such places were tested "
            f"against what happened only up to {tested}. After {self.years[tested]}, nobody "
            "has checked how often its intervals hold."
        )
        return (*warnings, untested)

    def table(self, measure: str = "total", level: float | None = None) -> pd.DataFrame:
        """One measure, summarised over the paths.

        Parameters
        ----------
        measure
            The name of one of the ``draws``.
        level
            The width of the interval, in per cent. By default, the forecast's own.

        Returns
        -------
        The ``mean``, ``lower``, ``median`` and ``upper``, indexed by year.
        """
        check_measure(measure, self.draws)
        level = self.level if level is None else level
        summary = summarise(self.draws[measure], level)
        return pd.DataFrame(summary, pd.Index(self.years, name="year")).dropna()

    def probability(
        self,
        measure: str = "total",
        *,
        above: float | None = None,
        below: float | None = None,
        ever: bool = False,
    ) -> pd.Series:
        """The chance that a measure is beyond a value, as the share of the paths on which it is.

        Parameters
        ----------
        measure
            The name of one of the ``draws``.
        above, below
            Values in the measure's own units. With both, the measure must lie between them.
        ever
            Count a path from the first year in which it is there, even if it later turns back.

        Returns
        -------
        Probabilities from 0 to 1, indexed by year.

        Examples
        --------
        >>> from popmodel import forecast_population
        >>> forecast = forecast_population("BG", horizon=2, paths=10)
        >>> forecast.probability(below=8_000_000).tolist()
        [1.0, 1.0, 1.0]
        """
        check_measure(measure, self.draws)
        lowest, highest = checked_bounds(above, below)
        draws = self.draws[measure]
        there = (lowest < draws) & (draws < highest)
        if ever:
            there = np.logical_or.accumulate(there, axis=1)
        years = pd.Index(self.years, name="year")
        shares = pd.Series(there.mean(axis=0), years, name="probability")
        return shares.iloc[1:] if measure in FLOWS else shares

    def peak(self, measure: str = "total", level: float | None = None) -> pd.DataFrame:
        """The year in which a measure is at its highest, and the chance that it has passed.

        Each path is joined to the recorded past, so the peak may lie before the base year. It is
        the highest point up to the horizon: a path might yet climb higher after that.

        Parameters
        ----------
        measure, level
            As in :meth:`table`.

        Returns
        -------
        By year, the chance that the peak has ``passed`` before it. In every row, the ``lower``,
        ``median`` and ``upper`` year of the peak. NaN stands for the last year or a later one.

        Examples
        --------
        >>> from popmodel import forecast_population
        >>> forecast_population("Nigeria", paths=50).peak().iloc[-1].tolist()
        [0.0, nan, nan, nan]
        """
        peaks = peak_years(self._past(measure), self.years, self.draws[measure])
        return peak_table(peaks, self.years, self.level if level is None else level)

    def _past(self, measure: str) -> pd.Series:
        """All that is known of a measure, by year."""
        return self.observed(measure).combine_first(self._yearly_past(measure))

    def _yearly_past(self, measure: str) -> pd.Series:
        """The UN's figures for the years between the bundled counts, if they can serve."""
        chosen = self._measures.by_name.get(measure)
        of_both_sexes = chosen.group if isinstance(chosen, Ages) and not chosen.sex else None
        group = self.groups.get(measure, of_both_sexes)
        counts = self.observed(measure) if group else pd.Series()
        return yearly_past(self.model.dataset.country, group, counts)

    def life_table(self, year: int, sex: str) -> LifeTable:
        """One of the forecast's years as a period life table, on the central path.

        Parameters
        ----------
        year
            One of the ``years``.
        sex
            ``female`` or ``male``.

        Returns
        -------
        The life table, to age 110+.
        """
        year = self._checked_year(year)
        if not self._steering.of(self._place):
            return self.model.life_table(year, sex)
        rates = self._death_rates(slice(0, 1), {})[year - self.years[0], 0, sex_index(sex)]
        return life_table(rates.clip(max=HIGHEST_RATE), sex)

    def _death_rates(self, paths: slice, streams: Streams) -> Array:
        """Some paths' rates, by year. They were too many to keep, but their streams remake them."""
        horizon = len(self.years) - 1
        steering = self._steering.of(self._place)
        if not steering:
            return draw_kind(self.model, "mortality", horizon, paths.stop - paths.start, streams)
        return steered_rates(self.model, steering, horizon, paths, streams)[0].mortality

    @one_blas_thread()
    def life_expectancy_interval(
        self, year: int, sex: str, level: float | None = None
    ) -> pd.DataFrame:
        """The forecast interval of e(x) in one year, over the death rates of this forecast's paths.

        Parameters
        ----------
        year
            One of the ``years``.
        sex
            ``female`` or ``male``.
        level
            The width of the interval, in per cent. By default, the forecast's own.

        Returns
        -------
        The ``lower`` and ``upper`` ends in years, indexed by age.
        """
        t = self._checked_year(year) - self.years[0]
        index = sex_index(sex)
        level = checked_level(self.level if level is None else level)
        paths = len(self.draws["total"])
        expectancies = np.empty((paths, MAX_AGE + 1))
        for rows, streams in chunks(self.model, self.seed, paths, self.sources):
            rates = self._death_rates(rows, streams)[t, :, index]
            expectancies[rows] = life_table(rates.clip(max=HIGHEST_RATE), sex).ex
        summary = pd.DataFrame(summarise(expectancies, level)).rename_axis("age")
        return summary[["lower", "upper"]]

    def _checked_year(self, year: int) -> int:
        return whole_number("year", year, self.years[0], self.years[-1])

    def to_frame(self) -> pd.DataFrame:
        """Every measure, one row for each measure and year."""
        tables = {measure: self.table(measure) for measure in self.draws}
        return pd.concat(tables, names=["measure"]).reset_index()

    def to_xarray(self) -> xr.Dataset:
        """Every path, as labelled arrays that ``to_netcdf`` can save.

        Each measure is a variable over ``path`` and ``year``. The variable ``pyramid`` is over
        ``path``, ``pyramid_year``, ``sex`` and ``age``, and has only the years that were kept.
        The attributes are the :meth:`parameters`, as JSON where netCDF has no type for them.
        """
        attributes = {**self.parameters(), "credit": self.credit()}
        return labelled_paths(self.years, self.draws, self.pyramids, attributes)

    def plot(self, measure: str = "total", ax: "Axes | None" = None) -> "Axes":
        """Draw one measure as a fan chart, beside what the data record.

        Parameters
        ----------
        measure
            The name of one of the ``draws``.
        ax
            The Axes to draw on. By default, those of a new figure.

        Returns
        -------
        The Axes.
        """
        return draw("forecast", self, measure, ax)

    def observed(self, measure: str = "total") -> pd.Series:
        """What the data record for a measure, whether before the base year or after.

        The year's events are left out, and so is a year whose open age splits the group, or
        whose deaths allow no life table. A resized population is invented, so nothing is recorded
        of it.

        Parameters
        ----------
        measure
            The name of one of the ``draws``.

        Returns
        -------
        The values by year, which may be none.
        """
        if measure == "working_age_share":
            share = self.observed("working_age") / self.observed("total")
            return share.dropna()
        if measure == "working_age_ratio":
            share = self.observed("working_age_share")
            return share / (1 - share)
        check_measure(measure, self.draws)
        if self.model._invented:
            values = {}
        elif chosen := self._measures.by_name.get(measure):
            values = chosen.recorded(self._dataset, self.model.population)
        else:
            values = recorded(self._dataset, measure, self.groups.get(measure))
        years = pd.Index(values, dtype=int, name="year")
        return pd.Series(values.values(), years, dtype=float, name=measure).dropna()

    def pyramid(self, year: int | None = None, level: float | None = None) -> pd.DataFrame:
        """The population of one year by sex and age, summarised over the paths.

        Parameters
        ----------
        year
            One of the years in ``pyramids``. By default, the last.
        level
            The width of the interval, in per cent. By default, the forecast's own.

        Returns
        -------
        The ``mean``, ``lower``, ``median`` and ``upper``, indexed by sex and age.
        """
        year = max(self.pyramids, default=0) if year is None else year
        if year not in self.pyramids:
            raise InputError(
                f"Single ages were kept for these years: {spans(self.pyramids)}. "
                "Name others in pyramid_years."
            )
        level = self.level if level is None else level
        pyramids = self.pyramids[year]
        draws = pyramids.reshape(len(pyramids), -1)
        index = pd.MultiIndex.from_product([SEXES, range(MAX_AGE + 1)], names=["sex", "age"])
        return pd.DataFrame(summarise(draws, level), index)

    def parameters(self) -> dict[str, Any]:
        """All that is needed, beside the data, to make this forecast again.

        If it was made with regions, ``whole`` and ``regions`` are the arguments of
        :func:`forecast_regions`, and ``region`` names this one, or is None for the whole.
        """
        model = self.model
        treat = model.dataset._treatments
        return {
            "country": model.dataset.country.code,
            "model": model.name,
            "base_year": model.base_year,
            "reference_date": model.dataset.reference_date,
            "horizon": len(self.years) - 1,
            "paths": len(self.draws["total"]),
            "level": self.level,
            "sources": list(self.sources),
            "seed": self.seed,
            "sex_ratio": model.sex_ratio,
            "exact": self.exact,
            "base_population": int(model.population.sum()),
            **model.settings(),
            **({"treat": list(treat)} if treat else {}),
            **self._steering.record(),
            **self._measures.record(),
            **function_record(model._function),
            **self._among,
            "groups": {name: asdict(group) for name, group in self.groups.items()},
        }

    def report(self, measure: str = "total") -> str:
        """The forecast as plain text: one measure by year, then every measure in the last year.

        Parameters
        ----------
        measure
            The name of one of the ``draws``.

        Returns
        -------
        The text, with its title and source.
        """
        dataset = self.model.dataset
        by_year = self.table(measure).reset_index()
        lines = [
            f"{dataset.country.name}: {self._subject(measure)}, "
            f"{self.model.name} model, {self.level:g}% intervals",
            f"{len(self.draws['total']):,} paths, seed {self.seed}; "
            f"randomness: {', '.join(self.sources) or 'none'}",
            f"Data: {self.credit()}\n",
            by_year.to_string(index=False, float_format=self._template(measure).format),
            f"\nIn {self.years[-1]}:",
            self._last_year_as_text(),
            *(f"\n{note}" for note in self._measures.notes(self.years[-1])),
        ]
        return "\n".join(lines)

    def credit(self) -> str:
        """The publishers of the data, and of any totals, for a figure's source line."""
        totals = self._steering.totals
        return self.model.dataset.credit() + (
            f"; with totals from {totals.credit}" if totals else ""
        )

    def _subject(self, measure: str) -> str:
        """A measure's name, with the date or the period to which it belongs."""
        date = self.model.dataset.reference_date
        if measure in FLOWS:
            return f"{measure} in the twelve months to {date}"
        if self._is_of_rates(measure):
            return f"{measure} in each calendar year"
        return f"{'population' if measure == 'total' else measure} on {date}"

    def _is_of_rates(self, measure: str) -> bool:
        is_usual = measure in OF_RATES and measure not in self.groups
        return is_usual or isinstance(self._measures.by_name.get(measure), LifeExpectancy)

    def _counts_people(self, measure: str) -> bool:
        """Or other things of which there are so many that decimals say nothing."""
        if chosen := self._measures.by_name.get(measure):
            return chosen.unit == "people" or bool((abs(self.draws[measure][:, 0]) >= 200).any())
        return measure in self.groups or measure in FLOWS

    def _template(self, measure: str) -> str:
        """How to write a measure's values."""
        if self._counts_people(measure):
            return "{:,.0f}"
        if chosen := self._measures.by_name.get(measure):
            return "{:z,.1f}" if chosen.unit else "{:z,.3f}"
        return _FORMATS.get(measure, "{:.2f}")

    def _last_year_as_text(self) -> str:
        """Every measure that has a value in the last year, each in its own format."""
        rows = {}
        for measure in self.draws:
            table = self.table(measure)
            if self.years[-1] in table.index:
                rows[measure] = table.iloc[-1].map(self._template(measure).format)
        return pd.DataFrame(rows).T.to_string()

    def __repr__(self) -> str:
        name = self.model.dataset.country.name
        return f"<Forecast for {name}, {self.years[0]}-{self.years[-1]}, {self.model.name} model>"

    def _repr_html_(self) -> str:
        return as_html(self.table(), self.notes, self.warnings)
