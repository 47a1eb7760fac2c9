"""Turn the staged book into HTML and PDF, with warnings as errors."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from popmodel.errors import BuildError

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


def render_html(staged: Path) -> Path:
    """The folder of web pages."""
    return _sphinx(staged, "html")


def render_pdf(staged: Path) -> Path:
    """The PDF file."""
    folder = _sphinx(staged, "latex")
    options = ["-xelatex", "-interaction=nonstopmode", "-halt-on-error"]
    finished = _run(["latexmk", *options, "popmodel.tex"], folder)
    if finished.returncode:
        errors = re.findall(r"^! .*(?:\n.*){0,5}", finished.stdout, re.M)
        raise BuildError("XeLaTeX failed:\n" + (errors[0] if errors else finished.stdout[-2000:]))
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


def _sphinx(staged: Path, builder: str) -> Path:
    options = ["--builder", builder, "--warningiserror", "--keep-going", "--quiet"]
    # Each builder reads the pages afresh, as some extensions read them differently for LaTeX.
    output = staged.with_name(builder)
    finished = _run([*_JUPYTER_BOOK, "build", ".", "--path-output", str(output), *options], staged)
    if finished.returncode:
        text = finished.stdout.replace(f"{staged}{os.sep}", "")
        faults = re.findall(r"^.*\b(?:WARNING|ERROR|CRITICAL)\b.*$", text, re.M)
        raise BuildError("Jupyter Book failed:\n" + ("\n".join(faults) or text[-2000:]))
    return output / "_build" / builder


def _run(command: Sequence[str], folder: Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"NO_COLOR": "1", "PYTHONUTF8": "1", "max_print_line": "1000"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
