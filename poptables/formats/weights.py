"""A small table of one number for each age, or for each sex and age."""

from pathlib import Path

from poptables.errors import InputError
from poptables.reading.numbers import NumberStyle, is_number
from poptables.reading.sheets import OLD_WORKBOOK, cell, delimited_sheet, workbook_sheets
from poptables.reading.text import open_file
from poptables.reading.words import means, parse_ages, parse_sex
from poptables.table import ALL_AGES, SEXES, Ages


def read_weights(path: Path) -> dict[tuple[str | None, Ages], float]:
    """By sex, if it is given, and by ages. The sexes may run down a column, or across."""
    file = open_file(path)
    is_workbook = file.content.startswith((b"PK", OLD_WORKBOOK))
    sheet = workbook_sheets(file)[0] if is_workbook else delimited_sheet(file)
    tops = [k for k, (_, cells) in enumerate(sheet.rows) if any(means(x, "age") for x in cells)]
    if not tops:
        raise InputError(f"{path} needs the columns age and share, and may have sex.")
    header, body = sheet.rows[tops[0]][1], sheet.rows[tops[0] + 1 :]
    age = next(k for k, heading in enumerate(header) if means(heading, "age"))
    sex = next((k for k, heading in enumerate(header) if means(heading, "sex")), None)
    across = {k: parse_sex(heading) for k, heading in enumerate(header)}
    columns: dict[int, str | None] = {k: each for k, each in across.items() if each in SEXES}
    others = [k for k, heading in enumerate(header) if heading and k not in (age, sex)]
    if not columns and len(others) != 1:
        raise InputError(f"{path} must have one column of numbers, or one for each sex.")
    style = NumberStyle.of(each for _, cells in body for each in cells)
    weights: dict[tuple[str | None, Ages], float] = {}
    for number, cells in body:
        ages = parse_ages(cell(cells, age))
        whose = None if sex is None else parse_sex(cell(cells, sex))
        if ages == ALL_AGES or not any(map(is_number, cells)):
            continue
        if ages is None or ages.start < 0 or (sex is not None and whose not in SEXES):
            raise InputError(f"{sheet.place(number, age)}: the age or the sex is not understood.")
        for k, of_column in (columns or {others[0]: whose}).items():
            value = style.read(cell(cells, k), sheet.place(number, k))
            if value is None or value < 0 or (of_column, ages) in weights:
                raise InputError(f"{sheet.place(number, k)}: give each age one number, 0 or more.")
            weights[of_column, ages] = value
    return weights
