"""The populations of the mortality and fertility databases, by code or by title."""

import re

from poptables.countries import Country, identify

HMD = "Human Mortality Database"
_JAPANESE = "Japanese Mortality Database"
_CANADIAN = "Canadian Human Mortality Database"

# The code of each part of a country, its name, and how the titles have written it.
_PARTS = (
    ("DEUTE", "East Germany", r"east germany|germany east"),
    ("DEUTW", "West Germany", r"west germany|germany west"),
    ("FRACNP", "France, Civilian Population", r"france civilian.*"),
    ("GBRCENW", "England and Wales, Civilian National Population", r"england wales civilian.*"),
    ("GBRTENW", "England and Wales", r"england wales"),
    ("GBR_NIR", "Northern Ireland", r"northern ireland"),
    ("GBR_SCO", "Scotland", r"scotland"),
    ("NZL_MA", "New Zealand -- Maori", r"(new zealand )?m[aā]ori"),
    ("NZL_NM", "New Zealand -- Non-Maori", r"(new zealand )?non m[aā]ori"),
)
_TOTAL = re.compile(r"[\s,-]*total( national)? population$", re.I)
_PROVINCE = re.compile(r"canada\s*-\s*(.+)", re.I)


def population_named(text: str) -> Country:
    """The place of a code such as GBR_SCO, or of the words that begin a title."""
    name = _TOTAL.sub("", text.strip())
    words = " ".join(word for word in re.findall(r"\w+", name.lower()) if word != "and")
    for code, usual_name, titles in _PARTS:
        if name.upper() == code or re.fullmatch(titles, words):
            return Country(code, usual_name)
    province = _PROVINCE.fullmatch(name)
    if province and province[1].lower() != "canada":
        return Country(name, province[1])
    return identify("Canada" if province else name)


def publisher_of(title: str) -> str:
    """The Japanese and Canadian databases use the same layout, and are told by their titles."""
    if re.search(r"\bJMD\b", title):
        return _JAPANESE
    return _CANADIAN if _PROVINCE.match(title) else HMD
