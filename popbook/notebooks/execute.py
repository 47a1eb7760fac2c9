"""Run chapters through papermill."""

import logging
import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import nbformat
import papermill
from nbformat import NotebookNode

from popbook.notebooks import cache
from popbook.notebooks.chapters import Chapter
from popbook.notebooks.kernels.managers import OwnKernel, kernels_for
from popbook.notebooks.prose import add_probes, collect_probes, has_tag
from popbook.notebooks.solutions import PRIVATE, is_private, mark_private_cells, without_solutions
from popbook.notebooks.tools import BOOK_ROOT, NO_SOLUTIONS
from popbook.page.backtests import forget_backtests
from popmodel._provenance import provenance
from popmodel.errors import BuildError, InputError
from poptables.progress import progress_bar

_log = logging.getLogger("popmodel")
_MOST_KERNELS = 4  # each holds a simulation in memory
_MANY = 4  # chapters for each kernel
_EQUALS = r"\x3d"
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


@dataclass(frozen=True, eq=False)
class _Job:
    """A chapter's notebook under its parameters, and its code cells in the order that they run.

    The problems' solutions run last, so that they cannot touch what the other cells show.
    The first part of an instructor's run is then a whole public run, and is cached as one.
    """

    chapter: Chapter
    parameters: Mapping[str, Any]
    notebook: NotebookNode
    public_run: NotebookNode
    whole_run: NotebookNode
    key: str

    def fill(self, outputs: list[NotebookNode]) -> None:
        for cell, own in zip(self.whole_run.cells, outputs, strict=True):
            cell.outputs = own


class Execution:
    """Chapters with their parameters. Those that were run before are ready at once.

    Unless ``fresh``, the outputs of earlier runs with the same inputs are used. With ``pdf``,
    each figure is drawn a second time, for print.
    """

    def __init__(
        self,
        tasks: Sequence[tuple[Chapter, Mapping[str, Any]]],
        *,
        student: bool,
        fresh: bool,
        instructor: bool = False,
        pdf: bool = True,
    ) -> None:
        _check_edition(student, instructor)
        if fresh:
            forget_backtests()
        software = cache.chapters_software()
        self._student, self._pdf = student, pdf
        self._jobs = [_prepared(chapter, given, instructor, software) for chapter, given in tasks]
        self._notebooks = {
            job: _finished(job.notebook, student)
            for job in self._jobs
            if not fresh and _recalled(job, pdf)
        }

    def ready(self) -> dict[Chapter, NotebookNode]:
        """The chapters that need not be run."""
        return {job.chapter: notebook for job, notebook in self._notebooks.items()}

    def run(self, progress: bool) -> list[NotebookNode]:
        """Run the others, several at once, and give them all. The first failure stops the rest."""
        waiting = [job for job in self._jobs if job not in self._notebooks]
        _run_all(waiting, self._pdf, progress)
        self._notebooks |= {job: _finished(job.notebook, self._student) for job in waiting}
        return [self._notebooks[job] for job in self._jobs]


def _check_edition(student: bool, instructor: bool) -> None:
    if student and instructor:
        raise InputError("An edition is the student's or the instructor's: choose one.")
    if instructor and (BOOK_ROOT / NO_SOLUTIONS).exists():
        raise InputError(
            "This popmodel came from a site's wheel, which has neither the problems' solutions nor "
            "the labs' answers. The instructor's edition needs the project's repository."
        )


def _prepared(
    chapter: Chapter, parameters: Mapping[str, Any], instructor: bool, software: Mapping[str, Any]
) -> _Job:
    """The work to do, given those of the parameters that the chapter declares."""
    notebook = chapter.read()
    defaults = chapter.defaults()
    effective = {name: parameters.get(name, default) for name, default in defaults.items()}
    set_parameters(notebook, effective)
    mark_private_cells(notebook, chapter.name)
    if not instructor:
        notebook.cells = [cell for cell in notebook.cells if not is_private(cell)]
    add_probes(notebook)

    private_ids = {cell.id for cell in notebook.cells if is_private(cell)}
    public: list[NotebookNode] = []
    private: list[NotebookNode] = []
    for cell in _code(notebook):
        owner = cell.metadata.get("probe_of", cell.id)
        (private if owner in private_ids else public).append(cell)
    public_run = NotebookNode({**notebook, "cells": public})
    whole_run = NotebookNode({**notebook, "cells": public + private})
    key = cache.fingerprint(whole_run, effective, software)
    return _Job(chapter, effective, notebook, public_run, whole_run, key)


def _recalled(job: _Job, pdf: bool) -> bool:
    """Give the cells the outputs of an earlier run, if there was one that will serve."""
    outputs = cache.recall(job.key, len(job.whole_run.cells))
    if outputs is None or (pdf and not _can_be_printed(outputs)):
        return False
    job.fill(outputs)
    return True


def _run_all(jobs: Sequence[_Job], pdf: bool, progress: bool) -> None:
    cores = joblib.cpu_count()
    at_once = min(cores, _MOST_KERNELS)
    # Many chapters keep all the cores busy, and a chapter's own workers would only add imports.
    cores_each = cores // at_once if len(jobs) >= _MANY * at_once else cores
    with kernels_for(len(jobs), cores_each) as kernel:
        pool = ThreadPoolExecutor(at_once)
        try:
            running = [pool.submit(_execute, job, kernel, pdf) for job in _slowest_first(jobs)]
            shown = progress and bool(jobs)
            with progress_bar(len(running), "Executing", "chapter", shown=shown) as bar:
                for finished in as_completed(running):
                    finished.result()
                    bar.update()
        except Exception:
            pool.shutdown(cancel_futures=True)  # those that are running may finish, and be kept
            raise
        finally:
            kernel.kill_all()
            pool.shutdown(cancel_futures=True)


