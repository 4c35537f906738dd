"""Numbers with decimal points or commas, and with or without thousands separators."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "n/e", "n.a.", "#n/v"}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_MINUS = {0x2212: "-", 0x2013: "-"}


def is_ambiguous(text: str) -> bool:
    """Whether a number such as ``1,234`` could hold either decimals or thousands."""
    return bool(_AMBIGUOUS.fullmatch(text.translate(_MINUS)))


def _marks(text: str) -> list[str]:
    """The decimal marks under which the text is a number."""
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks proved by numbers that can be read in one way only."""
    found = (_marks(text) for text in set(texts) if "." in text or "," in text)
    return {marks[0] for marks in found if len(marks) == 1}


def parse_number(text: str, mark: str | None = ".") -> float | None:
    """The value of ``text``, or None. ``mark`` settles an ambiguous spelling, if it is known."""
    text = text.translate(_MINUS)
    marks = _marks(text)
    if not marks:
        return float(text) if _INFINITY.fullmatch(text) else None
    if len(marks) == 1 or not is_ambiguous(text):
        mark = marks[0]
    if mark is None:
        return None
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))


def plain_mark(columns: Sequence[Sequence[str]]) -> str | None:
    """The only mark in these cells, if one of them shows it to be decimal."""
    texts = ["".join(cells) for cells in columns]
    marks = [mark for mark in ".," if any(mark in text for text in texts)]
    if len(marks) != 1:
        return None if marks else "."
    shown = (cell.count(marks[0]) == 1 and not is_ambiguous(cell) for cells in columns for cell in cells)
    return marks[0] if any(shown) else None


def plain_numbers(cells: Sequence[str], mark: str, gaps: bool, out: np.ndarray) -> bool:
    """Convert at once a column that holds only ordinary numbers and, if allowed, gaps."""
    absent = {text for word in MISSING for text in (word, word.upper())} | {"NaN"} if gaps else set()
    known = slice(None) if absent.isdisjoint(cells) else np.array([cell not in absent for cell in cells])
    cells = cells if isinstance(known, slice) else [cell for cell in cells if cell not in absent]
    if not re.fullmatch(f"[0-9{mark}eE+-]*", "".join(cells)):
        return False
    try:
        out[known] = list(map(float, cells if mark == "." else (cell.replace(",", ".") for cell in cells)))
    except ValueError:
        return False
    return True
