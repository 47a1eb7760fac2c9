"""Numbers written with either decimal mark, and with or without marks between thousands."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from poptables.errors import InputError

_MISSING = {
    "",
    ":",
    ".",
    "..",
    "...",
    "…",
    "-",
    "\u2013",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "not applicable",
    "not available",
    "suppressed",
    "unreliable",
    "x",
    "c",
    "z",
    "[x]",
    "[c]",
    "[z]",
    "....",
    "*",
    "/",
    "\u2014",
}
_SPACED = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_FLAG = re.compile(r"(?<=\d) ?(?:\*+|[(\[][bepr][)\]]| [bepr])$")  # as for "provisional"
_PLAIN = re.compile(r"\d+|\d+\.(?:\d\d?|\d{4,})|0\.\d+")  # nearly every cell, and so tried first
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a thousand, or one and a bit?
_DECIMAL = re.compile(r"[-+]?(?:\d+|(?=[.,]\d))(?:([.,])\d*)?(?:e[-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")


def _tidy(text: str) -> str:
    text = text.strip().lower().replace("\u2212", "-")
    text = text.lstrip("'")  # a spreadsheet's mark for a number kept as text
    return _SPACED.sub("", _FLAG.sub("", text))


def is_missing(value: object) -> bool:
    """Whether a cell is empty, or has one of the marks that publishers put for no number."""
    if isinstance(value, str):
        return value.strip().lower() in _MISSING
    return value is None or value != value


def is_number(value: object) -> bool:
    """Whether a cell is a number in some style."""
    if not isinstance(value, str):
        return isinstance(value, Real) and not isinstance(value, bool) and value == value
    if _PLAIN.fullmatch(value):
        return True
    text = _tidy(value)
    return bool(_DECIMAL.fullmatch(text) or _GROUPED.fullmatch(text))


class AmbiguousNumber(InputError):
    """Such as 1,234, where nothing shows which mark is decimal."""


@dataclass(frozen=True)
class NumberStyle:
    """The marks that a column's unmistakable numbers show to be decimal, and to group thousands."""

    decimal: frozenset[str] = frozenset(".")
    grouping: frozenset[str] = frozenset()

    @classmethod
    def of(cls, values: Iterable[object]) -> "NumberStyle":
        """The style of a column, from its cells."""
        decimal = set()
        grouping = set()
        for value in values:
            if not isinstance(value, str) or value.isdigit():
                continue
            if not value or ("." in decimal and _PLAIN.fullmatch(value)):
                continue
            text = _tidy(value)
            if _EITHER.fullmatch(text):
                continue
            ungrouped = _DECIMAL.fullmatch(text)
            if ungrouped:
                decimal.add(ungrouped[1])
                continue
            grouped = _GROUPED.fullmatch(text)
            if grouped:
                grouping.add(grouped[1])
                decimal.add(grouped[2])
        return cls(frozenset(filter(None, decimal)), frozenset(grouping))

    def is_ambiguous(self, value: object) -> bool:
        """Whether a cell could be read in two ways, in this style."""
        found = isinstance(value, str) and _EITHER.fullmatch(_tidy(value))
        return bool(found and (found[1] in self.decimal) == (found[1] in self.grouping))

    def read(self, value: object, place: str) -> float | None:
        """The number, or None for a blank. What could be read in two ways is an error."""
        if is_missing(value):
            return None
        if isinstance(value, Real) and not isinstance(value, bool):
            return float(value)
        if isinstance(value, str) and _PLAIN.fullmatch(value):
            return float(value)
        text = _tidy(str(value))
        if text in _MISSING:
            return None
        ambiguous = _EITHER.fullmatch(text)
        if ambiguous:
            mark = ambiguous[1]
            if self.is_ambiguous(text):
                whole = text.replace(mark, "")
                fraction = text.replace(mark, ".")
                raise AmbiguousNumber(
                    f"{place}: {value!r} is ambiguous: it may be {whole} or {fraction}. "
                    "Save the numbers without marks between thousands, or as an Excel workbook."
                )
            return float(text.replace(mark, "." if mark in self.decimal else ""))
        if _DECIMAL.fullmatch(text):
            return float(text.replace(",", "."))
        grouped = _GROUPED.fullmatch(text)
        if grouped:
            return float(text.replace(grouped[1], "").replace(",", "."))
        raise InputError(f"{place}: {str(value)[:60]!r} is not a number.")
