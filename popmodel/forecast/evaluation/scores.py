"""How good past forecasts were: their error, coverage and interval score."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popmodel._plotting import draw
from popmodel._types import Array
from popmodel.errors import InputError
from popmodel.forecast.measures.usual import OF_RATES
from popmodel.forecast.simulation.summaries import checked_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = ("total", "0-14", "15-64", "18-24", "65+")
VITAL_MEASURES = ("births", "deaths", *OF_RATES)
# Each class of size, with the fewest people that it takes.
_SIZES = {"under 1 million": 0, "1-10 million": 1e6, "10-50 million": 1e7, "over 50 million": 5e7}


def interval_score(
    actual: ArrayLike, lower: ArrayLike, upper: ArrayLike, level: float = 90
) -> Array:
    """Gneiting and Raftery's interval score: the width, plus a penalty for any miss.

    With alpha = 1 - level / 100, it is (u - l) + 2 / alpha (max(l - y, 0) + max(y - u, 0)).

    Parameters
    ----------
    actual
        What happened, y, in any shape.
    lower, upper
        The interval's ends, l and u, in the same units.
    level
        The interval's stated coverage, in per cent.

    Returns
    -------
    Scores, in the units and the broadcast shape of the arguments. Lower is better.

    Examples
    --------
    >>> interval_score([5, 11], 0, 10).round(9).tolist()
    [10.0, 30.0]
    """
    actual = np.asarray(actual, float)
    lower = np.asarray(lower, float)
    upper = np.asarray(upper, float)
    alpha = 1 - checked_level(level) / 100
    width = upper - lower
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return width + 2 / alpha * miss


def measure_in_words(measure: str) -> str:
    """As a heading."""
    if measure[0].isdigit():
        return f"Ages {measure}"
    return measure.replace("expectancy_", "expectancy, ").replace("_", " ").capitalize()


def _case_scores(cases: pd.DataFrame, level: float) -> pd.DataFrame:
    """Each case's error and score, as shares of the actual number, and whether it was covered."""
    actual = cases["actual"]
    lower = cases["lower"]
    upper = cases["upper"]
    error = (cases["median"] - actual).abs()
    covered = actual.between(lower, upper).astype(float)
    base = actual.where(actual > 0)  # nothing is a share of zero
    return pd.DataFrame(
        {
            "error": error / base,
            "coverage": covered.where(lower.notna()),  # the simple rivals have no interval
            "interval_score": interval_score(actual, lower, upper, level) / base,
        }
    )


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Past forecasts beside the facts.

    Attributes
    ----------
    model
        The name of the model that was tested, or of the first of several.
    level
        The width of the intervals, in per cent.
    cases
        A row for each ``model``, ``country``, ``base_year``, ``horizon`` and ``measure``, with
        the ``actual`` number and the forecast's ``lower``, ``median`` and ``upper``, and the
        place's ``population`` on the base date. The straight line, Hamilton and Perry's
        method and no change have no interval.
    credit
        The publishers of the data.
    notes
        Which cases were left out, and why.
    """

    model: str
    level: float
    cases: pd.DataFrame
    credit: str
    notes: tuple[str, ...] = ()

    def table(self, measure: str = "total") -> pd.DataFrame:
        """The tested model's cases for one measure.

        Parameters
        ----------
        measure
            ``total``, ``0-14``, ``15-64``, ``18-24`` or ``65+``; or ``births``, ``deaths``,
            ``total_fertility``, ``life_expectancy_female`` or ``life_expectancy_male``; or any
            of the ``measures`` and ``weights`` that were asked for.

        Returns
        -------
        Those rows of ``cases``, without the columns ``model``, ``measure`` and ``population``.
        """
        cases = self._of(measure)
        chosen = cases[cases["model"] == self.model]
        shown = chosen.drop(columns=["model", "measure", "population"], errors="ignore")
        return shown.reset_index(drop=True)

    def to_frame(self) -> pd.DataFrame:
        """A copy of ``cases``: every model and measure, with one row for each case."""
        return self.cases.copy()

    def scores(self, measure: str = "total", by: str = "horizon") -> pd.DataFrame:
        """How well each model did, at each horizon.

        The error is that of the median, in absolute value. It and the score are means, in per
        cent of the actual number. Coverage is the per cent of intervals that held it. A case
        whose actual number is 0 counts only towards coverage.

        Parameters
        ----------
        measure
            As in :meth:`table`.
        by
            ``horizon``; or ``size``, which splits each horizon by the population on the base
            date: under 1, 1-10, 10-50 and over 50 million.

        Returns
        -------
        The ``cases``, ``error``, ``coverage`` and ``interval_score``, indexed by model and
        horizon, and then by size if that was asked for.
        """
        if by not in ("horizon", "size"):
            raise InputError(f"The scores are by 'horizon' or by 'size', not {by!r}.")
        cases = self._of(measure)
        per_cent = 100 * _case_scores(cases, self.level)
        models_in_order = pd.Categorical(cases["model"], cases["model"].unique())
        keys = {"model": models_in_order, "horizon": cases["horizon"]}
        if by == "size":
            edges = [*_SIZES.values(), np.inf]
            keys["size"] = pd.cut(cases["population"], edges, right=False, labels=list(_SIZES))
        groups = per_cent.groupby(list(keys.values()), observed=True)
        counts = groups.size().rename("cases")
        scores = pd.concat([counts, groups.mean()], axis=1)
        return scores.rename_axis(list(keys))

    def plot(self, measure: str = "total", ax: "Axes | None" = None) -> "Axes":
        """Draw the past forecasts of one measure against what happened.

        Parameters
        ----------
        measure
            As in :meth:`table`.
        ax
            The Axes to draw on. By default, those of a new figure.

        Returns
        -------
        The Axes.
        """
        return draw("backtest", self, measure, ax)

    def report(self) -> str:
        """The scores of every measure, as plain text."""
        lines = [
            f"Backtest of the {self.model} model, {self.level:g}% intervals",
            "Error and interval score are means, in % of the actual number; coverage is in %.",
            f"Data: {self.credit}",
        ]
        for measure in self.cases["measure"].unique():
            scores = self.scores(measure).to_string(float_format="{:.2f}".format, na_rep="-")
            lines += [f"\n{measure_in_words(measure)}", scores]
        lines += [f"\n{note}" for note in self.notes if note.startswith("The rates for ")]
        return "\n".join(lines)

    def _of(self, measure: str) -> pd.DataFrame:
        measures = dict.fromkeys([*MEASURES, *VITAL_MEASURES, *self.cases["measure"].unique()])
        if measure not in measures:
            why = [note for note in self.notes if note.startswith(f"{measure} could not")]
            ask = f"A backtest has the measures {', '.join(measures)}, not {measure!r}."
            raise InputError(why[0] if why else f"{ask} Others must be asked for, with measures=.")
        return self.cases[self.cases["measure"] == measure]

    def __repr__(self) -> str:
        return f"<Backtest of the {self.model} model, {len(self.table())} cases>"

    def _repr_html_(self) -> str:
        return self.scores().to_html(float_format="{:.2f}".format, na_rep="-")
