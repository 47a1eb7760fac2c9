"""A report, which its notebook puts together a section at a time."""

import inspect
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from popbook.report import evidence, figures, folder, outlook, regions
from popbook.report.markup import Html, Section, image, joined, page, paragraph, tag
from popbook.report.subject import Result, Subject
from popbook.report.workbook import workbook
from popmodel.errors import InputError, did_you_mean
from popmodel.forecast import forecast_population
from popmodel.forecast.saving import save_forecast
from popmodel.sources import Dataset
from poptables.files import DataPaths

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOT_TAKEN = ("country", "calibration", "age_groups", "progress")
DEFAULTS: dict[str, Any] = {
    name: parameter.default
    for name, parameter in inspect.signature(forecast_population).parameters.items()
    if name not in _NOT_TAKEN
} | {"regions": None, "above": None, "below": None, "ever": False, "peak": False}


def with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    for name in options.keys() - DEFAULTS:
        raise InputError(f"A report has no option {name!r}.{did_you_mean(name, DEFAULTS)}")
    return DEFAULTS | {name: _as_text(value) for name, value in options.items()}


def _as_text(value: Any) -> Any:
    """Paths as text, which a command and a notebook can hold."""
    if isinstance(value, list | tuple | range):
        return list(map(_as_text, value))
    if isinstance(value, dict):
        return {key: _as_text(each) for key, each in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class Report:
    """A forecast, told to a reader who is no demographer.

    The notebook of :func:`write_report` makes one, shows its sections, and saves it.

    Parameters
    ----------
    country, data
        As in :func:`forecast_population`.
    **options
        Its other arguments, but for ``calibration``, ``age_groups`` and ``progress``. With
        ``regions``, it is :func:`forecast_regions` that runs. ``above``, ``below`` and ``ever``
        ask for a chance, and ``peak=True`` for the peak, of the last of the ``measures``.
    """

    def __init__(self, country: str | Dataset, data: DataPaths = None, **options: Any) -> None:
        self._subject = Subject.forecast(
            {"country": country, **with_defaults({"data": data, **options})}
        )
        self._shown: dict[str, Callable[[str], Html]] = {}
        self._command = evidence.command_for(self._subject.options, DEFAULTS)

    @property
    def forecast(self) -> Result:
        """The forecast, with any regions and variants, for tables and figures of your own."""
        return self._subject.result

    def section(self, name: str) -> Section:
        """Put one of the usual sections in the report, after those that are already there.

        Parameters
        ----------
        name
            ``answer``, ``past``, ``regions``, ``pyramids``, ``groups``, ``events``,
            ``assumptions``, ``un``, ``track_record``, ``checks``, ``sources`` or ``region_pages``.

        Returns
        -------
        The section, which shows itself in a notebook. One that does not apply is empty.
        """
        if name not in _SECTIONS:
            raise InputError(f"There is no section {name!r}. They are {', '.join(_SECTIONS)}.")
        if name == "sources":  # whose command is known in full only on saving
            self._shown[name] = lambda command: evidence.sources(self._subject, command)
        else:
            html = _SECTIONS[name](self._subject)
            self._shown[name] = lambda _: html
        return Section(self._shown[name](self._command))

    def add(self, heading: str, text: str = "", figure: "Figure | None" = None) -> Section:
        """Put a section of your own in the report. It replaces any with the same heading.

        Parameters
        ----------
        heading
            Its heading.
        text
            Plain text, with a blank line between paragraphs.
        figure
            A matplotlib figure, to follow the text.

        Returns
        -------
        The section, which shows itself in a notebook.
        """
        drawing = Html() if figure is None else image(figures.as_svg(figure), heading)
        html = joined([tag("h2", heading), *map(paragraph, text.split("\n\n")), drawing])
        self._shown[f"own: {heading}"] = lambda _: html
        return Section(html)

    def save(self, out: str | os.PathLike[str], *, pdf: bool = False, netcdf: bool = False) -> Path:
        """Write the page, the workbook and the saved forecast, never over your own changes.

        The page has the sections that were put in or, if none of the usual ones was, them all.

        Parameters
        ----------
        out
            The folder. It is made if it is missing.
        pdf
            Whether to print the page as a PDF too, which needs Chrome, Chromium or Edge.
        netcdf
            As in :func:`save_forecast`.

        Returns
        -------
        The folder.
        """
        if not self._shown.keys() & _SECTIONS:
            own, self._shown = self._shown, {}
            for name in _SECTIONS:
                self.section(name)
                self._shown |= own if name == "answer" else {}
        saving = {"pdf": pdf, "netcdf": netcdf, "out": "report"}
        defaults = DEFAULTS | {"pdf": False, "netcdf": False}
        command = evidence.command_for({**self._subject.options, **saving}, defaults)
        sections = [Section(each(command)) for each in self._shown.values()]
        with tempfile.TemporaryDirectory() as scratch:
            staged = save_forecast(self.forecast, scratch, netcdf=netcdf)
            (staged / folder.PAGE).write_bytes(page(_title(self._subject), sections))
            (staged / folder.WORKBOOK).write_bytes(workbook(self._subject, command))
            if pdf:
                folder.print_to_pdf(staged / folder.PAGE)
            folder.deliver(staged, Path(out))
        return Path(out)


def _title(subject: Subject) -> str:
    return f"{subject.name}: a population forecast to {subject.whole.years[-1]}"


def _opening(subject: Subject) -> Html:
    answer = outlook.three_sentences(subject, subject.name)
    return joined([tag("h1", _title(subject)), answer, evidence.cautions(subject, subject.name)])


_SECTIONS: dict[str, Callable[..., Html]] = {
    "answer": _opening,
    "past": outlook.past,
    "regions": regions.summary,
    "pyramids": outlook.pyramids,
    "groups": outlook.groups,
    "events": outlook.events,
    "assumptions": outlook.assumptions,
    "un": evidence.un_projection,
    "track_record": evidence.track_record,
    "checks": evidence.checks,
    "sources": evidence.sources,
    "region_pages": regions.pages,
}