def _slowest_first(jobs: Sequence[_Job]) -> list[_Job]:
    """Backtests take longest, and otherwise the later chapters do."""

    def backtests(job: _Job) -> int:
        return sum(cell.source.count("backtest(") for cell in job.whole_run.cells)

    return sorted(jobs, key=backtests)[::-1]


def _execute(job: _Job, kernel: type[OwnKernel], pdf: bool) -> None:
    """Run the cells, and keep their outputs."""
    outputs = _run(job.chapter, job.whole_run, kernel, pdf)
    software = cache.chapters_software()
    if job.key == cache.fingerprint(job.whole_run, job.parameters, software):  # no edit meanwhile
        cache.keep(job.key, outputs)
        if (public := len(job.public_run.cells)) < len(outputs):
            public_key = cache.fingerprint(job.public_run, job.parameters, software)
            cache.keep(public_key, outputs[:public])
    job.fill(outputs)


def _finished(notebook: NotebookNode, student: bool) -> NotebookNode:
    """The notebook with its computed values, and without the marks that served the run."""
    collect_probes(notebook)
    for cell in notebook.cells:
        del cell.metadata["place"], cell.metadata[PRIVATE]
    number_cells(notebook)
    notebook.metadata["popmodel_software"] = dict(provenance())
    return without_solutions(notebook) if student else notebook


def set_parameters(notebook: NotebookNode, values: Mapping[str, Any]) -> None:
    """Write the values into the parameters cell, where papermill can override them again."""
    # Papermill cannot read a line with a second equals sign, even one inside a string.
    literals = {name: repr(value).replace("=", _EQUALS) for name, value in values.items()}
    assignments = [f"{name} = {literal}" for name, literal in literals.items()]
    if any(_EQUALS in literal for literal in literals.values()):
        assignments.append(f"# {_EQUALS} is an equals sign, written so for papermill.")
    for cell in notebook.cells:
        if has_tag(cell, "parameters"):
            cell.source = "\n".join(assignments)
    notebook.metadata["papermill"] = {"parameters": dict(values)}


def _code(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _can_be_printed(outputs: list[NotebookNode]) -> bool:
    """Whether every figure was drawn for the PDF too."""
    shown = [output.get("data", {}) for own in outputs for output in own]
    return all("application/pdf" in data for data in shown if "image/svg+xml" in data)


def through_papermill(
    notebook: NotebookNode, kernel: type[OwnKernel], pdf: bool = False
) -> tuple[NotebookNode, papermill.PapermillExecutionError | None]:
    """The notebook as far as it ran, and the error of any cell that stopped it."""
    options = [
        "--log-level=CRITICAL",
        "--HistoryManager.enabled=False",
        f"--PDFFormatter.enabled={pdf}",
    ]
    with tempfile.TemporaryDirectory() as folder:
        staged = Path(folder, "chapter.ipynb")
        nbformat.write(notebook, staged)
        try:
            executed = papermill.execute_notebook(
                staged,
                staged,
                kernel_name="python3",
                kernel_manager_class=kernel,
                extra_arguments=options,
                progress_bar=False,
                request_save_on_cell_execute=False,
            )
        except papermill.PapermillExecutionError as error:
            return nbformat.read(staged, 4), error
    return executed, None


def trace_of(error: papermill.PapermillExecutionError) -> str:
    return _COLOUR.sub("", "\n".join(error.traceback))


def _run(
    chapter: Chapter, notebook: NotebookNode, kernel: type[OwnKernel], pdf: bool
) -> list[NotebookNode]:
    try:
        notebook, error = through_papermill(notebook, kernel, pdf)
    except RuntimeError as stop:  # the kernel died, or never started
        raise BuildError(f"Chapter {chapter.name} stopped: {stop}") from None
    if error is not None:
        raise _failure(chapter, notebook, error)
    _report_warnings(chapter, notebook)
    return [cell.outputs for cell in _code(notebook)]


def _failure(
    chapter: Chapter, notebook: NotebookNode, error: papermill.PapermillExecutionError
) -> Exception:
    place = "its parameters"
    for cell in notebook.cells:
        if cell.metadata.get("papermill", {}).get("exception"):
            place = cell.metadata.get("place", place)
            break
    where = f"Chapter {chapter.name} failed in {place}"
    if error.ename == InputError.__name__:
        return InputError(f"{where}: {error.evalue}")
    trace = trace_of(error)
    return BuildError(f"{where} of {chapter.source}: {error.ename}: {error.evalue}\n{trace}")


def _report_warnings(chapter: Chapter, notebook: NotebookNode) -> None:
    """Move what cells wrote to standard error from the page to the terminal."""
    for cell in notebook.cells:
        outputs = cell.get("outputs", [])
        warnings = [output for output in outputs if output.get("name") == "stderr"]
        for output in warnings:
            cell.outputs.remove(output)
            message = f"Chapter {chapter.name}, {cell.metadata.get('place')}: {output.text.strip()}"
            if "Warning" in output.text and os.environ.get("POPMODEL_STRICT"):
                raise BuildError(message)
            _log.warning(message)


def number_cells(notebook: NotebookNode) -> None:
    """Number the cells as the reader sees them."""
    for count, cell in enumerate(_code(notebook), 1):
        for holder in (cell, *cell.outputs):
            if "execution_count" in holder:
                holder["execution_count"] = count
