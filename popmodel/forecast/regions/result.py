"""The forecasts of some regions and of their whole, and the tables that set them side by side."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from popmodel._plotting import draw
from popmodel.forecast.regions.model import RegionalModel
from popmodel.forecast.simulation.result import Forecast
from popmodel.forecast.simulation.summaries import as_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class RegionalForecast:
    """Simulated futures of some regions, which add up to their whole on every path.

    Attributes
    ----------
    model
        The models that were run.
    whole
        The forecast of the regions' sum.
    regions
        Each region's forecast, by name. Its ``draws`` and ``pyramids`` are of the same futures as
        the whole's. Its life tables are those of its own model, before any control to the whole.
    levels
        The forecasts of any places between them and the whole, such as provinces, by name. Each is
        the sum of its regions, which are the model's ``members``.
    """

    model: RegionalModel
    whole: Forecast
    regions: Mapping[str, Forecast]
    levels: Mapping[str, Forecast] = field(default_factory=dict, kw_only=True)

    @property
    def name(self) -> str:
        """The whole's name, as it was given."""
        return self.model.name

    @property
    def places(self) -> dict[str, Forecast]:
        """The whole's forecast, those of any levels below it, and the regions', by name."""
        return {self.name: self.whole, **self.levels, **self.regions}

    @property
    def _whole(self) -> Forecast:
        return self.whole

    def _map(self, change: Callable[..., Forecast], *others: Any) -> "RegionalForecast":
        """Change each place's forecast, given its counterparts in other results."""
        theirs = [each.places for each in others]
        changed = {k: change(x, *(each[k] for each in theirs)) for k, x in self.places.items()}
        regions = {name: changed[name] for name in self.regions}
        levels = {name: changed[name] for name in self.levels}
        return replace(self, whole=changed[self.name], regions=regions, levels=levels)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was chosen among the places, and then what each one's model borrowed."""
        own = [f"{name}: {note}" for name, each in self.places.items() for note in each.notes]
        return (*self.model.notes, *own)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt each place's forecast. Regions do not repeat those of the whole."""
        of_whole = self.whole.warnings
        warnings = [f"{self.name}: {warning}" for warning in of_whole]
        for name, region in {**self.levels, **self.regions}.items():
            warnings += [f"{name}: {each}" for each in region.warnings if each not in of_whole]
        return tuple(warnings)

    def table(self, measure: str = "total", level: float | None = None) -> pd.DataFrame:
        """One measure, summarised over the paths. Means add up; medians and bounds do not.

        Parameters
        ----------
        measure
            The name of one of a :class:`Forecast`'s ``draws``.
        level
            The width of the interval, in per cent. By default, the forecast's own.

        Returns
        -------
        The ``mean``, ``lower``, ``median`` and ``upper``, indexed by region and year, whole first.
        """
        return self._by_region(lambda each: each.table(measure, level))

    def probability(
        self,
        measure: str = "total",
        *,
        above: float | None = None,
        below: float | None = None,
        ever: bool = False,
    ) -> pd.Series:
        """The chance that a measure is beyond a value, in each place.

        Parameters
        ----------
        measure, above, below, ever
            As in :meth:`Forecast.probability`.

        Returns
        -------
        Probabilities from 0 to 1, indexed by region and year.
        """
        return self._by_region(
            lambda each: each.probability(measure, above=above, below=below, ever=ever)
        )

    def peak(self, measure: str = "total", level: float | None = None) -> pd.DataFrame:
        """The year in which a measure is at its highest, and the chance that it has passed.

        Parameters
        ----------
        measure, level
            As in :meth:`Forecast.peak`.

        Returns
        -------
        Its table, indexed by region and year.
        """
        return self._by_region(lambda each: each.peak(measure, level))

    def to_frame(self) -> pd.DataFrame:
        """Every measure, one row for each region, measure and year."""
        tables = self._by_region(lambda each: each.to_frame().set_index("measure"))
        return tables.reset_index()

    def _by_region(self, summary: Callable[[Forecast], Any]) -> Any:
        summaries = {name: summary(each) for name, each in self.places.items()}
        return pd.concat(summaries, names=["region"])

    def plot(self, measure: str = "total") -> "Axes":
        """Draw a small fan chart for the whole, and one for each of the 47 largest regions.

        Parameters
        ----------
        measure
            The name of one of a :class:`Forecast`'s ``draws``.

        Returns
        -------
        The whole's Axes, whose ``figure`` holds the others.
        """
        return draw("regions", self, measure)

    def report(self, measure: str = "total") -> str:
        """The forecast as plain text: the whole's report, and then each region in the last year.

        Parameters
        ----------
        measure
            The name of one of a :class:`Forecast`'s ``draws``.

        Returns
        -------
        The text, with its title and source.
        """
        shared = [f"{source} {value:.2f}" for source, value in self.model.correlations().items()]
        number = self.whole._template(measure).format
        lines = [
            self.whole.report(measure),
            f"\nBy region, {measure} in {self.whole.years[-1]}:",
            self._last_year(measure).to_string(float_format=number, na_rep="-"),
            f"\nCorrelation between the regions' shocks: {', '.join(shared)}.",
        ]
        return "\n".join(lines)

    def _last_year(self, measure: str) -> pd.DataFrame:
        """Each place's summary of the last year, beside its median in the base year."""
        first, last = self.whole.years[[0, -1]]
        rows = {}
        for name, each in self.places.items():
            table = each.table(measure).reindex([first, last])
            rows[name] = {f"in {first}": table.loc[first, "median"], **table.loc[last]}
        return pd.DataFrame(rows).T.dropna(axis=1, how="all")

    def __repr__(self) -> str:
        first, last = self.whole.years[[0, -1]]
        return f"<RegionalForecast for {len(self.regions)} regions of {self.name}, {first}-{last}>"

    def _repr_html_(self) -> str:
        return as_html(self._last_year("total"), self.model.notes, self.warnings)
