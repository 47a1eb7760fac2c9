"""Turn the staged book into HTML and PDF, with warnings as errors."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from popmodel.errors import BuildError

FIGURES_WITH_NUMBERS = "figures-with-numbers.txt"  # in the staged book, a name to a line
# Sphinx makes millions of small objects and keeps them, so a search for garbage seldom pays.
_START = """
import atexit, gc
gc.set_threshold(200_000)
atexit.register(gc.freeze)
from jupyter_book.cli.main import main
main()
"""
_JUPYTER_BOOK = [sys.executable, "-c", _START]
# LaTeX exits with 0 after printing "??" for a reference, or a blank for a letter.
_SILENT_FAULTS = re.compile(r"^.*(?:Warning: .*undefined|Missing character).*$", re.M)
_OVERRUN = re.compile(r"^Overfull \\hbox \((\d+)\.\d+pt too wide\)(.*(?:\n.+)?)", re.M)
_MARGIN_POINTS = 10
_TEX_INSTALLERS = {
    "darwin": "brew install --cask mactex-no-gui",
    "win32": "winget install MiKTeX.MiKTeX StrawberryPerl.StrawberryPerl",
    "linux": "sudo apt-get install --no-install-recommends texlive-xetex latexmk "
    "texlive-fonts-recommended fonts-freefont-otf",
}


def missing_tex() -> str:
    """The line that says how to install XeLaTeX, or nothing if it is there."""
    if shutil.which("xelatex") and shutil.which("latexmk"):
        return ""
    installer = _TEX_INSTALLERS.get(sys.platform, _TEX_INSTALLERS["linux"])
    return f"The PDF needs XeLaTeX. To install it: {installer}"


@contextmanager
def html_begun(staged: Path) -> Iterator[Callable[[], Path]]:
    """Let Sphinx read the pages that are ready, while the awaited chapters run.

    Once those are staged too, the function that this gives returns the folder of web pages.
    """
    with _start_sphinx(staged, "html") as process:
        try:
            yield lambda: _finish_sphinx(process, staged, "html")
        finally:
            process.kill()


def render_pdf(staged: Path) -> Path:
    """The PDF file."""
    folder = _finish_sphinx(_start_sphinx(staged, "latex"), staged, "latex")
    options = ["-xelatex", "-interaction=nonstopmode", "-halt-on-error"]
    process = _start(["latexmk", *options, "popmodel.tex"], folder)
    printed, _ = process.communicate()
    if process.returncode:
        errors = re.findall(r"^! .*(?:\n.*){0,5}", printed, re.M)
        raise BuildError("XeLaTeX failed:\n" + (errors[0] if errors else printed[-2000:]))
    _check_log((folder / "popmodel.log").read_text(encoding="utf-8", errors="replace"))
    return folder / "popmodel.pdf"


def _check_log(log: str) -> None:
    """Stop at the faults that LaTeX only mentions."""
    faults = [line for line in _SILENT_FAULTS.findall(log) if "Font shape" not in line]
    if faults:
        raise BuildError("The PDF would be faulty:\n" + "\n".join(dict.fromkeys(faults)))
    overruns = _OVERRUN.findall(log)
    wide = [f"{points} pt{place}" for points, place in overruns if int(points) > _MARGIN_POINTS]
    if wide and os.environ.get("POPMODEL_STRICT"):
        raise BuildError("Lines run into the PDF's margin:\n" + "\n".join(dict.fromkeys(wide)))


def _start_sphinx(staged: Path, builder: str) -> subprocess.Popen[str]:
    options = ["--builder", builder, "--warningiserror", "--keep-going", "--quiet"]
    # Each builder reads the pages afresh, as some extensions read them differently for LaTeX.
    output = staged.with_name(builder)
    return _start([*_JUPYTER_BOOK, "build", ".", "--path-output", str(output), *options], staged)


def _finish_sphinx(process: subprocess.Popen[str], staged: Path, builder: str) -> Path:
    printed, _ = process.communicate("\n")  # a line tells it that no page is awaited any longer
    if process.returncode:
        text = printed.replace(f"{staged}{os.sep}", "")
        faults = re.findall(r"^.*\b(?:WARNING|ERROR|CRITICAL)\b.*$", text, re.M)
        raise BuildError("Jupyter Book failed:\n" + ("\n".join(faults) or text[-2000:]))
    return staged.with_name(builder) / "_build" / builder


def _start(command: Sequence[str], folder: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | {"NO_COLOR": "1", "PYTHONUTF8": "1", "max_print_line": "1000"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
