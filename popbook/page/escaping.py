"""Put values into Markdown so that they read as text, whatever they hold and wherever they stand.

Prose, code and maths each need their own treatment: a backslash protects a sign in prose, is
shown as it is in code, and starts a command in maths.
"""

import re
from collections.abc import Iterable, Iterator

GAP = "{{}}"

_SIGNS = re.compile(
    r"""[*_{}\[\]$&#|~!@<>"`\\]
    | :(?!\ ) | /(?=/) | \.(?=[^\W\d])  # these would make a link of an address
    """,
    re.X,
)
# A backslash does not protect these in raw HTML, in a directive's title or in a table.
_ENTITIES = {"<": "&lt;", ">": "&gt;", '"': "&quot;", "`": "&#96;", "\\": "&#92;"}
_IN_ADDRESS_OR_TAG = re.compile(r"(?:\]\([^)]*|<[a-z][^<>]*)\Z")
_OPENERS = tuple("<&[]{")

_CODE_OR_MATHS = re.compile(
    r"""\\.
    | (?P<fence>`+|~{3,})(?!`) (?P<code>.+?) (?<!`)(?P=fence)(?!`)
    | \$\$ (?P<display>.+?) \$\$
    | \$ (?P<inline>(?:\\.|(?!\n\n)[^$\\])+) \$
    """,
    re.X | re.S,
)
_NUMBER = re.compile(r"[-+]?\d[\d,.]*")
_TEX_SIGNS = {sign: f"\\{sign}" for sign in "{}$%&#_"} | {
    "\\": r"\backslash{}",
    "^": r"\hat{}",
    "~": r"\sim{}",
    "|": r"\vert{}",
    "`": r"\grave{}",
}


def fill(template: str, values: Iterable[str]) -> str:
    """The template with each gap replaced by the next value, on one line and as text."""
    return _fill(template, (_one_line(value) for value in values))


def escape(text: str) -> str:
    """Markdown that reads as this text, in the middle of a line of prose or in a table."""
    return _SIGNS.sub(lambda found: _ENTITIES.get(found[0], f"\\{found[0]}"), _one_line(text))


def code_span(text: str) -> str:
    """Markdown for this text as code, between more backticks than it holds in a row."""
    fence = "`" * (_longest_run("`", text) + 1)
    padding = " " if "`" in text or not text else ""
    return f"{fence}{padding}{text}{padding}{fence}"


def _one_line(text: str) -> str:
    return re.sub(r"\s+", " ", text)


def _longest_run(sign: str, text: str) -> int:
    return max(map(len, re.findall(f"{sign}+", text)), default=0)


def _fill(template: str, values: Iterator[str]) -> str:
    text = ""
    position = 0
    for found in _CODE_OR_MATHS.finditer(template):
        if GAP not in found[0]:
            continue
        text = _add_prose(text, template[position : found.start()], values)
        if found["fence"]:
            in_table = _last_line(text).lstrip().startswith("|")
            text += _code(found["fence"], found["code"], values, in_table)
        else:
            text += re.sub(re.escape(GAP), lambda _: _tex(next(values)), found[0])
        position = found.end()
    return _add_prose(text, template[position:], values)


def _last_line(text: str) -> str:
    return text.rpartition("\n")[2]


def _add_prose(text: str, template: str, values: Iterator[str]) -> str:
    first, *rest = template.split(GAP)
    text += first
    for following in rest:
        text += _prose(next(values), _last_line(text)) + following
    return text


def _prose(value: str, before: str) -> str:
    """A value that follows ``before`` on its line."""
    if _IN_ADDRESS_OR_TAG.search(before):
        return re.sub(r"\W|_", lambda found: _entity(found[0]), value)
    if not value:
        return ""
    # Until a line has had a letter, a sign or a number can open a list, a comment or the like.
    opens_block = not value[0].isalpha() and not any(map(str.isalpha, before))
    if opens_block or value[0] == " " or before.endswith(_OPENERS):
        text = _entity(value[0]) + escape(value[1:])
    else:
        text = escape(value)
    # A space at the end would undo the template's emphasis, or break its line.
    return re.sub(r" \Z", _entity(" "), text)


def _entity(character: str) -> str:
    return f"&#{ord(character)};"


def _code(fence: str, template: str, values: Iterator[str], in_table: bool) -> str:
    is_block = len(fence) >= 3 and "\n" in template
    if is_block and template.startswith("{"):  # a directive, which holds Markdown
        return f"{fence}{_fill(template, values)}{fence}"

    def next_value(_: re.Match[str]) -> str:
        value = next(values)
        return value.replace("|", r"\|") if in_table else value

    code = re.sub(re.escape(GAP), next_value, template)
    if not is_block:
        return code_span(code)
    sign = fence[0]
    fence = sign * max(len(fence), _longest_run(sign, code) + 1)
    return f"{fence}{code}{fence}"


def _tex(value: str) -> str:
    """A number as it is, and anything else as upright text."""
    if _NUMBER.fullmatch(value):
        return value
    signs = re.escape("".join(_TEX_SIGNS))
    pieces = re.findall(f"[{signs}]|[^{signs}]+", value)
    commands = [_TEX_SIGNS.get(piece, rf"\text{{{piece}}}") for piece in pieces]
    return "{" + "".join(commands) + "}"
