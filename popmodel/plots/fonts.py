"""Fonts for names in scripts that matplotlib's own font lacks, such as Chinese or Devanagari."""

import logging
from functools import cache

from matplotlib import font_manager, get_cachedir, rcParams
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_log = logging.getLogger("popmodel")


def make_legible(drawing: Artist) -> None:
    """Give each text in a figure or an Axes the installed fonts that its letters need.

    Parameters
    ----------
    drawing
        A letter in it that no font has becomes a question mark, with one warning for its text.
    """
    for axis in drawing.findobj(Axis):
        labels = axis.get_majorticklabels()  # which are blank until they are asked for
        rewritten = [label for label in labels if _fit_fonts(label)]
        if rewritten:  # or the axis would write the names again as it is drawn
            axis.set_ticks(axis.get_majorticklocs(), [label.get_text() for label in labels])
    for text in drawing.findobj(Text):
        _fit_fonts(text)


def can_be_drawn(words: str) -> bool:
    """Whether the installed fonts hold every letter between them."""
    _, lacking = _fallback(words, FontProperties())
    return not lacking


def _fit_fonts(text: Text) -> bool:
    """Whether any letters had to be replaced."""
    words = text.get_text()
    families, lacking = _fallback(words, text.get_fontproperties())
    if families:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    if lacking:
        _warn_once(words.strip())
        text.set_text("".join("?" if letter in lacking else letter for letter in words))
    return bool(lacking)


def _fallback(words: str, font: FontProperties) -> tuple[tuple[str, ...], frozenset[str]]:
    """The families that the words need beside this font, and the letters that none holds."""
    if words.isascii() or rcParams["svg.fonttype"] == "none":  # then a browser draws the text
        return (), frozenset()
    own = font_manager.findfont(font)
    missing = {letter for letter in words if letter != "\n" and not _has(own, letter)}
    return _families_for(frozenset(missing)) if missing else ((), frozenset())


def _has(font_file: str, letter: str) -> bool:
    return font_manager.get_font(font_file).get_char_index(ord(letter)) != 0


@cache
def _families_for(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """A few families that hold the letters between them, and the letters that none holds."""
    families = []
    for family, font_file in _installed():
        try:
            font = FT2Font(font_file)
        except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
            continue
        found = {letter for letter in letters if font.get_char_index(ord(letter))}
        if found:
            families.append(family)
            letters -= found
        if not letters:
            break
    return tuple(families), letters


def _installed() -> list[tuple[str, str]]:
    """Each upright font's family and file, with those that suit our own first."""
    fonts = [
        (font.name, font.fname)
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight in (400, "normal", "regular")
        if not font.name.replace(" ", "").lstrip(".").startswith("LastResort")  # it draws boxes
    ]
    return sorted(fonts, key=lambda font: ("Sans" not in font[0], font))


@cache
def _warn_once(words: str) -> None:
    _log.warning(
        "No installed font has every letter of %r, so the figures show question marks. Install "
        "one, such as Noto Sans for that script, and delete matplotlib's list of fonts in %s.",
        words,
        get_cachedir(),
    )
