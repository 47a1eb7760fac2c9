"""A baseline and its variants, on the same random numbers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from popmodel._plotting import draw
from popmodel._running import one_blas_thread
from popmodel.errors import InputError
from popmodel.forecast.measures.chosen import following_cohorts
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.regions.forward import run_regions, simulate_regions
from popmodel.forecast.regions.model import RegionalModel
from popmodel.forecast.regions.result import RegionalForecast
from popmodel.forecast.simulation.driver import Run, run_one_place, simulate
from popmodel.forecast.simulation.result import Forecast
from popmodel.forecast.simulation.summaries import as_html
from popmodel.forecast.variants.files import BASELINE, Assumptions, Variant, read_variants
from popmodel.forecast.variants.schedules import assumed_for
from poptables.countries import choose_country

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Result = Forecast | RegionalForecast


@dataclass(frozen=True, eq=False, repr=False)
class Variants:
    """A forecast, and the same futures again under each of some assumptions.

    Its tables have the rows ``baseline``, each variant's name, and ``NAME - baseline``. The last is
    the difference path by path, whose interval is narrow, since the two share their luck.

    Attributes
    ----------
    baseline
        The forecast with no assumptions: a :class:`Forecast`, or a :class:`RegionalForecast`.
    variants
        Each variant's forecast, by name. Path k has the same random numbers in all of them.
    """

    baseline: _Result
    variants: Mapping[str, _Result]
    _notes: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def notes(self) -> tuple[str, ...]:
        """The baseline's notes, and how unlikely the model finds each variant."""
        return (*self.baseline.notes, *self._notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the baseline, and so the variants."""
        return self.baseline.warnings

    @property
    def _whole(self) -> Forecast:
        return self.baseline._whole

    def _map(self, change: Callable[..., Forecast], *others: Any) -> "Variants":
        """Change each variant's forecasts, given their counterparts in other results."""
        baseline = self.baseline._map(change, *(each.baseline for each in others))
        variants = {
            name: own._map(change, *(each.variants[name] for each in others))
            for name, own in self.variants.items()
        }
        return replace(self, baseline=baseline, variants=variants)

    def _rows(self, measures: Iterable[str]) -> dict[str, _Result]:
        less = partial(_less, measures=list(measures))
        baseline: Any = self.baseline
        differences = {
            f"{name} - {BASELINE}": each._map(less, baseline)
            for name, each in self.variants.items()
        }
        return {BASELINE: self.baseline, **self.variants, **differences}

    def _by_variant(self, summary: Callable[[_Result], Any], measures: Iterable[str]) -> Any:
        summaries = {name: summary(each) for name, each in self._rows(measures).items()}
        return pd.concat(summaries, names=["variant"])

    def table(self, measure: str = "total", level: float | None = None) -> pd.DataFrame:
        """One measure, summarised over the paths.

        Parameters
        ----------
        measure, level
            As in :meth:`Forecast.table`.

        Returns
        -------
        The ``mean``, ``lower``, ``median`` and ``upper``, indexed by variant, any region, and year.
        """
        return self._by_variant(lambda each: each.table(measure, level), [measure])

    def probability(
        self,
        measure: str = "total",
        *,
        above: float | None = None,
        below: float | None = None,
        ever: bool = False,
    ) -> pd.Series:
        """The chance that a measure, or a difference in it, is beyond a value.

        Parameters
        ----------
        measure, above, below, ever
            As in :meth:`Forecast.probability`.

        Returns
        -------
        Probabilities from 0 to 1, indexed by variant, any region, and year.
        """
        return self._by_variant(
            lambda each: each.probability(measure, above=above, below=below, ever=ever), [measure]
        )

    def peak(self, measure: str = "total", level: float | None = None) -> pd.DataFrame:
        """The year in which a measure is at its highest, and the chance that it has passed.

        Parameters
        ----------
        measure, level
            As in :meth:`Forecast.peak`.

        Returns
        -------
        Its table, indexed by variant, any region, and year. It has no differences.
        """
        results = {BASELINE: self.baseline, **self.variants}
        peaks = {name: each.peak(measure, level) for name, each in results.items()}
        return pd.concat(peaks, names=["variant"])

    def to_frame(self) -> pd.DataFrame:
        """Every measure, one row for each variant, any region, measure and year."""
        tables = self._by_variant(lambda each: each.to_frame(), self.baseline._whole.draws)
        return tables.reset_index("variant").reset_index(drop=True)

    def parameters(self) -> dict[str, Any]:
        """The baseline's parameters, and under ``assume`` each variant as it can be given again."""
        assumed = [each._whole.parameters()["assume"][0] for each in self.variants.values()]
        return {**self.baseline._whole.parameters(), "assume": assumed}

    def plot(self, measure: str = "total") -> "Axes":
        """Draw the baseline with its variants, and beside them the differences.

        Parameters
        ----------
        measure
            The name of one of a :class:`Forecast`'s ``draws``. With regions, it is the whole's.

        Returns
        -------
        The first Axes, whose ``figure`` holds the other.
        """
        return draw("variants", self, measure)

    def report(self, measure: str = "total") -> str:
        """As plain text: the baseline's report, and then each variant in the last year.

        Parameters
        ----------
        measure
            The name of one of a :class:`Forecast`'s ``draws``.

        Returns
        -------
        The text, with its title and source.
        """
        whole = self.baseline._whole
        table = self._last_year(measure).to_string(float_format=whole._template(measure).format)
        heading = f"\nBy variant, {measure} in {whole.years[-1]}:"
        return "\n".join([self.baseline.report(measure), heading, table])

    def _last_year(self, measure: str) -> pd.DataFrame:
        table = self.table(measure)
        last = table.index.get_level_values("year") == self.baseline._whole.years[-1]
        return table[last].droplevel("year")

    def __repr__(self) -> str:
        return f"<Variants {', '.join(self.variants)} of {self.baseline!r}>"

    def _repr_html_(self) -> str:
        return as_html(self._last_year("total"), self._notes, self.warnings)


def _less(variant: Forecast, baseline: Forecast, measures: list[str]) -> Forecast:
    """The difference in some measures, path by path, as a forecast that can be summarised."""
    draws = {
        name: x - baseline.draws[name] for name, x in variant.draws.items() if name in measures
    }
    return replace(variant, draws=draws, pyramids={})


@following_cohorts
def simulate_variants(
    model: FittedModel | RegionalModel, assume: Assumptions, **options: Any
) -> Variants:
    """Simulate a baseline, and then the same futures under each of some assumptions.

    A variant's median follows its values, and the model's spread remains about them, unless they
    are ``certain``. Each variant costs one more simulation.

    Parameters
    ----------
    model
        A model from :func:`fit_model` or :func:`fit_regions`.
    assume
        One variant or several. Each is a TOML file, a dictionary of the same content, or a name:
        ``constant-rates``, ``no-migration``, ``replacement-fertility``, or one of the official
        method's scenarios.
    **options
        Any other arguments of :func:`simulate` or :func:`simulate_regions`, such as ``totals``.

    Returns
    -------
    The baseline and the variants, with every path.

    Examples
    --------
    >>> from popmodel import fit_model, load_data
    >>> rise = {"name": "rise", "total_fertility": {2025: 1.9}}
    >>> futures = simulate_variants(fit_model(load_data("BG")), rise, horizon=5, paths=99)
    >>> round(float(futures.table("total_fertility").loc[("rise", 2025), "median"]), 6)
    1.9
    """
    variants = read_variants(assume)
    places = [_place_of(variant, model) for variant in variants]
    baseline: _Result
    if isinstance(model, RegionalModel):
        baseline = simulate_regions(model, **options)
        forecasts = [baseline.whole, *baseline.regions.values()]
    else:
        baseline = simulate(model, **options)
        forecasts = [baseline]
    whole = forecasts[0]
    asked = len(whole.years) - 1, len(whole.draws["total"]), whole.sources, whole.seed, whole.level
    kept = whole.groups, whole.pyramids, options.get("workers"), options.get("progress", False)
    with one_blas_thread():
        effects = [
            assumed_for(each, forecasts[k]) for each, k in zip(variants, places, strict=True)
        ]
    results: dict[str, _Result] = {}
    notes = []
    for variant, place, (assumed, remarks) in zip(variants, places, effects, strict=True):
        steering = replace(whole._steering, assumed={place: assumed})
        run = Run(whole.model, *asked, whole.exact, steering, whole._measures)
        if isinstance(baseline, RegionalForecast):
            results[variant.name] = run_regions(run, baseline.model, *kept)
        else:
            results[variant.name] = run_one_place(run, *kept)
        notes += [f"Variant {variant.name}: {remark}" for remark in remarks]
    return Variants(baseline, results, _notes=tuple(notes))


def _place_of(variant: Variant, model: FittedModel | RegionalModel) -> int:
    """The number of the place that a variant is for. By default it is the whole."""
    if variant.region is None:
        return 0
    models = [model.whole, *model.regions.values()] if isinstance(model, RegionalModel) else [model]
    places = [each.dataset.country for each in models]
    try:
        return places.index(choose_country(variant.region, places, "The places forecast"))
    except InputError as error:
        raise InputError(f"{variant.where}: region is {variant.region!r}. {error}") from None
