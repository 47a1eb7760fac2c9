"""Text and tables for a notebook to show, in which users' text stays text."""

import math
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from popbook.page.escaping import GAP, escape, fill
from popmodel.errors import InputError

_DEFAULT_FORMAT = ",.6g"
_PRECISION = re.compile(r"\.(?P<digits>\d+)(?P<kind>[fg%])$")
_NEGATIVE_ZERO = re.compile(r"^-(?=[0.]+%?$)")


@dataclass(frozen=True)
class Markdown:
    """Text that a notebook shows as Markdown."""

    text: str

    def _repr_markdown_(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return self.text


def say(text: str, *values: object) -> Markdown:
    r"""A paragraph of Markdown, with values set into it as plain text.

    Parameters
    ----------
    text
        The Markdown, with ``{{}}`` for each value. It is trusted, so anything that comes from
        the data or from a user belongs among the values.
    *values
        One for each gap. None can act as markup, whether in prose, in code or in maths.

    Returns
    -------
    The paragraph, which shows itself as the last line of a cell.

    Examples
    --------
    >>> say("It is *{{}}*.", "50% & more_")
    It is *50% \& more\_*.
    """
    gaps = text.count(GAP)
    if gaps != len(values):
        raise InputError(f"say needs a value for each {GAP}: it has {len(values)} for {gaps}.")
    return Markdown(fill(text.strip("\n"), map(str, values)))


def markdown_table(table: pd.DataFrame, formats: str | Mapping[str, str] = ",.6g") -> Markdown:
    """A table for both the web and print.

    Parameters
    ----------
    table
        Its index is shown unless it is the default one. Missing values are shown as dashes.
    formats
        A format specification for the numbers, or one for each column, by name. Needless
        decimals are left out: in a column of whole numbers, in a whole number from 1,000, and
        in any number from 10,000.

    Returns
    -------
    The table, which shows itself as the last line of a cell.

    Examples
    --------
    >>> markdown_table(pd.DataFrame({"births": [1234.5]}), ",.1f")
    |births|
    |--:|
    |1,234.5|
    """
    columns = _index_columns(table.index)
    alignments = [":--"] * len(columns)
    for name, values in table.items():
        spec = formats if isinstance(formats, str) else formats.get(name, _DEFAULT_FORMAT)
        cells = _cells(values, spec)
        columns.append([_heading(name), *cells])
        alignments.append("--:" if pd.api.types.is_numeric_dtype(values) else ":--")
    header, *rows = ("|".join(map(escape, row)) for row in zip(*columns, strict=True))
    header = re.sub(r"^\|", "&nbsp;|", header)  # LaTeX makes an empty heading two lines tall
    lines = [header, "|".join(alignments), *rows]
    return Markdown("\n".join(f"|{line}|" for line in lines))


def _index_columns(index: pd.Index) -> list[list[str]]:
    """Each level of the index, under its heading."""
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return []
    columns = []
    for name, labels in index.to_frame().items():
        heading = _heading(name) if isinstance(name, str) else ""
        columns.append([heading, *labels.astype(str)])
    return columns


def _heading(name: object) -> str:
    text = str(name)
    is_identifier = re.fullmatch(r"[a-z]+(_[a-z]+)+", text)
    return text.replace("_", " ") if is_identifier else text


def _cells(values: pd.Series, spec: str) -> list[str]:
    scale = 100 if spec.endswith("%") else 1
    known = [value for value in values.dropna() if isinstance(value, numbers.Real)]
    all_whole = all(_is_whole(scale * float(value)) for value in known)
    return [_cell(value, spec, all_whole) for value in values]


def _is_whole(number: float) -> bool:
    """But for the computer's rounding. A tiny error is not whole, so 0.000 still shows its size."""
    return math.isinf(number) or math.isclose(number, round(number), rel_tol=1e-12)


def _cell(value: object, spec: str, all_whole: bool) -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    if not isinstance(value, numbers.Real):
        return str(value)
    return _NEGATIVE_ZERO.sub("", _number(value, spec, all_whole))


def _number(value: numbers.Real, spec: str, all_whole: bool) -> str:
    precision = _PRECISION.search(spec)
    if precision is None:
        return format(value, spec)
    style = spec[: precision.start()]
    if precision["kind"] == "%":
        return format(value, f"{style}.0%" if all_whole else spec)
    size = abs(float(value))
    if precision["kind"] == "g":
        if "e+" not in format(value, spec) or size >= 1e15:
            return format(value, spec)
        # In full, and not as 6.05e+06. The default format rounds no count.
        kept = value if spec == _DEFAULT_FORMAT else float(f"{value:.{precision['digits']}g}")
        return format(kept, f"{style}.0f")
    is_needless = all_whole or size >= 10_000 or (size >= 1_000 and _is_whole(size))
    return format(value, f"{style}.0f" if is_needless else spec)
