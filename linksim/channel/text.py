"""Tables of real or complex numbers in text, as NumPy, MATLAB and spreadsheets write them."""

import re

import numpy as np

from linksim._checks import Array

# "1 + 2i" is one number. "1 -2i" could be two, and is left so.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.]+(?:[eE][+-]?\d+)?\*?[ijIJ])")
# Python's brackets around a complex number. Around a real one they may be a spreadsheet's minus sign.
_BRACKETED_COMPLEX = re.compile(r"\(([^()]*[ij])\)")
# Columns parted by spaces, with commas only between digits.
_DECIMAL_COMMAS = re.compile(r"(?:[^\s,]++(?:,\d[^\s,]*+)? ++)++[^\s,]++(?:,\d[^\s,]*+)?")
# A spreadsheet's error values start like comments, but stand for missing numbers.
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")
_MISSING = re.compile(r"#.*|n/?a|null|none", re.IGNORECASE)

Line = tuple[int, list[str]]


def _split(line: str) -> list[str]:
    line = re.sub(r"[\[\]\"']", "", line).replace("\u2212", "-").replace("\xa0", " ")
    line = _SPACED_COMPLEX.sub(r"\1", _BRACKETED_COMPLEX.sub(r"\1", line)).strip(" ")
    if ";" in line.rstrip(";") or "\t" in line.strip() or _DECIMAL_COMMAS.fullmatch(line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)  # something else parts the columns, so commas are decimal
    return re.split(r" *[,;]\s*| *\t *| +", line.rstrip(",; \t").lstrip())


def _number(word: str) -> complex | None:
    # complex() would take the heading "j" for a number, and drop brackets.
    if not re.search(r"\d|nan|inf", word.lower()) or "(" in word:
        return None
    try:
        return complex(re.sub(r"(?<=[\d.])\*?[iIjJ]$", "j", word))
    except ValueError:
        return None


def _names(header: str) -> list[str]:
    parting = r"[,;\t]" if re.search(r"[,;\t]", header) else r"\s+(?![(\[])"
    return [word.strip(" \"'") for word in re.split(parting, header.lstrip("#% ").strip(" ,;\t"))]


def _find_table(text: str, limit: int) -> tuple[str, list[Line]]:
    """The last line above the numbers, and the words of each line from there on."""
    header, count = "", 0
    lines: list[Line] = []
    for number, line in enumerate(text.split("\n"), 1):
        content = _COMMENT.split(line, maxsplit=1)[0]
        words = _split(content) if content.strip(' \t\xa0,;"[]') else []
        if words and (lines or not _is_heading(content, words)):
            lines.append((number, words))
            if (count := count + len(words)) > limit:
                raise ValueError(f"holds more than the limit of {limit:,} numbers")
        elif not lines and line.strip(" \t,;"):
            header = line
    return header, lines


def _is_heading(content: str, words: list[str]) -> bool:
    """Whether a line above the numbers is a title or names, and not a row with a bad first cell."""
    if _number(words[0]) is not None or _MISSING.fullmatch(words[0]) or not re.match(r"[^\d.+(-]", words[0]):
        return False
    return not any(_number(cell.replace(",", ".")) is not None for cell in re.split(r"[,;\t]", content)[1:])


def read_table(text: str, limit: int) -> dict[str, Array]:
    """The table under the name "", and each column under its heading if it has one."""
    header, lines = _find_table(text, limit)
    if not lines:
        return {}
    names, width = _names(header), len(lines[0][1])
    for number, words in lines:
        if len(words) != width:
            raise ValueError(f"line {number}: {len(words)} cells, where line {lines[0][0]} has {width}")
    if len(names) > width and any(re.fullmatch("im|imag|imaginary", name.lower()) for name in names):
        raise ValueError(f"line {lines[0][0]}: {width} cells, under {len(names)} headings")
    named = bool(header) and len(set(names)) == len(names) == width and (width > 1 or not header.startswith(("#", "%")))
    columns = {}
    for place in range(width):
        values = [_number(words[place]) for _, words in lines]
        if named and width > 1 and len(lines) > 1 and not any(re.search(r"\d", words[place]) for _, words in lines):
            continue  # a column of remarks
        if None in values:
            number, words = lines[values.index(None)]
            cause = f"{words[place][:30]!r} is not a number" if words[place] else "a cell is empty"
            raise ValueError(f"line {number}: {cause}")
        columns[names[place] if named else str(place)] = np.array(values)
    return ({"": np.column_stack(list(columns.values()))} if columns else {}) | (columns if named else {})
