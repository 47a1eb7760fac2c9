"""Execute the report's notebook through papermill, and deliver all that it wrote."""

import ast
import logging
import os
import tempfile
from pathlib import Path
from typing import Any

from popbook.notebooks.store import notebook_bytes
from popbook.notebooks.tools import require_book_tools
from popbook.report import folder
from popbook.report.report import with_defaults
from popmodel._provenance import provenance
from popmodel.errors import BuildError, InputError
from poptables.files import DataPaths

_NOTEBOOK = Path(__file__).with_name("notebook.md")
_log = logging.getLogger("popmodel")


def write_report(
    country: str,
    out: str | os.PathLike[str],
    data: DataPaths = None,
    *,
    pdf: bool = False,
    netcdf: bool = False,
    **options: Any,
) -> Path:
    """Forecast a place in a notebook, and write a report that can be handed over.

    Parameters
    ----------
    country
        A code or a name. With ``regions``, it is the name of their whole.
    out
        The folder for ``report.html``, ``report.xlsx``, the executed ``report.ipynb`` and the
        saved forecast. An earlier report there is replaced, unless it has been changed.
    data
        Files or folders. By default, the bundled UN data.
    pdf, netcdf
        As in :meth:`Report.save`.
    **options
        As for :class:`Report`. A notebook can be given only text, numbers and files' names, and
        lists and dictionaries of them.

    Returns
    -------
    The folder.
    """
    require_book_tools()
    import jupytext

    from popbook.notebooks.execute import number_cells, set_parameters

    out = Path(out)
    given = {"country": country, **with_defaults({"data": data, **options})}
    for name, value in given.items():
        _check_plain(name, value)
    names = [folder.PAGE, folder.WORKBOOK, folder.NOTEBOOK, *[folder.PDF] * pdf]
    regional, variants = given["regions"] is not None, bool(given["assume"])
    folder.check_report_folder(out, names, regional, variants, netcdf)
    if pdf:
        folder.find_browser()

    notebook = jupytext.read(_NOTEBOOK)
    del notebook.metadata["jupytext"]
    given |= {"pdf": bool(pdf), "netcdf": bool(netcdf), "folder": str(Path.cwd())}
    with tempfile.TemporaryDirectory() as staged:
        set_parameters(notebook, given | {"out": staged})
        notebook = _executed(notebook)
        set_parameters(notebook, given | {"out": os.fspath(out)})
        number_cells(notebook)
        notebook.metadata["popmodel_software"] = dict(provenance())
        Path(staged, folder.NOTEBOOK).write_bytes(notebook_bytes(notebook))
        folder.deliver(Path(staged), out)
    return out


def _check_plain(name: str, value: Any) -> None:
    try:
        ast.literal_eval(repr(value))
    except (ValueError, SyntaxError):
        raise InputError(
            f"A notebook cannot be given this {name}: give text, numbers or the names of files. "
            "Report(...).save(out) takes any objects, and writes no notebook."
        ) from None


def _executed(notebook: Any) -> Any:
    """What its cells logged goes to the terminal too."""
    from popbook.notebooks.execute import through_papermill, trace_of
    from popbook.notebooks.kernels.managers import kernels_for

    with kernels_for(1) as kernel:
        try:
            notebook, error = through_papermill(notebook, kernel)
        except RuntimeError as stop:  # the kernel died, or never started
            raise BuildError(f"The report's notebook stopped: {stop}") from None
        finally:
            kernel.kill_all()
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                _log.warning(output.text.strip())
    if error is None:
        return notebook
    if error.ename == InputError.__name__:
        raise InputError(error.evalue)
    trace = "" if error.ename == BuildError.__name__ else f"\n{trace_of(error)}"
    raise BuildError(f"The report's notebook failed: {error.evalue}{trace}")
