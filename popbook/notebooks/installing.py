"""How a notebook tells its reader to install popmodel, which is not on PyPI."""

import os
import re
from importlib.metadata import version

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from popmodel.errors import InputError

ANY_WHEEL = "popmodel-VERSION-py3-none-any.whl"  # as the book's sources name it
_SITE_VARIABLE = "POPMODEL_SITE_URL"
# It goes into a shell's command line, so it may hold nothing that a shell or IPython expands.
_ADDRESS = re.compile(r"https?://[\w.-]+(:\d+)?(/([\w.~-]|%[0-9A-Fa-f]{2})*)*", re.ASCII)
_NEEDS = (
    "**Before you run this notebook,** install popmodel. It needs Python 3.11 to 3.14. On ARM "
    "Linux, ARM Windows and Intel Macs, some packages that it uses would have to be compiled."
)
_WARNING = "Do not run `pip install popmodel`: on PyPI, that name belongs to an unrelated package."
# The unrelated package is imported as popmodel too, so the cell looks for popbook.
_INSTALL = """from importlib.util import find_spec

if find_spec("popbook") is None:  # a part of popmodel
    %pip install --quiet "{address}"
"""


def wheel_name() -> str:
    """The file at the top of a built site that installs this version."""
    return ANY_WHEEL.replace("VERSION", version("popmodel"))


def site_address(given: str | None = None) -> str:
    """Where the site will be served, as given or else from the environment. It may be unknown."""
    source = _SITE_VARIABLE if given is None else "The site's URL"
    typed = os.environ.get(_SITE_VARIABLE, "") if given is None else str(given)
    address = typed.strip().removesuffix("/index.html").rstrip("/")
    if typed.strip() and not _ADDRESS.fullmatch(address):
        raise InputError(
            f"{source} must be an address like https://example.org/book, not {typed!r}."
        )
    return address


def installing_cells(site_url: str | None = None) -> list[NotebookNode]:
    """What to install and, if the site's address is known, a cell that does it."""
    wheel = wheel_name()
    site = site_address(site_url)
    if not site:
        how = (
            f"Download `{wheel}` from the page *Get started* of the book's site, and put it beside "
            f"this notebook. Then run `%pip install {wheel}` in a new cell."
        )
        return [new_markdown_cell(f"{_NEEDS}\n\n{how}\n\n{_WARNING}")]
    how = (
        "The next cell installs it from the book's site, unless you have it already. "
        "If Colab then asks to restart, do so and run the notebook again."
    )
    code = _INSTALL.format(address=f"{site}/{wheel}").strip()
    return [new_markdown_cell(f"{_NEEDS}\n\n{how}\n\n{_WARNING}"), new_code_cell(code)]
