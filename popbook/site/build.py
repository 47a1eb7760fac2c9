"""Build the whole book: execute, stage, render and install."""

import logging
import os
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from popbook.notebooks.tools import BOOK_ROOT, require_book_tools
from popbook.site.install import FRONT_PAGE, PDF, check_book_folder, install
from popbook.site.render import html_begun, missing_tex, render_pdf
from popmodel.errors import InputError

_NOTICE = "html/instructor-edition.txt"  # it warns the teacher, and the next build
_log = logging.getLogger("popmodel")


def build_book(
    out: str | os.PathLike[str] = "_build",
    parameters: Mapping[str, Any] | None = None,
    *,
    pdf: bool = False,
    student: bool = False,
    instructor: bool = False,
    repository: str | None = None,
    site_url: str | None = None,
    fresh: bool = False,
    progress: bool = False,
) -> list[Path]:
    """Execute every chapter and render the book.

    All the work is done in a temporary folder, so a failure leaves ``out`` as it was.
    The site carries a wheel of popmodel.

    Parameters
    ----------
    out
        The folder for the book. An earlier build's files are replaced, unless they have been
        changed. Nothing else is overwritten.
    parameters
        Values for the chapters' parameters, by name.
    pdf
        Whether to typeset the PDF too, which needs XeLaTeX.
    student
        Whether to leave out the exercises' solutions.
    instructor
        Whether to add the problems' solutions.
    repository
        An address on GitHub or GitLab. It adds buttons that launch each chapter on Binder.
    site_url
        Where the site will be served. Each notebook then has a cell that installs its wheel.
        By default it is the environment variable ``POPMODEL_SITE_URL``, if that is set.
    fresh
        Whether to run chapters even if their inputs are unchanged since an earlier run.
    progress
        Whether to show a progress bar.

    Returns
    -------
    The paths of the front page and, if it was built, of the PDF.
    """
    require_book_tools()
    from popbook.explorer.build import add_explorer, explorer_scripts, plan_explorer
    from popbook.notebooks.chapters import list_chapters
    from popbook.notebooks.execute import Execution
    from popbook.notebooks.installing import site_address, wheel_name
    from popbook.notebooks.parameters import check_parameters
    from popbook.site.downloads import add_downloads, write_downloads
    from popbook.site.stage import book_settings, stage, stage_chapters
    from popbook.site.wheel import write_wheel

    out = Path(out)
    products = [FRONT_PAGE, PDF] if pdf else [FRONT_PAGE]
    chapters = list_chapters(BOOK_ROOT)
    pages = [_page_name(chapter.path.with_suffix(".html")) for chapter in chapters]
    wheel = _page_name(Path(wheel_name()))
    _check_before_building(out, [*products, *pages, wheel], student, instructor)
    address = site_address(site_url)  # a wrong one is refused before anything runs
    settings = book_settings(BOOK_ROOT, repository, pdf)
    values = check_parameters(parameters or {}, chapters)
    explorer = plan_explorer(chapters[0].defaults() | values)

    with_code = [chapter for chapter in chapters if chapter.has_code()]
    tasks = [(chapter, values) for chapter in with_code]
    execution = Execution(tasks, student=student, instructor=instructor, fresh=fresh, pdf=pdf)
    ready = execution.ready()
    awaited = [chapter for chapter in with_code if chapter not in ready]
    with tempfile.TemporaryDirectory(prefix="popmodel-") as work:
        staged = Path(work).resolve() / "book"
        stage(BOOK_ROOT, settings, awaited, staged)
        stage_chapters(ready, staged)
        with html_begun(staged) as finish_html, ThreadPoolExecutor(2) as beside:
            packing = beside.submit(write_wheel, BOOK_ROOT, Path(work), student)
            notebooks = dict(zip(with_code, execution.run(progress), strict=True))
            stage_chapters({chapter: notebooks[chapter] for chapter in awaited}, staged)
            _log.info("Rendering the web pages and the PDF" if pdf else "Rendering the web pages")
            rendering = beside.submit(finish_html)
            typesetting = beside.submit(render_pdf, staged) if pdf else None
            downloads = Path(work, "downloads")
            write_downloads(BOOK_ROOT, notebooks, address, downloads)
            scripts = explorer_scripts(explorer, fresh=fresh, progress=progress)
        html = rendering.result()
        add_explorer(scripts, html)
        printed = typesetting.result() if typesetting else None
        add_downloads(downloads, printed, html)
        rendered = [path for path in sorted(html.rglob("*")) if path.is_file()]
        files = {_page_name(path.relative_to(html)): path for path in rendered}
        files[wheel] = packing.result()
        if printed:
            files[PDF] = printed
        if instructor:
            files[_NOTICE] = Path(work, "notice.txt")
            files[_NOTICE].write_text("This edition holds the problems' solutions.\n", "utf-8")
        install(files, out)
    return [out / name for name in products]


def _page_name(path: Path) -> str:
    return f"html/{path.as_posix()}"


def _check_before_building(out: Path, names: list[str], student: bool, instructor: bool) -> None:
    if PDF in names and missing_tex():
        raise InputError(missing_tex())
    earlier = check_book_folder(out, names)
    keeps_pdf = PDF not in names and PDF in earlier.written and (out / PDF).exists()
    drops_solutions = student or (_NOTICE in earlier.written and not instructor)
    if drops_solutions and keeps_pdf:
        raise InputError(f"{out / PDF} may hold solutions. Add --pdf, or choose another folder.")
